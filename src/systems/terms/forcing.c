/* How measured inputs act: their gains, a constant force beside them, and their timing. Forces act
 * on the momenta of a model with velocities, and else on every column. */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/drive.h"

#include <math.h>

size_t forced_columns(const hnn_model *model) {
    return model->velocities ? model->d / 2 : model->d;
}

static void add_force(const TermInputs *in, size_t i, Node *scaled, Node **force) {
    const hnn_model *model = in->model;
    size_t column = model->d - forced_columns(model) + i;
    force[column] =
        op_linear(in->graph, 1, force[column], model->rate * model->scale[column], scaled);
}

/* ---- G(x) (u - offset)/scale. G has `size` entries, forced column by input; each is a constant
 * and any polynomial in the term's columns. ---- */

static size_t forcing_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"gains", term->first, 0, term->size, ROLE_EACH, .linear = true};
    blocks[1] =
        (Block){"polynomial", term->first + term->size,       term->size,    term->polynomial.count,
                ROLE_EACH,    .monomials = &term->polynomial, .linear = true};
    return term->polynomial.count ? 2 : 1;
}

static void forcing_force(const TermInputs *in, const Term *term, Node **force) {
    Graph *graph = in->graph;
    const hnn_model *model = in->model;
    Node **arguments = input_nodes(in, term->from, term->columns);
    for (size_t k = 0; k < term->size; k++) {
        size_t j = k % model->inputs, first = term->first + term->size + k * term->polynomial.count;
        Node *input = op_scale(graph, 1 / model->input_scale[j],
                               op_affine(graph, 1, in->moment[1 + j], -model->input_offset[j]));
        Node *gain = op_add(graph, op_parameter(graph, term->first + k),
                            polynomial_apply(graph, &term->polynomial, first, arguments));
        add_force(in, k / model->inputs, op_multiply(graph, gain, input), force);
    }
}

double forcing_gain(const hnn_model *model, const Term *term, size_t i, size_t j) {
    return model->parameters[term->first + i * model->inputs + j] * model->rate *
           model->scale[model->d - forced_columns(model) + i] / model->input_scale[j];
}

static bool forcing_is_valid(const hnn_model *model, const Term *term) {
    return term->size > 0 && term->size == forced_columns(model) * model->inputs &&
           term->network.layers == 0;
}

static void forcing_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    text_append(text, TERM_WORDS_SIZE, "driven by ");
    for (size_t j = 0; j < model->inputs; j++)
        text_append(text, TERM_WORDS_SIZE, "%s%.40s", j ? ", " : "", model->input_names[j]);
    text_append(text, TERM_WORDS_SIZE, " (%s between samples)%s",
                interpolation_names[model_interpolation(model)],
                term->polynomial.count ? " with a gain that depends on the state" : "");
}

const TermKind term_forcing = {"forcing", forcing_blocks, .force = forcing_force,
                               .is_valid = forcing_is_valid, .words = forcing_words};

/* ---- An input's offset is a constant force, which a potential can take up unless it is periodic.
 * ---- */

static size_t offset_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"forces", term->first, 0, term->size, ROLE_EACH, .linear = true};
    return 1;
}

static void offset_force(const TermInputs *in, const Term *term, Node **force) {
    for (size_t i = 0; i < term->size; i++)
        add_force(in, i, op_parameter(in->graph, term->first + i), force);
}

static bool offset_is_valid(const hnn_model *model, const Term *term) {
    return model->inputs && term->size == forced_columns(model);
}

static void offset_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    (void)term;
    text_append(text, TERM_WORDS_SIZE, "an offset in the input%s", model->inputs > 1 ? "s" : "");
}

const TermKind term_offset = {"offset", offset_blocks, .force = offset_force,
                              .is_valid = offset_is_valid, .words = offset_words};

/* ---- Each input's delay, times the model's rate. They are not fitted if `constant`. ---- */

static size_t delay_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"delays",
                        term->first,
                        0,
                        term->size,
                        ROLE_SHAPE,
                        1,
                        .pinned = term->constant ? term->size : 0};
    return 1;
}

static bool delay_is_valid(const hnn_model *model, const Term *term) {
    return model->inputs && term->size == model->inputs && !model_find_term(model, &term_delay);
}

static void delay_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    text_append(text, TERM_WORDS_SIZE, "a delay of ");
    for (size_t j = 0; j < term->size; j++)
        text_append(text, TERM_WORDS_SIZE, "%s%.3g", j ? ", " : "", model_delay(model, j));
}

const TermKind term_delay = {"delay", delay_blocks, .is_valid = delay_is_valid,
                             .words = delay_words};

/* ---- `size` is an Interpolation. ---- */

static bool interpolation_is_valid(const hnn_model *model, const Term *term) {
    return model->inputs && term->size < INTERPOLATIONS;
}

const TermKind term_interpolation = {"interpolation", .is_valid = interpolation_is_valid};
