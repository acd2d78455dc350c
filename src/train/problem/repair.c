/* A state that starts on a wild sample stays there: both its defects are wild too, and pull only
 * weakly. Such a state is offered the flow's prediction instead, and takes it if that is better. */
#include "train/problem/problem.h"

#include <math.h>
#include <string.h>

/* Whether an interval's defect is more than the noise could explain. */
static bool is_torn(const Problem *problem, size_t interval) {
    size_t d = problem->d;
    bool torn = problem->now.broken[interval];
    for (size_t i = interval * d; i < (interval + 1) * d; i++)
        torn |= fabs(problem->now.e[i]) >
                PROBLEM_WILD * hypot(problem->noise[i % d], problem_flow_size(problem, i));
    return torn;
}

/* Puts the offers in trial.z, never for two neighbours, and counts them. */
static size_t make_offers(Problem *problem, Strand strand) {
    size_t d = problem->d;
    const double *z = problem->now.z + strand.first * d, *e = problem->now.e + strand.interval * d;
    double *offer = problem->trial.z + strand.first * d;
    size_t offers = 0;
    for (size_t k = 0; strand.count > 2 && k < strand.count; k++) {
        size_t after = strand.interval + k;
        bool torn = (k == 0 || is_torn(problem, after - 1)) &&
                    (k + 1 == strand.count || is_torn(problem, after));
        if (!torn || (k == 0 ? is_torn(problem, after + 1) : problem->now.broken[after - 1]))
            continue;
        for (size_t c = 0; c < d; c++) /* the first knot mirrors the step that follows the second */
            offer[k * d + c] =
                k ? z[k * d + c] - e[(k - 1) * d + c] : 2 * z[d + c] - (z[2 * d + c] - e[d + c]);
        offers++;
        k++;
    }
    return offers;
}

static double loss_around(const Problem *problem, Point point, Strand strand, size_t k) {
    return problem_knot_loss(problem, point, strand.first + k) +
           (k ? problem_flow_loss(problem, point, strand.interval + k - 1) : 0) +
           (k + 1 < strand.count ? problem_flow_loss(problem, point, strand.interval + k) : 0);
}

static void take_offers(Problem *problem, Strand strand) {
    size_t d = problem->d;
    for (size_t k = 0; k < strand.count; k++) {
        double *z = problem->now.z + (strand.first + k) * d;
        const double *offer = problem->trial.z + (strand.first + k) * d;
        /* A mirrored step is only a rough guess, so it has to come near, not to win. */
        if (loss_around(problem, problem->trial, strand, k) <
            (k ? 1 : 1.5) * loss_around(problem, problem->now, strand, k))
            memcpy(z, offer, d * sizeof *z);
    }
}

void problem_repair_batch(Problem *problem) {
    const Batch *batch = &problem->batch;
    memcpy(problem->trial.z, problem->now.z, batch->count * problem->d * sizeof(double));
    size_t offers = 0;
    for (size_t s = 0; s < batch->strand_count; s++)
        offers += make_offers(problem, batch->strands[s]);
    if (offers == 0)
        return;
    problem_run_flow(problem, problem->trial, problem->substeps);
    for (size_t s = 0; s < batch->strand_count; s++)
        take_offers(problem, batch->strands[s]);
    problem_run_flow(problem, problem->now, problem->substeps);
}
