#include "systems/drive.h"

#include "autodiff/ops.h"
#include "core/text.h"

#include <math.h>
#include <string.h>

size_t moment_width(const hnn_model *model) {
    return model_is_driven(model) ? 1 + model->inputs : 0;
}

size_t drive_width(const hnn_model *model) {
    return model_is_driven(model) ? DRIVE_INPUTS + TRACK_TERMS * model->inputs : 0;
}

Node **drive_moment(Graph *graph, const hnn_model *model, Node **drive, Node *h, double fraction) {
    Node **moment = GRAPH_NEW(graph, Node *, 1 + model->inputs);
    Node *since = op_linear(graph, 1, op_subtract(graph, drive[DRIVE_START], drive[DRIVE_ORIGIN]),
                            fraction, h);
    moment[0] = op_linear(graph, 1, drive[DRIVE_START], fraction, h);
    for (size_t j = 0; j < model->inputs; j++) {
        Node **c = drive + DRIVE_INPUTS + j * TRACK_TERMS;
        moment[1 + j] = c[TRACK_TERMS - 1];
        for (size_t k = TRACK_TERMS - 1; k-- > 0;)
            moment[1 + j] = op_add(graph, c[k], op_multiply(graph, moment[1 + j], since));
    }
    return moment;
}

Interpolation model_interpolation(const hnn_model *model) {
    const Term *term = model_find_term(model, &term_interpolation);
    return term            ? (Interpolation)term->size
           : model->system ? model->system->interpolation
                           : INTERPOLATION_SMOOTH;
}

double model_delay(const hnn_model *model, size_t input) {
    const Term *term = model_find_term(model, &term_delay);
    return term ? model->parameters[term->first + input] * (1 / model->rate)
           : model->system && model->system->delays ? model->system->delays[input]
                                                    : 0;
}

void drive_write_system(const hnn_model *model, const char *key, Json *json) {
    System system = *model->system;
    double delays[LIMIT_INPUTS];
    for (size_t j = 0; j < system.inputs; j++)
        delays[j] = model_delay(model, j);
    system.delays = system.inputs && model_find_term(model, &term_delay) ? delays : system.delays;
    system.interpolation = model_interpolation(model);
    system.states_interpolation |= model_find_term(model, &term_interpolation) != NULL;
    system_write(&system, model->parameters, key, json);
}

Node *delayed_node(Graph *graph, const hnn_model *model, size_t input, Node *value, Node *drift,
                   Node *taken) {
    const Term *term = model_find_term(model, &term_delay);
    if (!term)
        return value;
    Node *excess =
        op_linear(graph, 1 / model->rate, op_parameter(graph, term->first + input), -1, taken);
    return op_subtract(graph, value, op_multiply(graph, excess, drift));
}

double drive_exact(const hnn_model *model, Interpolation how, Instant from, bool backward,
                   double *drive) {
    double until = backward ? -INFINITY : INFINITY;
    drive[DRIVE_START] = drive[DRIVE_ORIGIN] = from.t;
    for (size_t j = 0; j < model->inputs; j++) {
        double delay = model_delay(model, j);
        double end = delay + track_piece(&from.tracks[j], how, from.t - delay, backward,
                                         drive + DRIVE_INPUTS + j * TRACK_TERMS);
        /* A delay far above the time itself may round the piece's end back to where it began. */
        if (backward ? end < from.t : end > from.t)
            until = backward ? fmax(until, end) : fmin(until, end);
    }
    return until;
}

Projection drive_project(const hnn_model *model, Instant from, double h, size_t input) {
    double start = from.t - model_delay(model, input);
    return from.tracks
               ? track_project(&from.tracks[input], model_interpolation(model), start, start + h)
               : (Projection){{0}, {0}};
}

void drive_sample(const hnn_model *model, Instant at, double *moment) {
    moment[0] = at.t;
    for (size_t j = 0; j < model->inputs; j++)
        moment[1 + j] = drive_project(model, at, 0, j).terms[0];
}

/* What follows a fitted drive, for each input. */
enum { LEVEL_DRIFT, SLOPE_DRIFT, TAKEN_DELAY, FITTED_EXTRAS };

size_t drive_fitted_width(const hnn_model *model) {
    return drive_width(model) + FITTED_EXTRAS * model->inputs;
}

void drive_fitted(const hnn_model *model, Instant from, double h, double *numbers) {
    double per = h != 0 ? 2 / h : 0, *extras = numbers + drive_width(model);
    numbers[DRIVE_START] = from.t;
    numbers[DRIVE_ORIGIN] = from.t + h / 2;
    for (size_t j = 0; j < model->inputs; j++, extras += FITTED_EXTRAS) {
        Projection line = drive_project(model, from, h, j);
        const double c[TRACK_TERMS] = {line.terms[0], line.terms[1] * per};
        memcpy(numbers + DRIVE_INPUTS + j * TRACK_TERMS, c, sizeof c);
        extras[LEVEL_DRIFT] = line.drift[0];
        extras[SLOPE_DRIFT] = line.drift[1] * per;
        extras[TAKEN_DELAY] = model_delay(model, j);
    }
}

Node **drive_fitted_nodes(Graph *graph, const hnn_model *model, Node **numbers) {
    if (!model_is_driven(model))
        return NULL;
    Node **drive = vector_zero(graph, drive_width(model)), **extras = numbers + drive_width(model);
    drive[DRIVE_START] = numbers[DRIVE_START];
    drive[DRIVE_ORIGIN] = numbers[DRIVE_ORIGIN];
    for (size_t j = 0; j < model->inputs; j++, extras += FITTED_EXTRAS)
        for (size_t k = 0, at = DRIVE_INPUTS + j * TRACK_TERMS; k <= SLOPE_DRIFT; k++, at++)
            drive[at] = delayed_node(graph, model, j, numbers[at], extras[k], extras[TAKEN_DELAY]);
    return drive;
}

void drive_names(const hnn_model *model, char *text, size_t size) {
    text[0] = 0;
    for (size_t j = 0; j < model->inputs; j++)
        text_append(text, size, "%s%.40s", j ? ", " : "", model->input_names[j]);
}

hnn_status drive_check_data(const hnn_model *model, const hnn_data *data, hnn_error *error) {
    if (data->inputs == model->inputs)
        return HNN_OK;
    if (model->inputs == 0)
        return FAIL_INPUT(error, "the model has no inputs; leave out --input, or give its system "
                                 "\"inputs\" and \"forcing\"");
    char names[300];
    drive_names(model, names, sizeof names);
    return FAIL_INPUT(error,
                      "the model is driven by %s, but the data have %zu input%s; name the columns "
                      "with --input",
                      names, data->inputs, data->inputs == 1 ? "" : "s");
}
