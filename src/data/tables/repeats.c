#include "data/tables/repeats.h"

#include <math.h>

enum {
    MOST_REPEATS = 10, /* nobody measures each state more often than this */
    DEVIATIONS = 4,    /* of a fair coin, which true repeats pass once in 30,000 files */
    FEWEST_TIES = 8,   /* to compare two sums of squares */
    FAR_APART = 9      /* their ratio, which for true repeats is at most about 1 */
};

#define ON_TIME 0.01 /* of a step */

/* A tie is the rows of one time. These are sums over the ties of one column. */
typedef struct Evidence {
    double ties, within, between; /* squared changes across a tie, and on to the next time */
    double votes, along;          /* ties that change, and those that do so as the motion goes */
} Evidence;

static size_t end_of_tie(const hnn_data *data, size_t row, size_t end) {
    size_t next = row + 1;
    while (next < end && data->t[next] == data->t[row])
        next++;
    return next;
}

static Evidence gather(const hnn_data *data, size_t column) {
    Evidence sum = {0};
    const double *x = data->x + column;
    size_t d = data->columns;
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t i = data->start[k], end = data->start[k + 1], next; i < end; i = next) {
            next = end_of_tie(data, i, end);
            if (next == i + 1 || next == end || i == data->start[k])
                continue;
            double change = x[(next - 1) * d] - x[i * d], onward = x[next * d] - x[i * d];
            /* The rows on both sides share no noise with the tie. */
            double agreement = change * (x[next * d] - x[(i - 1) * d]);
            if (isnan(agreement))
                continue;
            sum.ties++;
            sum.within += change * change;
            sum.between += onward * onward;
            sum.votes += agreement != 0;
            sum.along += agreement > 0;
        }
    return sum;
}

/* Whether the rows are evenly spaced but for a few repeats, each of which has left its own place
 * empty, as in 7, 8, 8, 10. A true repeat would put all later rows out of step. */
static bool has_slipped(const double *t, size_t count, size_t repeats) {
    if (repeats == 0 || FEWEST_TIES * repeats > count)
        return false;
    double step = (t[count - 1] - t[0]) / (double)(count - 1);
    size_t astray = 0;
    for (size_t i = 0; i < count; i++)
        astray += fabs(t[i] - t[0] - (double)i * step) > ON_TIME * step;
    return astray <= repeats;
}

Repeats judge_repeats(const hnn_data *data) {
    size_t times = 0;
    bool stands = false, moves = false;
    for (size_t k = 0; k < data->trajectories; k++) {
        size_t first = data->start[k], end = data->start[k + 1], own = 0;
        stands |= end - first > 1 && data->t[first] == data->t[end - 1];
        for (size_t i = first; i < end; i = end_of_tie(data, i, end))
            own++;
        moves |= has_slipped(data->t + first, end - first, end - first - own);
        times += own;
    }
    for (size_t j = 0; j < data->columns; j++) {
        Evidence sum = gather(data, j);
        if (sum.ties >= FEWEST_TIES && 2 * sum.ties >= (double)times &&
            sum.within > FAR_APART * sum.between)
            return REPEATS_INTERLEAVED;
        moves |= sum.votes > 0 && 2 * sum.along - sum.votes >= DEVIATIONS * sqrt(sum.votes);
    }
    return stands || moves || dataset_rows(data) > MOST_REPEATS * times ? REPEATS_ROUNDED
                                                                        : REPEATS_MEASURED;
}
