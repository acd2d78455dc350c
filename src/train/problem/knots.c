#include "train/problem/knots.h"

#include "kernels/dense.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

enum {
    TERMS = 5,           /* of the local quartic that merges samples */
    KNOTS_A_PERIOD = 16, /* merging leaves at least these */
    KNOTS_A_MEMORY = 6, /* and these while an input, and so the acceleration, stays much the same */
    AFFORDABLE_KNOTS = 1500, /* and is not worth its small bias below twice this many samples */
    /* A strand must fit in a batch. Cutting one costs d of its rows, which is nothing by then. */
    LONGEST_STRAND = 4096,
    STRAND_VALUES = 1 << 19, /* a large array's are shorter, */
    SHORTEST_CUT = 16        /* down to this */
};

typedef struct Builder {
    const hnn_data *data;
    const Survey *survey;
    size_t thin;
    Knots *knots;
    bool filling; /* the first pass only counts */
} Builder;

/* A column's pace shows neither a moon's nor a close encounter's, nor a field's transients. */
size_t knots_thinning(const Survey *survey, const Sites *sites) {
    const double for_arrays = 4; /* times as many knots */
    if (sites->derivative)
        return 1;
    double most =
        2 * M_PI / (survey->rate * survey->step * KNOTS_A_PERIOD) / (sites->count ? for_arrays : 1);
    most = fmin(most, survey->input_memory / (survey->step * KNOTS_A_MEMORY));
    double wanted =
        fmax(survey->samples / AFFORDABLE_KNOTS, 2 * survey->buzz); /* averages it out */
    return (size_t)fmax(1, floor(fmin(most, wanted)));
}

/* A least-squares polynomial through the samples around one, in a time scaled to [-1, 1]. */
typedef struct LocalFit {
    double coefficients[TERMS], centre, width;
    double worth; /* in samples, of its value at the centre */
} LocalFit;

static double miss_at(const Builder *builder, const LocalFit *fit, size_t row, size_t c) {
    double u = (builder->data->t[row] - fit->centre) / fit->width, value = 0;
    for (int k = TERMS; k-- > 0;)
        value = value * u + fit->coefficients[k];
    return survey_value(builder->survey, builder->data, row, c) - value;
}

/* Refits to the samples that `fit` misses by at most `limit`. */
static void fit_window(const Builder *builder, Piece window, size_t c, double limit,
                       LocalFit *fit) {
    double moments[2 * TERMS] = {0}, right[TERMS][2] = {{0, 1}}, gram[TERMS * TERMS];
    for (size_t row = window.first; row < window.first + window.count; row++) {
        double miss = miss_at(builder, fit, row, c), power = 1;
        for (int k = 0; fabs(miss) <= limit && k < 2 * TERMS - 1; k++) {
            moments[k] += power;
            if (k < TERMS)
                right[k][0] += power * miss;
            power *= (builder->data->t[row] - fit->centre) / fit->width;
        }
    }
    for (int i = 0; i < TERMS * TERMS; i++)
        gram[i] = moments[i / TERMS + i % TERMS];
    if (moments[0] < TERMS || !cholesky_factor(gram, TERMS))
        return;
    cholesky_solve(gram, TERMS, &right[0][0], 2);
    for (int k = 0; k < TERMS; k++)
        fit->coefficients[k] += right[k][0];
    fit->worth = 1 / right[0][1];
}

/* A quartic over three knots' worth of samples keeps nearly all that they say about the middle one,
 * with a bias of about 1e-6 of the amplitude at sixteen knots a period. */
static void merge_samples(const Builder *builder, Piece run, size_t row, size_t c, double *value,
                          double *weight) {
    size_t count = MIN(3 * builder->thin, run.count);
    Piece window = {MIN(row - MIN(row - run.first, count / 2), run.first + run.count - count),
                    count};
    const double *t = builder->data->t;
    LocalFit fit = {.centre = t[row], .width = (t[window.first + count - 1] - t[window.first]) / 2};
    fit_window(builder, window, c, INFINITY, &fit);
    double misses = 0, seen = 0;
    for (size_t r = window.first; r < window.first + count; r++) {
        double miss = fabs(miss_at(builder, &fit, r, c));
        misses += isnan(miss) ? 0 : miss;
        seen += !isnan(miss);
    }
    if (isfinite(builder->survey->bound[c]) && fit.worth > 0) /* again, without wild samples */
        fit_window(builder, window, c, 4.5 * misses / seen, &fit);
    if (fit.worth > 0.5) {
        *value = fit.coefficients[0];
        *weight = fit.worth;
    }
}

