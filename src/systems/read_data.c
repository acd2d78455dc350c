/* Reading data, or a drive, by the columns that a model was fitted to. */
#include "core/options.h"
#include "core/text.h"
#include "systems/drive.h"

#include <string.h>

static hnn_status read_data(const hnn_model *model, const char *const *paths, size_t count,
                            const hnn_options *options, hnn_data **data, hnn_error *error) {
    if (!model->selection || option_given(options, "state") || option_given(options, "position"))
        return hnn_data_read(paths, count, options, data, error);
    hnn_status status = dataset_read_again(model->selection, paths, count, options, data, error);
    if (status != HNN_ERROR_INPUT)
        return status;
    /* A file of another form may be plain enough by itself; if not, the first message stands. */
    return hnn_data_read(paths, count, options, data, NULL) == HNN_OK ? HNN_OK : status;
}

/* ---- Inputs are looked for by the model's names for them, and then as its fit chose them ---- */

static hnn_status name_inputs(const hnn_model *model, hnn_options *options, const char *flag,
                              hnn_error *error) {
    char list[LIMIT_INPUTS * 256] = "";
    for (size_t j = 0; j < model->inputs; j++)
        text_append(list, sizeof list, "%s%s", j ? "," : "", model->input_names[j]);
    return hnn_options_set(options, flag, list, error);
}

/* Columns that the fit chose by number may stand elsewhere in this file. */
static hnn_status check_roles(const hnn_model *model, const char *path, hnn_data **data,
                              hnn_error *error) {
    for (size_t j = 0; j < model->inputs; j++)
        for (size_t c = 0; c < MIN((*data)->columns, model->d); c++)
            if (strcmp((*data)->names[c], model->input_names[j]) == 0 &&
                strcmp((*data)->names[c], model->names[c]) != 0) {
                hnn_data_free(*data);
                *data = NULL;
                return FAIL_INPUT(error,
                                  "%s: the input %s stands where the model's data had %s; name the "
                                  "columns with --input, and --state or --position",
                                  path, model->input_names[j], model->names[c]);
            }
    return HNN_OK;
}

hnn_status hnn_model_read_data(const hnn_model *model, const char *const *paths, size_t count,
                               const hnn_options *options, hnn_data **data, hnn_error *error) {
    *data = NULL;
    bool chosen = option_given(options, "state") || option_given(options, "position");
    if (model->inputs == 0 || option_given(options, "input"))
        return read_data(model, paths, count, options, data, error);
    if (model->selection && !chosen) {
        TRY(dataset_read_again(model->selection, paths, count, options, data, error));
        return check_roles(model, paths[0], data, error);
    }
    hnn_options *named;
    TRY(options_copy(options, HNN_FOR_READ, &named, error));
    hnn_status status = name_inputs(model, named, "input", error);
    if (status == HNN_OK)
        status = hnn_data_read(paths, count, named, data, error);
    hnn_options_free(named);
    return status;
}

/* The ways to read a drive, in the order in which they are tried. */
enum { AS_FITTED = 1, BY_NUMBER = 2 };
static const unsigned drive_ways[] = {AS_FITTED, 0, AS_FITTED | BY_NUMBER};

/* Turns options that read a state and its inputs into those that read the inputs as the state. */
static hnn_status choose_drive(const hnn_model *model, unsigned way, hnn_options *options,
                               hnn_error *error) {
    static const char *const of_state[] = {"position",   "velocity", "angle",
                                           "angle-unit", "input",    "input-time"};
    bool given = option_given(options, "input");
    bool timed = option_given(options, "time") || option_given(options, "dt");
    if (way & AS_FITTED)
        TRY(options_merge_text(options, model->selection, error));
    if (option_given(options, "input") && (given || way & BY_NUMBER))
        TRY(hnn_options_set(options, "state", hnn_options_get(options, "input"), error));
    else
        TRY(name_inputs(model, options, "state", error));
    if (option_given(options, "input-time") && !timed) {
        TRY(hnn_options_set(options, "time", hnn_options_get(options, "input-time"), error));
        TRY(hnn_options_set(options, "dt", NULL, error));
    }
    for (size_t i = 0; i < COUNT_OF(of_state); i++)
        TRY(hnn_options_set(options, of_state[i], NULL, error));
    return HNN_OK;
}

/* The reading knew the inputs as the state. */
static void blame_inputs(const hnn_model *model, hnn_error *error) {
    char names[300];
    hnn_error cause = *error;
    const char *flag = strstr(cause.message, "--state");
    if (flag)
        text_format(error->message, sizeof error->message, "%.*s--input%s",
                    (int)(flag - cause.message), cause.message, flag + strlen("--state"));
    drive_names(model, names, sizeof names);
    error_prefix(error, "reading the input%s %s", model->inputs > 1 ? "s" : "", names);
}

hnn_status hnn_model_read_drive(const hnn_model *model, const char *path,
                                const hnn_options *options, hnn_data **drive, hnn_error *error) {
    *drive = NULL;
    if (model->inputs == 0)
        return FAIL_INPUT(error, "the model has no inputs; leave out --drive, or fit with --input");
    hnn_status status = HNN_ERROR_INPUT;
    /* Standard input can be read only once. */
    size_t ways = model->selection && strcmp(path, "-") != 0 ? COUNT_OF(drive_ways) : 1;
    for (size_t k = 0; k < ways && status == HNN_ERROR_INPUT; k++) {
        hnn_options *own;
        hnn_error cause;
        TRY(options_copy(options, HNN_FOR_READ, &own, error));
        hnn_options_set_team(own, 0, 1, NULL, NULL); /* every rank needs it all */
        status = choose_drive(model, drive_ways[k], own, &cause);
        if (status == HNN_OK)
            status = hnn_data_read(&path, 1, own, drive, &cause);
        hnn_options_free(own);
        if (status == HNN_ERROR_INPUT)
            blame_inputs(model, &cause);
        if (error && status != HNN_OK && (k == 0 || status != HNN_ERROR_INPUT))
            *error = cause;
    }
    return status;
}
