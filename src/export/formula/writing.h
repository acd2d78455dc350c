/* A formula as a system file, as members of a report, and as lines of a summary. */
#ifndef HNN_EXPORT_FORMULA_WRITING_H
#define HNN_EXPORT_FORMULA_WRITING_H

#include "export/formula/notation.h"
#include "export/formula/refit.h"

typedef struct Writing {
    const Equations *equations;
    Sum **sums;                    /* one for each part */
    const Refit *refit;            /* whose constants have names and errors; or NULL */
    Notation *numeric, *named;     /* in the grammar of system files */
    const char **numbers, **forms; /* each part in those two */
} Writing;

Writing writing_create(const Equations *equations, Sum **sums, const Refit *refit);
void write_system(const Writing *writing, Json *json);
/* Into the open object, and the open array. */
void write_members(const Writing *writing, Json *json);
void write_lines(const Writing *writing, Json *json);
/* "name = 1.234 ± 0.012", into the open array. */
void write_constant(const char *name, double value, double error, Json *json);

#endif
