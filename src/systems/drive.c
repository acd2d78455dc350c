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
    return term ? model->parameters[term->first + input] * (1 / model->rate) : 0;
}

Node *delay_node(Graph *graph, const hnn_model *model, size_t input) {
    const Term *term = model_find_term(model, &term_delay);
    return term ? op_scale(graph, 1 / model->rate, op_parameter(graph, term->first + input))
                : op_constant(graph, 0);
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

void drive_fitted(const hnn_model *model, Instant from, double h, size_t terms, double *drive) {
    drive[DRIVE_START] = from.t;
    drive[DRIVE_ORIGIN] = from.t + h / 2;
    for (size_t j = 0; j < model->inputs; j++) {
        Projection projection = drive_project(model, from, h, j);
        double *c = drive + DRIVE_INPUTS + j * TRACK_TERMS, *p = projection.terms, per = 2 / h;
        memset(p + terms, 0, (TRACK_TERMS - terms) * sizeof *p);
        c[0] = p[0] - p[2] / 2;
        c[1] = (p[1] - 1.5 * p[3]) * per;
        c[2] = 1.5 * p[2] * per * per;
        c[3] = 2.5 * p[3] * per * per * per;
    }
}

void drive_sample(const hnn_model *model, Instant at, double *moment) {
    moment[0] = at.t;
    for (size_t j = 0; j < model->inputs; j++)
        moment[1 + j] = drive_project(model, at, 0, j).terms[0];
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
