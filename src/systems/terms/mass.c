/* The kinetic energy p^T M(q)^-1 p / 2, where M is the identity plus a general function of the
 * positions. Learning M itself keeps the usual mass matrices linear in the parameters. */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"
#include "systems/terms/linkage.h"
#include "systems/terms/words.h"

/* Far below any pivot that the scaling expects, which is about 1. Part of the file format. */
static const double pivot_floor = 0.02;
/* The doubt in the constant and the centre, where the momenta are measured. A body that always
 * turns one way has its centre many deviations from their mean; and with no prior at all, a mass
 * would lose in the evidence to plain squares. */
static const double measured_spread = 30;

void symmetric_eliminate(Graph *graph, size_t n, Node **a, Node **b, double floor) {
    for (size_t k = 0; k < n; k++) {
        Node *pivot = a[k * n + k];
        if (floor > 0) {
            Node *square = op_affine(graph, 1, op_multiply(graph, pivot, pivot), floor * floor);
            pivot = op_mean(graph, pivot, apply_sqrt(graph, square));
        }
        a[k * n + k] = apply_reciprocal(graph, pivot);
        for (size_t i = k + 1; i < n; i++) {
            Node *factor = op_multiply(graph, a[i * n + k], a[k * n + k]);
            b[i] = op_subtract(graph, b[i], op_multiply(graph, factor, b[k]));
            for (size_t j = k + 1; j <= i; j++)
                a[i * n + j] =
                    op_subtract(graph, a[i * n + j], op_multiply(graph, factor, a[j * n + k]));
        }
    }
}

static size_t triangle_size(const Term *term) {
    return term->columns * (term->columns + 1) / 2;
}

static size_t mass_blocks(const Term *term, Block *blocks) {
    size_t count = general_blocks(term, triangle_size(term), blocks);
    for (size_t k = 0; k < count; k++)
        blocks[k].linear = false;
    for (size_t k = count - term->constant - term->centred; term->centred && k < count; k++) {
        blocks[k].role = ROLE_SHAPE;
        blocks[k].spread = measured_spread;
    }
    return count + (term->size ? linkage_blocks(term, blocks + count) : 0);
}

Node *mass_matrix(const TermInputs *in, const Term *term, Node **mass) {
    Node **triangle = general_function(in, term, triangle_size(term));
    for (size_t i = 0, n = term->columns; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            mass[i * n + j] = op_affine(in->graph, 1, *triangle++, i == j);
    return term->size ? linkage_apply(in, term, mass) : op_constant(in->graph, 0);
}

Node *mass_energy_above(const TermInputs *in, const Term *term, double floor) {
    Graph *graph = in->graph;
    size_t n = term->columns;
    Node **mass = GRAPH_NEW(graph, Node *, n * n), *sum = mass_matrix(in, term, mass);
    Node **p = general_centred(in, term, triangle_size(term), n).u + n;
    symmetric_eliminate(graph, n, mass, p, floor);
    for (size_t k = 0; k < n; k++) {
        Node *part = op_multiply(graph, op_multiply(graph, p[k], p[k]), mass[k * n + k]);
        sum = op_linear(graph, 1, sum, 0.5, part);
    }
    return op_scale(graph, in->model->energy_scale, sum);
}

static Node *mass_energy(const TermInputs *in, const Term *term) {
    return mass_energy_above(in, term, pivot_floor);
}

static bool mass_is_valid(const hnn_model *model, const Term *term) {
    return term->from == 0 && 2 * term->columns == model->d &&
           general_is_valid(model, term, triangle_size(term)) &&
           (!term->size || linkage_is_valid(model, term));
}

static void mass_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    const char *const forms[2][2] = {{"pᵀM⁻¹p/2", "p²/2m"}, {"vᵀMv/2", "mv²/2"}};
    bool varies = term->polynomial.count || term->network.layers, one = term->columns == 1;
    if (term->size)
        linkage_words(model, term, text);
    if (term->size && !varies)
        return;
    text_append(text, TERM_WORDS_SIZE, "%s", term->size ? "; further " : "");
    text_append(text, TERM_WORDS_SIZE, "kinetic energy %s with a %s%s%s",
                forms[model->velocities][one], varies ? "" : "constant ",
                one ? "mass" : "mass matrix", varies ? " that depends on the position" : "");
    if (term->network.layers == 0)
        return;
    text_append(text, TERM_WORDS_SIZE, " through ");
    words_for_network(&term->network, text);
}

const TermKind term_mass = {"mass", mass_blocks, mass_energy, .is_valid = mass_is_valid,
                            .words = mass_words};
