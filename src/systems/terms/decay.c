/* c exp(power v) exp(z0 - z). The feature's value v is linear in log r, so z = exp(stretch v +
 * offset) is a power of r over a length. z0 is its value at v = -1, so that c is of the size in the
 * data. */
#include "systems/terms/decay.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"

#include <math.h>

enum { AMPLITUDE, OFFSET, STRETCH, POWER, PARAMETERS };

static Node *scaled_distance(Graph *graph, const Term *term, Node *v) {
    Node *stretched = op_multiply(graph, op_parameter(graph, term->first + STRETCH), v);
    return apply_exp(graph, op_add(graph, op_parameter(graph, term->first + OFFSET), stretched));
}

/* The measure is log r^2, so log r = (centre + radius v)/2. */
Decay decay_shape(const hnn_model *model, const Term *term) {
    const Feature *feature = &model->features[term->feature];
    const double *own = model->parameters + term->first;
    double stretch = 2 * own[STRETCH] / feature->radius;
    return (Decay){exp(feature->centre / 2 - own[OFFSET] / stretch), stretch,
                   2 * own[POWER] / feature->radius, term->size};
}

void decay_set_shape(hnn_model *model, const Term *term, Decay decay) {
    const Feature *feature = &model->features[term->feature];
    double *own = model->parameters + term->first;
    own[OFFSET] = decay.stretch * (feature->centre / 2 - log(decay.length));
    own[STRETCH] = decay.stretch * feature->radius / 2;
    own[POWER] = decay.power * feature->radius / 2;
}

static size_t decay_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"amplitudes", term->first, 0, 1, ROLE_EACH, .linear = true};
    blocks[1] = (Block){"shape",
                        term->first + OFFSET,
                        0,
                        PARAMETERS - OFFSET,
                        ROLE_SHAPE,
                        .spread = 3,
                        .first_pinned = 1 + term->size,
                        .pinned = DECAY_EXPONENTS - term->size};
    return 2;
}

static Node *decay_curve(Graph *graph, const Term *term, Node *v) {
    Node *rise = op_multiply(graph, op_parameter(graph, term->first + POWER), v);
    Node *fall = op_subtract(graph, scaled_distance(graph, term, op_constant(graph, -1)),
                             scaled_distance(graph, term, v));
    return op_multiply(graph,
                       op_multiply(graph, op_parameter(graph, term->first), apply_exp(graph, rise)),
                       apply_exp(graph, fall));
}

static bool decay_is_valid(const hnn_model *model, const Term *term) {
    (void)model;
    return term->size <= DECAY_EXPONENTS;
}

static void decay_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    Decay decay = decay_shape(model, term);
    if (decay.power != 0)
        text_append(text, TERM_WORDS_SIZE, "r^%.3g ", decay.power);
    if (decay.fitted || rint(decay.stretch) != 1)
        text_append(text, TERM_WORDS_SIZE, "exp(-(r/%.4g)^%.3g)", decay.length, decay.stretch);
    else
        text_append(text, TERM_WORDS_SIZE, "exp(-r/%.4g)", decay.length);
}

const TermKind term_decay = {"decay", decay_blocks, .curve = decay_curve,
                             .is_valid = decay_is_valid, .words = decay_words};
