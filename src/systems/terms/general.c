/* General functions of some columns: the polynomial and the network. */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"
#include "systems/terms/words.h"

/* A centre's doubt about where it starts, in deviations of its column. */
static const double centre_spread = 0.3;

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
    /* A constant in H does nothing; and unless the momenta are measured, and so have a centre,
     * motion fixes M and V only up to a common factor. */
    if (term->constant)
        blocks[count++] = (Block){"constant", next + outputs * monomials, 0, outputs,
                                  ROLE_FREE,  .pinned = !term->centred};
    if (term->centred)
        blocks[count++] = (Block){"centre",   general_centre(term, outputs), 0, term->columns,
                                  ROLE_SHAPE, .spread = centre_spread};
    return count;
}

size_t general_centre(const Term *term, size_t outputs) {
    return term->first + network_size(&term->network) +
           outputs * (term->polynomial.count + term->constant);
}

TermInputs general_centred(const TermInputs *in, const Term *term, size_t outputs, size_t from) {
    TermInputs moved = *in;
    moved.u = graph_append(in->graph, (Nodes){in->u, in->model->d}, (Nodes){0}).items;
    for (size_t i = 0, first = general_centre(term, outputs); term->centred && i < term->columns;
         i++)
        moved.u[from + i] =
            op_subtract(in->graph, in->u[from + i], op_parameter(in->graph, first + i));
    return moved;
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
    TermInputs centred = general_centred(in, term, 1, term->from);
    return op_scale(in->graph, in->model->energy_scale, general_function(&centred, term, 1)[0]);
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
