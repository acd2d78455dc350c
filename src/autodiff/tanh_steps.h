/* Where a graph has tanh a and then forms tanh b and tanh[a, b], one kernel gives the quotient from
 * tanh a alone, and tanh b is tanh a + tanh[a, b] (b - a). That takes half the time. */
#ifndef HNN_AUTODIFF_TANH_STEPS_H
#define HNN_AUTODIFF_TANH_STEPS_H

#include "autodiff/program.h"

/* Rewrites every stage's outputs so. They can then be copied and compiled, but not differentiated.
 * tanh b is then right to the rounding of tanh a, which suits a b that is a step away from a. */
void use_tanh_steps(Graph *graph, ProgramSpec *spec);

#endif
