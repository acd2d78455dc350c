#include "systems/terms/friction.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "discretediff/functions.h"
#include "systems/model.h"

#include <math.h>

/* Both are part of the file format. Drag's |v| is rounded off below this, so that it is smooth. */
static const double drag_width = 0.02;
static const double step_width = 1; /* in spacings: a level that rises evenly then has no ripple */

/* A level is known beforehand only within a factor of some tens. */
static const double level_spread = 3, width_spread = 2;

double friction_speed_unit(const hnn_model *model, const Term *term) {
    return model->energy_scale / model->scale[term->from];
}

double friction_force_unit(const hnn_model *model, const Term *term) {
    return model->rate * model->scale[term->from];
}

double friction_width(const hnn_model *model, const Term *term) {
    const double *own = model->parameters + term->first;
    return own[FRICTION_LEAST_WIDTH] + exp(own[FRICTION_LOG_WIDTH]);
}

/* Step k is tanh(step_slope v/reach + step_place). */
static double step_slope(const Term *term) {
    return (double)(term->size - 1) / (2 * step_width);
}

static double step_place(const Term *term, size_t k) {
    return step_slope(term) - (double)k / step_width;
}

double friction_level(const hnn_model *model, const Term *term, double speed) {
    const double *own = model->parameters + term->first;
    double log_level = own[FRICTION_LOG_LEVEL], share = speed / own[FRICTION_REACH];
    for (size_t k = 0; k < term->size; k++)
        log_level += own[FRICTION_STEPS + k] * tanh(step_slope(term) * share + step_place(term, k));
    return exp(log_level);
}

/* The scaled mass is about 1. */
double friction_stiffness(const hnn_model *model) {
    double most = 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind == &term_dry)
            most = fmax(most, friction_level(model, term, 0) / friction_width(model, term));
    return model->rate * most;
}

static Node *speed_of(const TermInputs *in, const Term *term) {
    Node *speed = in->gradient[term->from];
    if (term->columns > 1)
        speed = op_subtract(in->graph, speed, in->gradient[term->from + term->columns - 1]);
    return op_scale(in->graph, 1 / friction_speed_unit(in->model, term), speed);
}

static void resist(const TermInputs *in, const Term *term, Node *resistance, Node **matrix) {
    const hnn_model *model = in->model;
    size_t ends[] = {term->from, term->from + term->columns - 1}, count = MIN(term->columns, 2);
    double unit = friction_force_unit(model, term) / friction_speed_unit(model, term);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count; j++) {
            Node **entry = &matrix[ends[i] * model->d + ends[j]];
            *entry = op_linear(in->graph, 1, *entry, i == j ? -unit : unit, resistance);
        }
}

static Node *rounded_size(Graph *graph, Node *speed, Node *width) {
    Node *sides[] = {speed, width};
    return apply_sqrt(graph, vector_dot(graph, 2, sides, sides));
}

static bool friction_is_valid(const hnn_model *model, const Term *term) {
    (void)model;
    return term->columns > 0 && term->size != 1;
}

static void say_place(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    size_t n = model->d / 2, first = term->from - (model->velocities && term->from >= n ? n : 0);
    if (term->columns > 1)
        text_append(text, TERM_WORDS_SIZE, " between %.40s and %.40s", model->names[first],
                    model->names[first + term->columns - 1]);
    else if (n > 1)
        text_append(text, TERM_WORDS_SIZE, " on %.40s", model->names[first]);
}

/* ---- Dry friction, and a curve ---- */

static size_t dry_blocks(const Term *term, Block *blocks) {
    size_t first = term->first;
    blocks[0] = (Block){"level", first, 0, 1, ROLE_SHAPE, .spread = level_spread};
    blocks[1] =
        (Block){"width", first + FRICTION_LOG_WIDTH, 0, 1, ROLE_SHAPE, .spread = width_spread};
    blocks[2] = (Block){"limits", first + FRICTION_LEAST_WIDTH, 0, 2, ROLE_FREE, .pinned = 2};
    blocks[3] = (Block){"steps", first + FRICTION_STEPS, 0, term->size, .role = ROLE_DEPARTURE};
    return term->size ? 4 : 3;
}

static void dry_friction(const TermInputs *in, const Term *term, Node **matrix) {
    Graph *graph = in->graph;
    size_t first = term->first;
    Node *speed = speed_of(in, term), *log_level = op_parameter(graph, first);
    Node *share = op_multiply(graph, speed,
                              apply_reciprocal(graph, op_parameter(graph, first + FRICTION_REACH)));
    for (size_t k = 0; k < term->size; k++) {
        Node *step =
            apply_tanh(graph, op_affine(graph, step_slope(term), share, step_place(term, k)));
        log_level =
            op_add(graph, log_level,
                   op_multiply(graph, op_parameter(graph, first + FRICTION_STEPS + k), step));
    }
    Node *width = op_add(graph, op_parameter(graph, first + FRICTION_LEAST_WIDTH),
                         apply_exp(graph, op_parameter(graph, first + FRICTION_LOG_WIDTH)));
    Node *inverse = apply_reciprocal(graph, rounded_size(graph, speed, width));
    resist(in, term, op_multiply(graph, apply_exp(graph, log_level), inverse), matrix);
}

static void dry_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    text_append(text, TERM_WORDS_SIZE, term->size ? "a friction curve" : "dry friction");
    say_place(model, term, text);
}

const TermKind term_dry = {"dry",
                           dry_blocks,
                           .friction = dry_friction,
                           .nonlinear = true,
                           .is_valid = friction_is_valid,
                           .words = dry_words};

/* ---- Quadratic drag: level |v| v ---- */

static size_t drag_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"level", term->first, 0, 1, ROLE_SHAPE, .spread = level_spread};
    return 1;
}

static void drag_friction(const TermInputs *in, const Term *term, Node **matrix) {
    Graph *graph = in->graph;
    Node *size = rounded_size(graph, speed_of(in, term), op_constant(graph, drag_width));
    resist(in, term, op_multiply(graph, apply_exp(graph, op_parameter(graph, term->first)), size),
           matrix);
}

static void drag_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    text_append(text, TERM_WORDS_SIZE, "quadratic drag");
    say_place(model, term, text);
}

const TermKind term_drag = {"drag",
                            drag_blocks,
                            .friction = drag_friction,
                            .nonlinear = true,
                            .is_valid = friction_is_valid,
                            .words = drag_words};