static void add_knot(Builder *builder, double t, Piece run, const size_t *row) {
    Knots *knots = builder->knots;
    size_t n = knots->count++, d = knots->d;
    if (!builder->filling)
        return;
    knots->t[n] = t;
    for (size_t c = 0; row && c < builder->data->columns; c++) {
        double value = survey_value(builder->survey, builder->data, *row, c);
        knots->y[n * d + c] = isnan(value) ? 0 : value;
        knots->weight[n * d + c] = !isnan(value);
        if (builder->thin > 1)
            merge_samples(builder, run, *row, c, &knots->y[n * d + c], &knots->weight[n * d + c]);
    }
}

static bool is_seen(const Builder *builder, size_t row) {
    for (size_t c = 0; c < builder->data->columns; c++)
        if (!isnan(survey_value(builder->survey, builder->data, row, c)))
            return true;
    return false;
}

/* Averages a sample into the last knot, whose time it repeats. */
static void add_repeat(const Builder *builder, size_t row) {
    Knots *knots = builder->knots;
    for (size_t c = 0, at = (knots->count - 1) * knots->d; c < builder->data->columns; c++, at++) {
        double value = survey_value(builder->survey, builder->data, row, c);
        if (!isnan(value))
            knots->y[at] += (value - knots->y[at]) / ++knots->weight[at];
    }
}

/* `run` starts and ends with samples that hold something. */
static void add_strand(Builder *builder, Piece run, Piece rows) {
    Knots *knots = builder->knots;
    const double *t = builder->data->t;
    size_t first = knots->count, last = run.first + run.count - 1, previous = run.first;
    add_knot(builder, t[run.first], run, &run.first);
    for (size_t row = run.first + 1; row <= last; row++) {
        double span = t[row] - t[previous];
        bool due =
            builder->thin == 1 || row == last ||
            (span > knots->step - builder->survey->step / 2 && t[last] - t[row] > knots->step / 3);
        if (span == 0 && builder->filling && builder->thin == 1)
            add_repeat(builder, row);
        if (span == 0 || !due || !is_seen(builder, row))
            continue;
        size_t parts = (size_t)fmax(1, floor(span / knots->step + 0.4));
        for (size_t k = 1; k < parts; k++)
            add_knot(builder, t[previous] + span * (double)k / (double)parts, run, NULL);
        add_knot(builder, t[row], run, &row);
        previous = row;
    }
    if (builder->filling)
        knots->strands[knots->strand_count] = (Strand){
            first, knots->count - first, first - knots->strand_count, rows,
            dataset_tracks(builder->data, dataset_trajectory_of(builder->data, rows.first))};
    knots->strand_count++;
}

/* A gap of over a period is not bridged: the orbit across it is not unique. */
static void add_piece(Builder *builder, Piece piece) {
    const double *t = builder->data->t;
    double longest = fmax(2 * M_PI / builder->survey->rate, 4.5 * builder->knots->step);
    longest = fmin(longest, 1000 * builder->knots->step);
    size_t end = piece.first + piece.count, covered = piece.first;
    size_t most =
        builder->thin * MIN(LONGEST_STRAND, MAX(STRAND_VALUES / builder->knots->d, SHORTEST_CUT));
    Piece run = {0};
    for (size_t row = piece.first; row < end; row++) {
        if (!is_seen(builder, row))
            continue;
        bool full = run.count >= most && end - row >= most / 4;
        builder->knots->cut |= full;
        if (full || (run.count && t[row] - t[run.first + run.count - 1] > longest)) {
            add_strand(builder, run, (Piece){covered, row - covered});
            covered = row;
            run.count = 0;
        }
        run.first = run.count ? run.first : row;
        run.count = row + 1 - run.first;
    }
    if (run.count)
        add_strand(builder, run, (Piece){covered, end - covered});
}

/* Straight lines between the known values; differences for velocities that were not measured. */
static void guess_column(const Builder *builder, Strand strand, size_t c) {
    const Knots *knots = builder->knots;
    size_t d = knots->d, end = strand.first + strand.count, before = SIZE_MAX, after = strand.first;
    const double *t = knots->t;
    for (size_t n = strand.first; n < end; n++) {
        size_t columns = builder->data->columns, left = n - (n > strand.first),
               right = n + (n + 1 < end);
        double *guess = &knots->z[n * d + c];
        if (c >= columns) {
            const double *position = knots->z + c - columns;
            *guess = left == right
                         ? 0
                         : (position[right * d] - position[left * d]) / (t[right] - t[left]);
            *guess *= survey_velocity_unit(builder->survey, c - columns);
            continue;
        }
        before = knots->weight[n * d + c] > 0 ? n : before;
        while (after < end && (after < n || knots->weight[after * d + c] == 0))
            after++;
        size_t a = before == SIZE_MAX ? after : before, b = after == end ? a : after;
        if (a == end)
            *guess = builder->survey->centre[c];
        else
            *guess = knots->y[a * d + c] + (a == b ? 0 : (t[n] - t[a]) / (t[b] - t[a])) *
                                               (knots->y[b * d + c] - knots->y[a * d + c]);
    }
}

