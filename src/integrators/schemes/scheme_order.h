/* The order of a scheme, from the conditions on its series. */
#ifndef HNN_INTEGRATORS_SCHEME_ORDER_H
#define HNN_INTEGRATORS_SCHEME_ORDER_H

#include "integrators/schemes/scheme_tables.h"

/* The order, and the first condition of the next one that fails. */
typedef struct Verdict {
    int order;
    char tree[256];
    double value, expected;
} Verdict;

/* For one step of the table with a smooth gradient; the fractions play no part. */
hnn_status scheme_order(const Scheme *scheme, Setting setting, Verdict *verdict, hnn_error *error);
/* For the scheme's fractions, applied to any symmetric method of order 2. */
Verdict composition_order(const Scheme *scheme);

#endif
