/* A file numbers the parameters in its own order, which need not be the model's: each term's
 * blocks, each feature's, and then all the constants of the system. */
#include "systems/files/posterior_file.h"

#include "systems/posterior.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_COLUMNS = 8192 };

static const char index_path[] = "/posterior/index", stray_path[] = "/posterior/stray";
static const double no_index = -1;

static double index_of(const hnn_model *model, size_t parameter) {
    Block blocks[TERM_MOST_BLOCKS];
    size_t before = 0;
    for (size_t k = 0; k < model->term_count + model->feature_count; k++)
        for (size_t b = 0, count = model_blocks(model, k, blocks); b < count; b++) {
            if (parameter - blocks[b].first < block_size(&blocks[b]))
                return (double)(before + parameter - blocks[b].first);
            before += block_size(&blocks[b]);
        }
    for (size_t i = 0; model->system && i < model->system->parameter_count; i++)
        if (parameter != NO_PARAMETER && model->system->slots[i] == parameter)
            return (double)(before + i);
    return no_index;
}

/* The inverse. A constant of the system is given a slot. */
static hnn_status find_parameter(hnn_model *model, double index, size_t *parameter,
                                 hnn_error *error) {
    Block blocks[TERM_MOST_BLOCKS];
    *parameter = NO_PARAMETER;
    if (index == no_index)
        return HNN_OK;
    bool whole = index >= 0 && index == floor(index) && index < 2 * (double)LIMIT_PARAMETERS;
    size_t rest = whole ? (size_t)index : SIZE_MAX;
    for (size_t k = 0; k < model->term_count + model->feature_count; k++)
        for (size_t b = 0, count = model_blocks(model, k, blocks); b < count; b++) {
            if (rest < block_size(&blocks[b])) {
                *parameter = blocks[b].first + rest;
                return HNN_OK;
            }
            rest -= block_size(&blocks[b]);
        }
    const System *system = model->system;
    if (!system || rest >= system->parameter_count || system->slots[rest] != NOT_FITTED)
        return FAIL_INPUT(error, "%s holds %g, which is no parameter's", index_path, index);
    TRY(model_add_parameters(model, 1, error));
    *parameter = system->slots[rest] = model->parameter_count - 1;
    model->parameters[*parameter] = system->values[rest];
    return HNN_OK;
}

static hnn_status visit_posterior(H5File *file, Visit *visit, const hnn_model *model, double *index,
                                  hnn_error *error) {
    Laplace *laplace = model->posterior;
    size_t n = laplace->columns;
    TRY(visit(file, "/posterior/widening", (Shape){0}, &laplace->widening, error));
    TRY(visit(file, "/posterior/draw_widening", (Shape){0}, &laplace->draw_widening, error));
    if (laplace->stray)
        TRY(visit(file, stray_path, (Shape){2, {STRAY_ROWS, model->d}}, laplace->stray, error));
    if (n == 0)
        return HNN_OK;
    TRY(visit(file, index_path, (Shape){1, {n}}, index, error));
    TRY(visit(file, "/posterior/tether", (Shape){1, {n}}, laplace->tether, error));
    return visit(file, "/posterior/precision", (Shape){1, {packed_at(n, 0)}}, laplace->precision,
                 error);
}

hnn_status posterior_write(H5File *file, Visit *write, const hnn_model *model, hnn_error *error) {
    Laplace *laplace = model->posterior;
    if (!laplace || laplace->columns > MOST_COLUMNS)
        return HNN_OK;
    double *index = calloc(laplace->columns + 1, sizeof *index);
    if (!index)
        return FAIL_MEMORY(error);
    for (size_t c = 0; c < laplace->columns; c++)
        index[c] = index_of(model, laplace->parameter[c]);
    hnn_status status = visit_posterior(file, write, model, index, error);
    free(index);
    return status;
}

hnn_status posterior_read(H5File *file, Visit *read, hnn_model *model, hnn_error *error) {
    size_t n = 0;
    if (!h5_exists(file, "/posterior"))
        return HNN_OK;
    if (h5_exists(file, index_path))
        TRY(read_axis(file, index_path, 1, 0, MOST_COLUMNS, &n, error));
    TRY(posterior_create(model, n, error));
    Laplace *laplace = model->posterior;
    double *index = ARENA_NEW(&model->term_arena, double, n);
    if (h5_exists(file, stray_path))
        laplace->stray = ARENA_NEW(&model->term_arena, double, (STRAY_ROWS * model->d));
    if (model->term_arena.failed)
        return FAIL_MEMORY(error);
    TRY(visit_posterior(file, read, model, index, error));
    if (!(laplace->widening > 0 && laplace->draw_widening > 0))
        return FAIL_INPUT(error, "/posterior has a widening that is not positive");
    for (size_t c = 0; c < n; c++)
        TRY(find_parameter(model, index[c], &laplace->parameter[c], error));
    return HNN_OK;
}
