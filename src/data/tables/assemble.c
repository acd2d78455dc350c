#include "data/tables/assemble.h"

#include "core/text.h"
#include "data/inputs.h"
#include "data/tables/channels.h"
#include "data/tables/cut.h"

#include <math.h>
#include <string.h>

static bool read_bound(const char *start, const char *end, double *bound) {
    const char *stop = start + strspn(start, " ");
    if (stop != end)
        *bound = text_read_number(start, &stop);
    return stop + strspn(stop, " ") == end && !isnan(*bound);
}

static hnn_status read_range(const hnn_options *options, Cut *cut, hnn_error *error) {
    const char *text = option_text(options, "time-range", ":"), *colon = strchr(text, ':');
    double low = -INFINITY, high = INFINITY;
    if (!colon || !read_bound(text, colon, &low) ||
        !read_bound(colon + 1, text + strlen(text), &high) || low > high)
        return FAIL_INPUT(error, "--time-range takes A:B with A <= B, A: or :B, not \"%s\"", text);
    /* The ends belong to it, even where rounding has moved a time such as 3 * 0.1. */
    cut->earliest = low - 1e-14 * fabs(low);
    cut->latest = high + 1e-14 * fabs(high);
    return HNN_OK;
}

/* The coordinates that have the times in one of the columns. */
static hnn_status cut_channel(Cut cut, size_t clock, hnn_data **data, hnn_error *error) {
    Choice all = cut.choice, *own = &cut.choice;
    const Column *column = cut.table->column;
    own->state = (Columns){0, ARENA_NEW(&cut.table->arena, size_t, all.width)};
    if (!own->state.index)
        return FAIL_MEMORY(error);
    for (size_t j = 0; j < all.width; j++)
        if (all.clock[j] == clock)
            own->state.index[own->state.count++] = all.state.index[j];
    own->width = own->state.count;
    own->time = (Columns){1, all.time.index + clock};
    cut.delay = (double)(column[all.time.index[clock]].origin - column[*all.time.index].origin);
    return cut_table(cut, data, error);
}

static hnn_status cut_channels(Cut cut, hnn_data **data, hnn_error *error) {
    const Choice *choice = &cut.choice;
    hnn_data **pieces = ARENA_NEW(&cut.table->arena, hnn_data *, choice->time.count);
    if (!pieces)
        return FAIL_MEMORY(error);
    hnn_status status = HNN_OK;
    for (size_t k = 0; k < choice->time.count && status == HNN_OK; k++)
        status = cut_channel(cut, k, &pieces[k], error);
    if (status == HNN_OK)
        status = channels_weave(choice, pieces, data, error);
    for (size_t k = 0; k < choice->time.count; k++)
        hnn_data_free(pieces[k]);
    TRY(status);
    return dataset_keep_if(label_state(cut.table, choice, *data, error), data);
}

/* Input j of each run, as if it were the state. */
static hnn_status cut_input(Cut cut, size_t j, hnn_data **data, hnn_error *error) {
    Choice all = cut.choice, *own = &cut.choice;
    Table *table = cut.table;
    size_t *columns = ARENA_NEW(&table->arena, size_t, 2 * all.copies),
           *times = columns + all.copies;
    if (!columns)
        return FAIL_MEMORY(error);
    for (size_t copy = 0; copy < all.copies; copy++) {
        size_t place = copy * (all.input.count / all.copies) + j;
        columns[copy] = all.input.index[place];
        times[copy] = all.input_time.count ? all.input_time.index[place % all.input_time.count] : 0;
    }
    own->state = (Columns){all.copies, columns};
    own->width = 1;
    own->whole = false;
    if (all.input_time.count) {
        own->time = (Columns){all.copies, times};
        own->dt = 0;
        own->own_steps = false;
        if (all.time.count)
            cut.delay =
                (double)(table->column[*times].origin - table->column[*all.time.index].origin);
    }
    size_t notes = table->notes.count; /* the state's have told of the rows */
    hnn_status status = cut_table(cut, data, error);
    table->notes.count = notes;
    return status;
}

static hnn_status add_inputs(Cut cut, hnn_data *data, hnn_error *error) {
    TRY(inputs_reserve(data, cut.choice.input.count / cut.choice.copies, error));
    for (size_t j = 0; j < data->inputs; j++) {
        hnn_data *column = NULL;
        hnn_status status = cut_input(cut, j, &column, error);
        const Column *source = &cut.table->column[cut.choice.input.index[j]];
        char name[TEXT_NUMBER_SIZE];
        text_format(name, sizeof name, "u%zu", j + 1);
        if (status == HNN_OK && !*source->name)
            column->names[0] = name;
        if (status == HNN_OK)
            status = inputs_take(data, j, column, error);
        hnn_data_free(column);
        TRY(status);
    }
    return inputs_check(data, error);
}

hnn_status assemble(Table *table, const hnn_options *options, hnn_data **data, hnn_error *error) {
    Cut cut = {.table = table};
    *data = NULL;
    TRY(read_range(options, &cut, error));
    TRY(choose_columns(table, options, &cut.choice, error));
    TRY(cut.choice.time.count > cut.choice.copies ? cut_channels(cut, data, error)
                                                  : cut_table(cut, data, error));
    return cut.choice.input.count ? dataset_keep_if(add_inputs(cut, *data, error), data) : HNN_OK;
}
