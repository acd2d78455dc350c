#include "data/arrays/array_view.h"

#include "core/text.h"

#include <stdlib.h>
#include <string.h>

const char *array_title(const Array *array) {
    return array->title ? array->title : *array->name ? array->name : "the array";
}

Phrase array_shape(const Array *array) {
    Phrase phrase = {"("};
    for (int i = 0; i < array->shape.rank; i++)
        text_append(phrase.text, sizeof phrase.text, "%s%zu", i ? ", " : "", array->shape.size[i]);
    text_append(phrase.text, sizeof phrase.text, ")");
    return phrase;
}

bool array_is_vector(const Array *array) {
    Shape shape = array->shape;
    return shape.rank == 1 || (shape.rank == 2 && (shape.size[0] == 1 || shape.size[1] == 1));
}

bool array_is_in_cell(const Array *array) {
    return array->title && text_ends_with(array->title, "}");
}

hnn_status array_check(const Array *array, hnn_error *error) {
    return array->refusal ? FAIL_INPUT(error, "%s %s", array_title(array), array->refusal) : HNN_OK;
}

View view_with_axes(const Array *array, const char *axes) {
    View view = {.array = array, .runs = 1, .samples = 1, .columns = 1};
    size_t stride = 1;
    /* From the axis that changes fastest to the one that is stored first. */
    for (int k = 0; k < array->shape.rank; k++) {
        int axis = array->column_major ? k : array->shape.rank - 1 - k;
        size_t size = array->shape.size[axis];
        view.runs_lead = axes[axis] == 't';
        if (axes[axis] == 't') {
            view.runs = size;
            view.run_stride = stride;
        } else if (axes[axis] == 's') {
            view.samples = size;
            view.sample_stride = stride;
        } else {
            view.columns = size;
            view.column_stride = stride;
        }
        stride *= size;
    }
    return view;
}

/* The initials of the words in --axes; "" without it. */
static hnn_status given_axes(const hnn_options *options, char axes[4], hnn_error *error) {
    static const char *const words[] = {"trajectory", "sample", "column"};
    const char *text = option_text(options, "axes", "");
    memset(axes, 0, 4);
    bool valid = true;
    for (const char *at = text; *at && valid;) {
        size_t length = strcspn(at, ",");
        valid = false;
        for (size_t k = 0; k < COUNT_OF(words); k++)
            valid |= length > 0 && strncmp(at, words[k], length) == 0 && !strchr(axes, *at);
        if (valid)
            axes[strlen(axes)] = *at;
        at += length + (at[length] == ',');
    }
    if (*text && !(valid && strchr(axes, 's')))
        return FAIL_INPUT(error,
                          "--axes lists sample, and trajectory or column or both, in the "
                          "array's order; not \"%s\"",
                          text);
    return HNN_OK;
}

hnn_status view_times(const Array *array, const hnn_options *options, View *view,
                      hnn_error *error) {
    TRY(array_check(array, error));
    char axes[4];
    TRY(given_axes(options, axes, error));
    Shape shape = array->shape;
    if (array->members || shape.rank == 0 || shape.rank > 3 ||
        (shape.rank == 3 && shape.size[2] != 1))
        return FAIL_INPUT(error,
                          "the times in %s must be plain numbers of shape (samples) or "
                          "(trajectories, samples), not %s",
                          array_title(array), array_shape(array).text);
    bool samples_first =
        *axes ? strchr(strchr(axes, 's'), 't') != NULL : option_switch(options, "transpose");
    if (array_is_vector(array))
        samples_first = shape.rank == 1 || shape.size[0] != 1;
    *view = view_with_axes(array, samples_first ? "stc" : "tsc");
    return HNN_OK;
}

