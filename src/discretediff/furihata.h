#ifndef HNN_DISCRETEDIFF_FURIHATA_H
#define HNN_DISCRETEDIFF_FURIHATA_H

#include "discretediff/energy.h"

/* H rewritten as a sum of products ((f1(x1) f2(x2)) f3(x3)) ..., whose chain gradient is
 * Furihata's. Fails if H has no such form. */
Node *furihata_form(Graph *graph, const Energy *energy);

#endif
