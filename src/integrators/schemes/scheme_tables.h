/* Schemes as they are written down: the built-in ones, and the way from text to a Scheme. */
#ifndef HNN_INTEGRATORS_SCHEME_TABLES_H
#define HNN_INTEGRATORS_SCHEME_TABLES_H

#include "core/json.h"
#include "integrators/schemes/scheme.h"

enum { SCHEME_MOST_ORDER = 8 };

/* A class of gradients and of S. Each contains those with an earlier class or a constant S. */
typedef struct Setting {
    GradientClass gradient;
    bool varying; /* S(x) */
} Setting;

typedef struct Definition {
    const char *name, *formula;
} Definition;

/* Both lists end at their first NULL. */
typedef struct SchemeTable {
    const char *name;
    int order;
    Setting setting; /* the widest in which it has that order */
    const Definition *points;
    const char *const *terms;
} SchemeTable;

/* A method that takes the first table of its order that suits the setting. With several stages, it
 * takes that of order 2 and steps by these fractions, which go on mirrored about the last. */
typedef struct SchemeFamily {
    const char *name;
    int order, stages;
    double fractions[SCHEME_MOST_SUBSTEPS / 2 + 1];
} SchemeFamily;

extern const SchemeTable scheme_tables[];
extern const size_t scheme_table_count;
extern const SchemeFamily scheme_families[];
extern const size_t scheme_family_count;

/* What a table says of itself. A user's may leave out any part: the order is then 0. */
typedef struct Claim {
    int order;
    Setting setting;
    bool names_gradient, names_structure;
} Claim;

/* The gradient classes as a table's "gradient" spells them. */
extern const char *const gradient_class_names[];

/* Expands the formulas into points and terms (scheme_formula.c). */
hnn_status scheme_parse(const Definition *points, const char *const *terms, Scheme *scheme,
                        hnn_error *error);
/* A user's table (scheme_file.c). */
hnn_status scheme_from_json(const cJSON *root, Scheme *scheme, Claim *claim, hnn_error *error);
/* Narrows a user's table to a setting and sets its order from the trees, or refuses it. */
hnn_status scheme_admit(Scheme *scheme, Claim claim, Setting setting, const char *gradient_name,
                        hnn_error *error);
/* A built-in table or a file, with all its terms. */
hnn_status scheme_load(const char *method, Scheme *scheme, Claim *claim, hnn_error *error);
/* NULL if no family has this name. */
const SchemeFamily *scheme_family(const char *method);

#endif
