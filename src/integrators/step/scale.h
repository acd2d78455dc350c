/* The one scale on which a step's errors are judged: by the solver, by --tol and by the warnings.
 * It follows each coordinate's unit, so that no result depends on the units.
 *
 * A learned model has the scale of its data. A formula has none, so there a coordinate is measured
 * against its own size. */
#ifndef HNN_INTEGRATORS_SCALE_H
#define HNN_INTEGRATORS_SCALE_H

#include "systems/model.h"

#include <math.h>

static inline bool has_own_scale(const hnn_model *model) {
    return !model->system || !model->system->hamiltonian;
}

/* A coordinate's share of a formula's energy is its size times |dH/dx_i|, together with that of the
 * coordinates that drive it through S. One that has barely begun to move, as far down a chain at
 * rest, grows like a high power of t, and no step is short enough to get it right relative to
 * itself. So with less than this part of the largest share, which is 1e-12 of the amplitude, it is
 * measured as if it had that much. A mass of 1 kg beside the Earth still counts in full. */
static const double least_share = 1e-24;

/* The d shares of a step, squared, `stride` apart; and the largest of those. */
typedef struct Shares {
    const double *squares;
    size_t stride;
    double largest;
} Shares;

static inline Shares shares_of(const double *squares, size_t d, size_t stride) {
    double largest = 0;
    for (size_t i = 0; i < d; i++)
        largest = MAX(squares[i * stride], largest);
    return (Shares){squares, stride, isfinite(largest) ? largest : 0};
}

/* By how much an error in coordinate i counts: in full from the part `least` of the largest share
 * on, and where there are no shares or its own is NaN; below that, as its amplitude does. */
static inline double share_weight(Shares shares, size_t i, double least) {
    double full = least * least * shares.largest;
    bool slight = shares.squares && shares.squares[i * shares.stride] < full;
    return slight ? sqrt(sqrt(shares.squares[i * shares.stride] / full)) : 1;
}

#endif
