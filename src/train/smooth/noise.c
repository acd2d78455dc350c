#include "train/smooth/noise.h"

#include "kernels/dense.h"

#include <math.h>

/* For each column; rows of smoother->sums. */
enum { NOISE_SQUARES, NOISE_FREEDOM, SLACK_SQUARES, SLACK_FREEDOM, SUMS };

/* Uses the residuals that the states would leave after their next step. A softened row counts by
 * its weight, so that wild ones drop out. */
static void sum_components(Smoother *smoother) {
    const Knots *knots = smoother->spec.knots;
    const Elimination *elimination = &smoother->elimination;
    size_t d = smoother->d;
    double *sums = smoother->sums, *dz = smoother->dz;
    elimination_solve(elimination, smoother->now.r, smoother->now.e, smoother->reduced, dz);
    elimination_redundancy(elimination, smoother->of_knots, smoother->of_flow);
    for (size_t i = 0; i < SUMS * d; i++)
        sums[i] = 0;
    for (size_t i = 0; i < knots->count * d; i++) {
        if (knots->weight[i] == 0)
            continue;
        double share = pow(elimination->knot_weight[i] * smoother_knot_size(smoother, i), 2);
        double u = elimination->knot_weight[i] * (smoother->now.r[i] + dz[i]);
        sums[NOISE_SQUARES * d + i % d] += share * u * u;
        sums[NOISE_FREEDOM * d + i % d] += share * smoother->of_knots[i];
    }
    for (size_t i = 0; i < smoother->rows; i++) {
        const double *from = dz + knots->from[i / d] * d;
        double defect =
            smoother->now.e[i] + from[d + i % d] - dense_dot(elimination->a + i * d, from, d);
        double share = pow(elimination->flow_weight[i] * smoother_flow_size(smoother, i), 2);
        sums[SLACK_SQUARES * d + i % d] += share * pow(elimination->flow_weight[i] * defect, 2);
        sums[SLACK_FREEDOM * d + i % d] += share * smoother->of_flow[i];
    }
    team_sum(smoother->spec.team, sums, SUMS * d);
}

static double clamp(double value, double least, double most) {
    return fmin(fmax(value, least), most);
}

double noise_update(Smoother *smoother, double determined, const double *known, double step) {
    const Survey *survey = smoother->spec.survey;
    size_t d = smoother->d;
    sum_components(smoother);
    const double *sums = smoother->sums;
    double freedom = 0, change = 0, merged = sqrt(survey->step / smoother->spec.knots->step);
    for (size_t c = 0; c < d; c++)
        freedom += sums[NOISE_FREEDOM * d + c] + sums[SLACK_FREEDOM * d + c];
    /* Wild samples can pass for kicks to the flow, and then keep the slack wide. So it is first
     * pressed well below the noise, where they stand out, and only then set free. */
    bool pressed = step < 6;
    double widest = pressed ? fmax(ldexp(2, -(int)step), 0.25) : 5;
    double left = fmax(1 - determined / freedom, 0.2);

    size_t first_driven = smoother->spec.model->velocities ? d / 2 : 0;
    double loosest = 0;
    for (size_t c = first_driven; c < d; c++)
        loosest = fmax(loosest, smoother->slack[c] / survey->unit[c]);

    for (size_t c = 0; c < d; c++) {
        double noise = smoother->noise[c], slack = smoother->slack[c];
        double of_noise = sums[NOISE_SQUARES * d + c] / (left * sums[NOISE_FREEDOM * d + c]);
        if (sums[NOISE_FREEDOM * d + c] > 0)
            noise = known ? known[c] : noise * clamp(sqrt(of_noise), 0.5, 2);
        else if (c >= d / 2) /* a velocity that was not measured is as uncertain as its position */
            noise = smoother->noise[c - d / 2] * survey->unit[c] / survey->unit[c - d / 2];
        /* The slack shrinks unless the defects clearly hold it up: where the model is right, its
         * plain estimate would creep down for ever. A slack that matters little moves faster. */
        double of_slack = sums[SLACK_SQUARES * d + c] / (left * sums[SLACK_FREEDOM * d + c]);
        double share = sums[SLACK_FREEDOM * d + c] * (double)d / freedom;
        double pace = 0.5 + 0.5 * pow(fmax(1 - share, 0), 4);
        slack *= clamp(pow(of_slack / 1.5, pace), 0.5, 1.5);
        /* dq/dt = v is exact, so a position strays only as far as its velocity's slack carries it.
         * A velocity column that lags or is smoothed then counts as noisy, and cannot shift the
         * period. */
        if (smoother->spec.model->velocities && c < d / 2)
            slack = fmin(slack, fmax(0.3 * smoother->slack[c + d / 2] * smoother->spec.knots->step,
                                     smoother->slack[c] / 2));
        /* Else a misfit can be blamed on some columns alone, until another looks exact. */
        if (c >= first_driven)
            slack = fmax(slack, fmin(0.2 * loosest * survey->unit[c], smoother->slack[c]));
        if (pressed)
            slack = fmin(slack, widest * noise * merged);
        if (!known)
            noise = fmax(noise, fmax(slack / merged / widest, 1e-7 * survey->unit[c]));
        slack = fmax(slack, 0.02 * noise * merged);
        change = fmax(change, fabs(log(noise / smoother->noise[c])) / 0.01);
        change = fmax(change, fabs(log(slack / smoother->slack[c])) / 0.05);
        smoother->noise[c] = noise;
        smoother->slack[c] = slack;
    }
    return pressed ? INFINITY : change;
}
