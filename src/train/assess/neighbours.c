#include "train/assess/neighbours.h"

#include <math.h>

enum { MOST_ROWS = 800 };
enum { STRAND, TIME, STATE };

static const double nearness = 0.25;     /* RMS deviations, over which a model's error is alike */
static const double apart_periods = 0.5; /* in time, over which noise is not */
/* Residuals in a row are alike, and two states may each be the other's nearest. */
static const double repeats = 4;
static const double most_by_state = 0.5; /* of the correlation in time, if noise is its cause */

double assessed_unit(const Problem *problem, size_t column) {
    double period = model_period(problem->spec.model, column);
    return fmin(problem->spec.survey->unit[column], period > 0 ? period / sqrt(12) : INFINITY);
}

bool likeness_is_of_time(Likeness by_state, double correlation) {
    return by_state.correlation + 2 * by_state.error < most_by_state * correlation;
}

static size_t width_of(const Problem *problem) {
    return STATE + 2 * problem->d;
}

Neighbours neighbours_create(const Problem *problem, Arena *arena) {
    const Knots *knots = problem->spec.knots;
    Neighbours neighbours;
    size_t strands;
    neighbours.intervals_before =
        team_before(problem->spec.team, knots->intervals, &neighbours.all);
    neighbours.strands_before = team_before(problem->spec.team, knots->strand_count, &strands);
    neighbours.count = MIN(neighbours.all, MOST_ROWS);
    neighbours.rows = ARENA_NEW(arena, double, (neighbours.count * width_of(problem)));
    return neighbours;
}

void neighbours_take(const Neighbours *neighbours, const Problem *problem) {
    const Batch *batch = &problem->batch;
    const Knots *knots = problem->spec.knots;
    size_t d = problem->d, strands = 0;
    while (knots->strands[strands].first < batch->first)
        strands++;
    for (size_t n = 0; n < batch->intervals; n++) {
        size_t place = neighbours->intervals_before + batch->first - strands + n;
        size_t knot = batch->first + batch->from[n];
        double *row =
            neighbours->rows + place * neighbours->count / neighbours->all * width_of(problem);
        if (place * neighbours->count % neighbours->all >= neighbours->count)
            continue;
        row[STRAND] = (double)(neighbours->strands_before + strands + batch->from[n] - n);
        row[TIME] = knots->t[knot];
        for (size_t c = 0; c < d; c++) {
            double period = model_period(problem->spec.model, c), value = knots->z[knot * d + c];
            row[STATE + c] =
                (period > 0 ? remainder(value, period) : value) / assessed_unit(problem, c);
            row[STATE + d + c] = problem->w[n * d + c];
        }
    }
}

/* NULL if none is near. */
static const double *nearest_to(const Neighbours *neighbours, const Problem *problem,
                                const double *row) {
    double apart = apart_periods * 2 * M_PI / problem->spec.survey->rate;
    double least = nearness * nearness * (double)problem->d;
    const double *nearest = NULL;
    for (size_t k = 0; k < neighbours->count; k++) {
        const double *other = neighbours->rows + k * width_of(problem);
        if (other[STRAND] == row[STRAND] && fabs(other[TIME] - row[TIME]) < apart)
            continue;
        double squares = 0;
        for (size_t c = 0; c < problem->d && squares < least; c++)
            squares += pow(other[STATE + c] - row[STATE + c], 2);
        nearest = squares < least ? other : nearest;
        least = fmin(squares, least);
    }
    return nearest;
}

Likeness neighbours_compare(const Neighbours *neighbours, const Problem *problem, double in_time) {
    size_t d = problem->d;
    double products = 0, squares = 0, variance = 0;
    team_sum(problem->spec.team, neighbours->rows, neighbours->count * width_of(problem));
    for (size_t k = 0; k < neighbours->count; k++) {
        const double *row = neighbours->rows + k * width_of(problem);
        const double *other = nearest_to(neighbours, problem, row);
        for (size_t i = STATE + d; other && i < STATE + 2 * d; i++) {
            products += row[i] * other[i];
            variance += pow(row[i] * other[i], 2);
            squares += (row[i] * row[i] + other[i] * other[i]) / 2;
        }
    }
    if (!(squares > 0))
        return NO_LIKENESS;
    double of_products = pow(in_time, 2 * (double)neighbours->all / (double)neighbours->count);
    double more_repeats = fmax(2 * (1 + of_products) / (1 - of_products), repeats);
    return (Likeness){products / squares, sqrt(repeats * variance) / squares,
                      sqrt(more_repeats * variance) / squares};
}
