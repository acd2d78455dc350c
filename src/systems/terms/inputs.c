/* The inputs of polynomials and networks, and the term that makes a column periodic. */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"

#include <math.h>

static const Term *period_term(const hnn_model *model, size_t column) {
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind == &term_period && term->from == column)
            return term;
    return NULL;
}

static bool is_angle(const hnn_model *model, size_t column) {
    return model->period[column] != 0 || period_term(model, column);
}

double model_period(const hnn_model *model, size_t column) {
    const Term *term = period_term(model, column);
    return term ? 2 * M_PI * model->scale[column] / fabs(model->parameters[term->first])
                : model->period[column];
}

size_t input_count(const hnn_model *model, size_t from, size_t columns) {
    size_t count = columns;
    for (size_t i = from; i < from + columns; i++)
        count += is_angle(model, i);
    return count;
}

size_t input_column(const hnn_model *model, const Term *term, size_t i) {
    size_t column = term->from;
    for (size_t passed = 0; (passed += 1 + is_angle(model, column)) <= i;)
        column++;
    return column;
}

Node *angle_frequency(Graph *graph, const hnn_model *model, size_t column) {
    const Term *fitted = period_term(model, column);
    return fitted ? op_parameter(graph, fitted->first)
                  : op_constant(graph, 2 * M_PI * model->scale[column] / model->period[column]);
}

/* An angle a of typical size r gives sin(a)/r and (1 - cos a)/r^2, which are near u and u^2/2. */
Node **input_nodes(const TermInputs *in, size_t from, size_t columns) {
    Graph *graph = in->graph;
    const hnn_model *model = in->model;
    Node **list = GRAPH_NEW(graph, Node *, 2 * columns), **next = list;
    for (size_t i = from; i < from + columns; i++) {
        if (!is_angle(model, i)) {
            *next++ = in->u[i];
            continue;
        }
        Node *frequency = angle_frequency(graph, model, i);
        double r = period_term(model, i) ? 1 : fmin(frequency->alpha, 1);
        Node *angle = op_multiply(graph, frequency, in->u[i]);
        Node *half = apply_sin(graph, op_scale(graph, 0.5, angle));
        *next++ = op_scale(graph, 1 / r, apply_sin(graph, angle));
        *next++ = op_scale(graph, 2 / (r * r), op_multiply(graph, half, half));
    }
    return list;
}

/* ---- A fitted period. Its parameter is the angle, in radians, of one unit of the scaled column.
 */

static size_t period_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"frequency", term->first, 0, 1, ROLE_SHAPE, .spread = 1};
    return 1;
}

/* It changes the inputs of the terms after it, so none that has inputs may come before. */
static bool period_is_valid(const hnn_model *model, const Term *term) {
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind != &term_period)
            return false;
    return term->columns == 1 && !is_angle(model, term->from);
}

static bool sees_angle(const hnn_model *model, const Term *term, size_t column) {
    const Polynomial *polynomial = &term->polynomial;
    for (size_t k = 0; k < polynomial->count * polynomial->inputs; k++)
        if (polynomial->powers[k] && input_column(model, term, k % polynomial->inputs) == column)
            return true;
    bool links = term->kind == &term_mass && term->size;
    return (links || term->network.layers) && column >= term->from &&
           column < term->from + term->columns;
}

/* A period that no term sees, such as a cart's beside its pendulum, means nothing. */
static void period_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    bool seen = false;
    for (size_t k = 0; k < model->term_count; k++)
        seen |= sees_angle(model, &model->terms[k], term->from);
    if (seen)
        text_append(text, TERM_WORDS_SIZE, "%.40s is an angle, with the period %.5g",
                    model->names[term->from], model_period(model, term->from));
}

const TermKind term_period = {"period", period_blocks, .is_valid = period_is_valid,
                              .words = period_words};
