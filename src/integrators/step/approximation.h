/* S-bar at one x, y and h. Points and matrices are made when a term first needs them.
 *
 * A model with ports is the skew system in (x, t, s) whose energy is H + s, with dt/dt = 1 and with
 * ds/dt the power that leaves. Its S has the net force as a further column, and B and Q have
 * nothing more. So every scheme for a varying S applies as it is: a term's last factor S(z) gains
 * the force at z, and the same terms with a force for their first factor give that force's work. */
#ifndef HNN_INTEGRATORS_APPROXIMATION_H
#define HNN_INTEGRATORS_APPROXIMATION_H

#include "integrators/step/method.h"

typedef struct Approximation {
    const MethodGraph *built;
    Node *h;
    Node **points[SCHEME_MOST_POINTS], **matrices[3][SCHEME_MOST_POINTS];
    bool uses_y;
} Approximation;

/* The sum of `count` vectors times their weights; those with a weight of 0 may be NULL. */
Node **combine(Graph *graph, size_t d, const double *weights, Node ***vectors, size_t count);
/* The time and the inputs at this fraction of the step. */
Node **moment_in_step(const MethodGraph *built, Node *h, double fraction);

Node **point_at(Approximation *bar, int k);
/* S-bar v; with ports, v is the discrete gradient, and the forces are added. */
Node **apply_bar(Approximation *bar, Node **v);
/* With ports: the work, and the dissipation, of the step whose discrete gradient is g. */
void bar_balance(Approximation *bar, Node **g, Node **work, Node **dissipated);

#endif
