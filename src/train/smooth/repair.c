/* A state that starts on a wild sample stays there: both its defects are wild too, and pull only
 * weakly. Such a state is offered the flow's prediction instead, and takes it if that is better. */
#include "train/smooth/smoother.h"

#include <math.h>
#include <string.h>

/* Whether an interval's defect is more than the noise could explain. */
static bool is_torn(const Smoother *smoother, size_t interval) {
    size_t d = smoother->d;
    bool torn = smoother->now.broken[interval];
    for (size_t i = interval * d; i < (interval + 1) * d; i++)
        torn |= fabs(smoother->now.e[i]) >
                SMOOTHER_WILD * hypot(smoother->noise[i % d], smoother_flow_size(smoother, i));
    return torn;
}

/* Puts the offers in trial.z, never for two neighbours, and counts them. */
static double make_offers(Smoother *smoother, Strand strand) {
    size_t d = smoother->d;
    const double *z = smoother->now.z + strand.first * d,
                 *e = smoother->now.e + strand.interval * d;
    double *offer = smoother->trial.z + strand.first * d, offers = 0;
    for (size_t k = 0; strand.count > 2 && k < strand.count; k++) {
        size_t after = strand.interval + k;
        bool torn = (k == 0 || is_torn(smoother, after - 1)) &&
                    (k + 1 == strand.count || is_torn(smoother, after));
        if (!torn || (k == 0 ? is_torn(smoother, after + 1) : smoother->now.broken[after - 1]))
            continue;
        for (size_t c = 0; c < d; c++) /* the first knot mirrors the step that follows the second */
            offer[k * d + c] =
                k ? z[k * d + c] - e[(k - 1) * d + c] : 2 * z[d + c] - (z[2 * d + c] - e[d + c]);
        offers++;
        k++;
    }
    return offers;
}

static double loss_around(const Smoother *smoother, Point point, Strand strand, size_t k) {
    return smoother_knot_loss(smoother, point, strand.first + k) +
           (k ? smoother_flow_loss(smoother, point, strand.interval + k - 1) : 0) +
           (k + 1 < strand.count ? smoother_flow_loss(smoother, point, strand.interval + k) : 0);
}

static void take_offers(Smoother *smoother, Strand strand) {
    size_t d = smoother->d;
    for (size_t k = 0; k < strand.count; k++) {
        double *z = smoother->now.z + (strand.first + k) * d;
        const double *offer = smoother->trial.z + (strand.first + k) * d;
        /* A mirrored step is only a rough guess, so it has to come near, not to win. */
        if (loss_around(smoother, smoother->trial, strand, k) <
            (k ? 1 : 1.5) * loss_around(smoother, smoother->now, strand, k))
            memcpy(z, offer, d * sizeof *z);
    }
}

hnn_status smoother_repair(Smoother *smoother, hnn_error *error) {
    const Knots *knots = smoother->spec.knots;
    TRY(smoother_evaluate(smoother, error));
    memcpy(smoother->trial.z, smoother->now.z, knots->count * smoother->d * sizeof(double));
    double offers = 0;
    for (size_t s = 0; smoother->spec.robust && s < knots->strand_count; s++)
        offers += make_offers(smoother, knots->strands[s]);
    team_sum(smoother->spec.team, &offers, 1);
    if (offers == 0)
        return HNN_OK;
    smoother_run_flow(smoother, smoother->trial, smoother->substeps);
    for (size_t s = 0; s < knots->strand_count; s++)
        take_offers(smoother, knots->strands[s]);
    return smoother_evaluate(smoother, error);
}