hnn_status knots_create(const hnn_data *data, const Survey *survey, Pieces pieces, size_t thin,
                        Arena *arena, Knots *knots, hnn_error *error) {
    size_t d = survey->d;
    *knots = (Knots){.d = d, .source = data, .step = survey->step * (double)thin};
    Builder builder = {data, survey, thin, knots, false};
    for (size_t k = 0; k < pieces.count; k++)
        add_piece(&builder, pieces.items[k]);
    size_t count = knots->count;
    knots->intervals = count - knots->strand_count;
    knots->strands = ARENA_NEW(arena, Strand, knots->strand_count);
    knots->t = ARENA_NEW(arena, double, count);
    knots->y = ARENA_NEW(arena, double, count *d);
    knots->weight = ARENA_NEW(arena, double, count *d);
    knots->z = ARENA_NEW(arena, double, count *d);
    if (arena->failed)
        return FAIL_MEMORY(error);

    builder.filling = true;
    knots->count = knots->strand_count = 0;
    for (size_t k = 0; k < pieces.count; k++)
        add_piece(&builder, pieces.items[k]);
    for (size_t s = 0; s < knots->strand_count; s++)
        for (size_t c = 0; c < d; c++)
            guess_column(&builder, knots->strands[s], c);
    return HNN_OK;
}

Instant knots_instant(const Knots *knots, size_t knot) {
    const Strand *strand = knots->strands;
    while (knot >= strand->first + strand->count)
        strand++;
    return (Instant){strand->tracks, knots->t[knot]};
}

size_t knots_run(const Knots *knots, Strand strand) {
    return knots->source->first_trajectory +
           dataset_trajectory_of(knots->source, strand.rows.first);
}

void knots_carry_states(const Knots *from, Knots *to) {
    size_t d = to->d, old = 0;
    for (const Strand *strand = to->strands; strand < to->strands + to->strand_count; strand++) {
        while (old < from->strand_count && from->strands[old].rows.first < strand->rows.first)
            old++;
        if (old == from->strand_count || from->strands[old].rows.first != strand->rows.first)
            continue;
        Strand source = from->strands[old];
        for (size_t k = 0; k < MIN(source.count, strand->count); k++)
            if (from->t[source.first + k] == to->t[strand->first + k])
                memcpy(to->z + (strand->first + k) * d, from->z + (source.first + k) * d,
                       d * sizeof(double));
    }
}

hnn_status batch_create(const Knots *knots, size_t wanted, Arena *arena, Batch *batch,
                        hnn_error *error) {
    size_t capacity = MIN(wanted, knots->count);
    for (size_t s = 0; s < knots->strand_count; s++)
        capacity = MAX(capacity, knots->strands[s].count);
    *batch = (Batch){.d = knots->d,
                     .capacity = capacity,
                     .strands = ARENA_NEW(arena, Strand, MIN(capacity, knots->strand_count)),
                     .h = ARENA_NEW(arena, double, capacity),
                     .cuts = ARENA_NEW(arena, unsigned char, capacity),
                     .from = ARENA_NEW(arena, size_t, capacity),
                     .instants = ARENA_NEW(arena, Instant, capacity)};
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

void batch_load(Batch *batch, const Knots *knots, size_t strand) {
    batch->first = knots->strands[strand].first;
    batch->y = knots->y + batch->first * knots->d;
    batch->weight = knots->weight + batch->first * knots->d;
    batch->count = batch->intervals = batch->strand_count = 0;
    for (; strand < knots->strand_count; strand++) {
        Strand next = knots->strands[strand];
        if (batch->count + next.count > batch->capacity)
            break;
        batch->strands[batch->strand_count++] =
            (Strand){batch->count, next.count, batch->intervals, next.rows, next.tracks};
        for (size_t k = 0; k + 1 < next.count; k++) {
            batch->cuts[batch->intervals] =
                knots->source->cuts ? knots->source->cuts[next.rows.first] : 0;
            batch->from[batch->intervals] = batch->count + k;
            batch->instants[batch->intervals] = (Instant){next.tracks, knots->t[next.first + k]};
            batch->h[batch->intervals++] = knots->t[next.first + k + 1] - knots->t[next.first + k];
        }
        batch->count += next.count;
    }
}
