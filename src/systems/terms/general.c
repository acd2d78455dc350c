/* General functions of some columns: the polynomial and the network. */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"
#include "systems/terms/words.h"

static size_t network_blocks(const Term *term, Block *blocks) {
    const Network *network = &term->network;
    size_t count = 0;
    for (size_t k = 0; k < network->layers; k++) {
        Layer layer = network_layer(network, term->first, k);
        bool last = k + 1 == network->layers;
        Role role = last ? ROLE_OUTPUT : k == 0 ? ROLE_INPUT : ROLE_HIDDEN;
        blocks[count] =
            (Block){"", layer.weight, layer.outputs, layer.inputs, role, .linear = last};
        text_format(blocks[count++].name, BLOCK_NAME_SIZE, "%zu/weight", k);
        if (layer.bias == NO_BIAS)
            continue;
        blocks[count] = (Block){"", layer.bias, 0, layer.outputs, .role = ROLE_HIDDEN};
        text_format(blocks[count++].name, BLOCK_NAME_SIZE, "%zu/bias", k);
    }
    return count;
}

size_t general_blocks(const Term *term, size_t outputs, Block *blocks) {
    size_t count = network_blocks(term, blocks), next = term->first + network_size(&term->network);
    size_t monomials = term->polynomial.count;
    if (monomials)
        blocks[count++] = (Block){"polynomial",  next,      outputs,
                                  monomials,     ROLE_EACH, .monomials = &term->polynomial,
                                  .linear = true};
    /* A constant in H does nothing; and motion fixes M and V only up to a common factor. */
    if (term->constant)
        blocks[count++] =
            (Block){"constant", next + outputs * monomials, 0, outputs, ROLE_FREE, .pinned = 1};
    return count;
}

Node **general_function(const TermInputs *in, const Term *term, size_t outputs) {
    Graph *graph = in->graph;
    Node **inputs = input_nodes(in, term->from, term->columns);
    Node *wide = term->network.layers ? network_apply(graph, &term->network, term->first, inputs)
                                      : op_constant(graph, 0);
    size_t first = term->first + network_size(&term->network), monomials = term->polynomial.count;
    Node **values = GRAPH_NEW(graph, Node *, outputs);
    for (size_t o = 0; o < outputs; o++) {
        values[o] =
            op_add(graph, op_part(graph, wide, o),
                   polynomial_apply(graph, &term->polynomial, first + o * monomials, inputs));
        if (term->constant)
            values[o] =
                op_add(graph, values[o], op_parameter(graph, first + outputs * monomials + o));
    }
    return values;
}

bool general_is_valid(const hnn_model *model, const Term *term, size_t outputs) {
    const Network *network = &term->network;
    size_t inputs = input_count(model, term->from, term->columns);
    return inputs > 0 && (term->polynomial.count == 0 || term->polynomial.inputs == inputs) &&
           (network->layers == 0 ||
            (network->widths[0] == inputs && network->widths[network->layers] == outputs));
}

static size_t scalar_blocks(const Term *term, Block *blocks) {
    return general_blocks(term, 1, blocks);
}

static Node *scalar_energy(const TermInputs *in, const Term *term) {
    return op_scale(in->graph, in->model->energy_scale, general_function(in, term, 1)[0]);
}

static bool polynomial_is_valid(const hnn_model *model, const Term *term) {
    return term->network.layers == 0 && general_is_valid(model, term, 1);
}

static bool network_is_valid(const hnn_model *model, const Term *term) {
    return term->network.layers > 0 && term->polynomial.count == 0 &&
           general_is_valid(model, term, 1);
}

static void network_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    words_for_network(&term->network, text);
    text_append(text, TERM_WORDS_SIZE, " in %s",
                term->columns == model->d ? "the whole state"
                : term->from == 0         ? "the positions"
                                          : "the momenta");
}

const TermKind term_polynomial = {"polynomial", scalar_blocks, scalar_energy,
                                  .is_valid = polynomial_is_valid, .words = words_for_polynomial};
const TermKind term_network = {"network", scalar_blocks, scalar_energy,
                               .is_valid = network_is_valid, .words = network_words};
