#include "data/tables/channels.h"

#include <math.h>

/* The place in the list of the nearest time column to the left; the count if there is none. */
static size_t nearest_left(Columns time, size_t column) {
    size_t best = time.count;
    for (size_t k = 0; k < time.count; k++)
        if (time.index[k] < column && (best == time.count || time.index[k] > time.index[best]))
            best = k;
    return best;
}

/* Whether the columns come in blocks, each led by its times. */
static bool has_blocks(const Table *table, const Choice *choice) {
    Columns time = choice->time;
    bool blocks = true;
    for (size_t k = 0; k < time.count; k++) {
        size_t left = nearest_left(time, time.index[k]);
        blocks &= left == time.count || time.index[left] + 1 < time.index[k];
        blocks &= time.index[k] + 1 < table->columns;
    }
    for (size_t j = 0; j < choice->width; j++)
        blocks &= nearest_left(time, choice->state.index[j]) < time.count;
    return blocks;
}

hnn_status channels_assign_inputs(Table *table, Choice *choice, hnn_error *error) {
    for (size_t j = 0; j < choice->input.count; j++) {
        size_t k = nearest_left(choice->time, choice->input.index[j]);
        if (k == choice->time.count || !has_blocks(table, choice))
            return FAIL_INPUT(error,
                              "columns %s could each be the inputs' times; choose with "
                              "--input-time and --time",
                              table_columns(table, choice->time.index, choice->time.count).text);
        choice->input_time.index[choice->input_time.count++] = choice->time.index[k];
    }
    return HNN_OK;
}

hnn_status channels_assign(Table *table, Choice *choice, hnn_error *error) {
    Columns *time = &choice->time;
    size_t positions = choice->width / (choice->layout == LAYOUT_POSITION_VELOCITY ? 2 : 1);
    TRY(dataset_check_width(MAX(choice->width, time->count), error));
    bool blocks = has_blocks(table, choice);
    if (!blocks &&
        !(choice->times_given && (time->count == choice->width || time->count == positions)))
        return FAIL_INPUT(error,
                          "columns %s could each be the times; choose one with --time, or list "
                          "one there for each coordinate",
                          table_columns(table, time->index, time->count).text);
    choice->clock = ARENA_NEW(&table->arena, size_t, choice->width);
    Columns used = {0, ARENA_NEW(&table->arena, size_t, time->count)};
    if (!choice->clock || !used.index)
        return FAIL_MEMORY(error);
    for (size_t j = 0; j < choice->width; j++) {
        size_t k = 0, column = time->index[blocks ? nearest_left(*time, choice->state.index[j])
                                                  : j % time->count];
        while (k < used.count && used.index[k] != column)
            k++;
        used.index[k] = column;
        used.count += k == used.count;
        choice->clock[j] = k;
    }
    *time = used;
    return HNN_OK;
}

typedef struct Loom {
    const Choice *choice;
    hnn_data *const *pieces;
    size_t *next;   /* (pieces): the row that each has come to */
    size_t *column; /* (width): each coordinate's place in its piece */
} Loom;

static double next_time(const Loom *loom, size_t piece, size_t run) {
    const hnn_data *own = loom->pieces[piece];
    return loom->next[piece] < own->start[run + 1] ? own->t[loom->next[piece]] : INFINITY;
}

/* Returns the run's length; with `data` NULL it only measures. */
static size_t weave_run(const Loom *loom, size_t run, hnn_data *data) {
    const Choice *choice = loom->choice;
    for (size_t p = 0; p < choice->time.count; p++)
        loom->next[p] = loom->pieces[p]->start[run];
    for (size_t length = 0;; length++) {
        double t = INFINITY;
        for (size_t p = 0; p < choice->time.count; p++)
            t = fmin(t, next_time(loom, p, run));
        if (isinf(t))
            return length;
        for (size_t j = 0; data && j < choice->width; j++) {
            size_t p = choice->clock[j], row = data->start[run] + length;
            const hnn_data *own = loom->pieces[p];
            data->t[row] = t;
            data->x[row * choice->width + j] =
                next_time(loom, p, run) == t
                    ? own->x[loom->next[p] * own->columns + loom->column[j]]
                    : NAN;
        }
        for (size_t p = 0; p < choice->time.count; p++)
            loom->next[p] += next_time(loom, p, run) == t;
    }
}

static hnn_status weave(Loom *loom, size_t *lengths, hnn_data **data, hnn_error *error) {
    const Choice *choice = loom->choice;
    size_t runs = loom->pieces[0]->trajectories;
    for (size_t j = 0; j < choice->width; j++)
        loom->column[j] = loom->next[choice->clock[j]]++;
    for (size_t k = 0; k < runs; k++)
        lengths[k] = weave_run(loom, k, NULL);
    TRY(dataset_create(choice->width, runs, lengths, data, error));
    for (size_t k = 0; k < runs; k++)
        weave_run(loom, k, *data);
    return HNN_OK;
}

hnn_status channels_weave(const Choice *choice, hnn_data *const *pieces, hnn_data **data,
                          hnn_error *error) {
    size_t runs = pieces[0]->trajectories;
    for (size_t p = 1; p < choice->time.count; p++)
        if (pieces[p]->trajectories != runs)
            return FAIL_INPUT(
                error,
                "the times in column %zu make %zu run%s, but those in column %zu make "
                "%zu; save each run as a file of its own",
                choice->time.index[0] + 1, runs, plural(runs), choice->time.index[p] + 1,
                pieces[p]->trajectories);
    Arena arena = {0};
    Loom loom = {choice, pieces, ARENA_NEW(&arena, size_t, choice->time.count),
                 ARENA_NEW(&arena, size_t, choice->width)};
    size_t *lengths = ARENA_NEW(&arena, size_t, runs);
    hnn_status status = arena.failed ? FAIL_MEMORY(error) : weave(&loom, lengths, data, error);
    arena_free(&arena);
    return status;
}
