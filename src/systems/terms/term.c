#include "systems/terms/term.h"

#include "autodiff/ops.h"
#include "systems/model.h"
#include "systems/terms/decay.h"

#include <string.h>

static const TermKind *const kinds[] = {
    &term_polynomial,    &term_network, &term_mass,    &term_period,  &term_series,
    &term_exponential,   &term_wave,    &term_spline,  &term_formula, &term_viscous,
    &term_dry,           &term_drag,    &term_forcing, &term_offset,  &term_delay,
    &term_interpolation, &term_masses,  &term_decay,
};

const TermKind *term_kind_find(const char *name) {
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strcmp(kinds[i]->name, name) == 0)
            return kinds[i];
    return NULL;
}

size_t term_blocks(const Term *term, Block blocks[TERM_MOST_BLOCKS]) {
    return term->kind->blocks ? term->kind->blocks(term, blocks) : 0;
}

size_t term_size(const Term *term) {
    Block blocks[TERM_MOST_BLOCKS];
    size_t size = 0;
    for (size_t k = term_blocks(term, blocks); k-- > 0;)
        size += block_size(&blocks[k]);
    return size;
}

Node *term_energy(const TermInputs *in, const Term *term) {
    if (!term->kind->curve)
        return term->kind->energy ? term->kind->energy(in, term) : NULL;
    Graph *graph = in->graph;
    const Feature *feature = &in->model->features[term->feature];
    Node *sum = op_constant(graph, 0);
    for (size_t link = 0; link < feature->links; link++) {
        Node *curve = term->kind->curve(graph, term, feature_value(graph, feature, link, in->u));
        sum = op_add(graph, sum, op_multiply(graph, feature_strength(graph, feature, link), curve));
    }
    return op_scale(graph, in->model->energy_scale, sum);
}

/* ---- A typed H. Its parameters may appear in S and R too, so the model's system holds them. */

static Node *formula_energy(const TermInputs *in, const Term *term) {
    (void)term;
    return system_energy(in->graph, in->model->system, in->x);
}

static bool formula_is_valid(const hnn_model *model, const Term *term) {
    (void)term;
    return model->system && model->system->hamiltonian;
}

const TermKind term_formula = {"formula", .energy = formula_energy, .is_valid = formula_is_valid};
