/* Friction R = rate/E diag(scale) L L^T diag(scale) on the term's columns. The parameters are L's
 * lower triangle, row by row. */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"

static size_t viscous_blocks(const Term *term, Block *blocks) {
    size_t n = term->columns;
    blocks[0] = (Block){"factor", term->first, 0, n * (n + 1) / 2, .role = ROLE_FREE};
    return 1;
}

static void viscous_friction(const TermInputs *in, const Term *term, Node **matrix) {
    Graph *graph = in->graph;
    const hnn_model *model = in->model;
    size_t d = model->d, n = term->columns, from = term->from;
    Node **l = vector_zero(graph, n * n);
    for (size_t i = 0, next = term->first; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            l[i * n + j] = op_scale(graph, model->scale[from + i], op_parameter(graph, next++));
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            Node **entry = &matrix[(from + i) * d + from + j];
            *entry = op_linear(graph, 1, *entry, -model->rate / model->energy_scale,
                               vector_dot(graph, n, l + i * n, l + j * n));
        }
}

double viscous_entry(const hnn_model *model, const Term *term, size_t i, size_t j) {
    const double *l = model->parameters + term->first, *scale = model->scale + term->from;
    double sum = 0;
    for (size_t k = 0; k <= MIN(i, j); k++)
        sum += l[i * (i + 1) / 2 + k] * l[j * (j + 1) / 2 + k];
    return sum * scale[i] * scale[j] * model->rate / model->energy_scale;
}

static bool viscous_is_valid(const hnn_model *model, const Term *term) {
    (void)model;
    return term->columns > 0;
}

static void viscous_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    (void)model, (void)term;
    text_append(text, TERM_WORDS_SIZE, "viscous friction");
}

const TermKind term_viscous = {"viscous", viscous_blocks, .friction = viscous_friction,
                               .is_valid = viscous_is_valid, .words = viscous_words};
