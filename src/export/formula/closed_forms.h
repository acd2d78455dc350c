/* Simple functions of one argument, to stand in for an H's learned curves. */
#ifndef HNN_EXPORT_FORMULA_CLOSED_FORMS_H
#define HNN_EXPORT_FORMULA_CLOSED_FORMS_H

#include "export/formula/equations.h"

typedef enum ClosedForm {
    FORM_LOGARITHM,
    FORM_POWER,
    FORM_EXPONENTIAL,
    FORM_COSINE,
    FORM_TWO_EXPONENTIALS,
    FORM_TWO_POWERS,
    FORM_QUARTIC,
    FORM_NEAREST, /* for each curve, whichever of those comes nearest to it */
    CLOSED_FORMS
} ClosedForm;

extern const char *const closed_form_names[CLOSED_FORMS];

/* The terms of H that depend on the state through one number. */
typedef struct Group {
    Sum *argument; /* a linear form, or a squared distance */
    Sum *terms;
    uint64_t shape; /* equal for like curves, and 0 for all that have units */
} Group;

/* Gives the number of groups. `rest` gets the terms that are in none. */
size_t groups_of(const Algebra *algebra, const Sum *energy, Group **groups, Sum **rest);
/* The function of this form that is nearest to a group among the data; NULL if none is near. */
Sum *closed_form_for(const Equations *equations, const Group *group, ClosedForm form);
/* With each factor that has units replaced by its mean among the data. */
Sum *levelled_form(const Equations *equations, const Sum *sum);

#endif