static hnn_status view_matrix(const Array *array, View times, bool alone, View *view,
                              hnn_error *error) {
    size_t rows = array->shape.size[0], columns = array->shape.size[1];
    bool across = times.array ? rows != times.samples && columns == times.samples
                              : (rows == 1 && columns > 1) || (columns > 16 && columns > 2 * rows);
    if (times.array && times.runs > 1 && rows == times.runs && columns == times.samples) {
        *view = view_with_axes(array, "ts");
    } else if (!across || rows == 1 || (times.array && alone) || array_is_in_cell(array)) {
        *view = view_with_axes(array, across ? "cs" : "sc");
        view->transposed = across && rows > 1;
    } else {
        return FAIL_INPUT(error,
                          "%s has the shape %s; say what its axes are: --axes column,sample or "
                          "--axes trajectory,sample or --axes sample,column",
                          array_title(array), array_shape(array).text);
    }
    return HNN_OK;
}

hnn_status view_states(const Array *array, View times, bool alone, const hnn_options *options,
                       View *view, hnn_error *error) {
    TRY(array_check(array, error));
    char axes[4];
    TRY(given_axes(options, axes, error));
    int rank = array->shape.rank;
    if (rank < 1 || rank > 3 || shape_count(array->shape) == 0)
        return FAIL_INPUT(
            error, "%s has the shape %s, not (trajectories, samples, d) or (samples, d)%s",
            array_title(array), array_shape(array).text, rank && rank <= 3 ? " with values" : "");
    if (rank == (int)strlen(axes))
        *view = view_with_axes(array, axes);
    else if (*axes && !array_is_vector(array))
        return FAIL_INPUT(error, "--axes names %zu axes, but %s has the shape %s", strlen(axes),
                          array_title(array), array_shape(array).text);
    else if (rank > 1 && !array->members && option_switch(options, "transpose"))
        *view = view_with_axes(array, "cst");
    else if (rank == 2 && !array->members)
        TRY(view_matrix(array, times, alone, view, error));
    else
        *view = view_with_axes(array, rank == 1 ? "s" : "tsc");
    if (array->members && view->columns != 1)
        return FAIL_INPUT(error, "the table %s must have one or two axes", array_title(array));
    if (times.array &&
        (times.samples != view->samples || (times.runs != 1 && times.runs != view->runs)))
        return FAIL_INPUT(error,
                          "%s has the shape %s, which does not fit the times in %s, %s; if its "
                          "axes are not trajectory,sample,column, give --axes",
                          array_title(array), array_shape(array).text, array_title(times.array),
                          array_shape(times.array).text);
    return HNN_OK;
}

size_t view_width(View view) {
    return view.array->members ? view.array->members : view.columns;
}

static void scatter(View view, const double *stored, size_t count, double *rows, size_t pitch) {
    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < view.samples; i++, rows += pitch)
            for (size_t j = 0; j < view.columns; j++)
                rows[j] =
                    stored[k * view.run_stride + i * view.sample_stride + j * view.column_stride];
}

hnn_status view_read(const Archive *archive, View view, size_t first, size_t count, Arena *arena,
                     double *rows, size_t pitch, hnn_error *error) {
    const Array *array = view.array;
    if (view.runs == 1)
        view.run_stride = 0;
    bool partly = archive->h5 && view.runs_lead && view.runs > 1;
    size_t leading = array->shape.size[array->column_major ? MAX(array->shape.rank, 1) - 1 : 0];
    double *stored =
        calloc(partly ? count * view.run_stride : shape_count(array->shape), sizeof *stored);
    if (!stored)
        return FAIL_MEMORY(error);
    hnn_status status = HNN_OK;
    for (size_t m = 0; m < MAX(array->members, 1) && status == HNN_OK; m++) {
        if (archive->h5)
            status = h5_read_part(archive->h5, array->name,
                                  array->members ? array->member_names[m] : NULL,
                                  partly ? first : 0, partly ? count : leading, stored, error);
        else
            status = archive->read(array, m, arena, stored, error);
        scatter(view, stored + (partly ? 0 : first * view.run_stride), count, rows + m, pitch);
    }
    free(stored);
    return status;
}
