/* Functions of a feature's value v, which spans about -1 to 1. All are analytic and built from the
 * engine's own functions, so their discrete gradients are exact and every scheme keeps its order.
 */
#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"

#include <math.h>

static bool has_size(const hnn_model *model, const Term *term) {
    (void)model;
    return term->size > 0;
}

static Block amplitudes(const Term *term, size_t count, Role role) {
    return (Block){"amplitudes", term->first, 0, count, role, .linear = true};
}

static Node *amplitude(Graph *graph, const Term *term, size_t k, Node *factor) {
    return op_multiply(graph, op_parameter(graph, term->first + k), factor);
}

/* ---- c_1 v + ... + c_size v^size ---- */

static size_t series_blocks(const Term *term, Block *blocks) {
    blocks[0] = amplitudes(term, term->size, ROLE_EACH);
    return 1;
}

static Node *series_curve(Graph *graph, const Term *term, Node *v) {
    Node *sum = amplitude(graph, term, term->size - 1, v);
    for (size_t k = term->size - 1; k-- > 0;)
        sum = op_multiply(graph, op_add(graph, sum, op_parameter(graph, term->first + k)), v);
    return sum;
}

static bool is_in_logarithm(const hnn_model *model, const Term *term) {
    return model->features[term->feature].measure >= MEASURE_LOGARITHM;
}

static void series_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    bool logarithm = is_in_logarithm(model, term);
    if (term->size == 1)
        text_append(text, TERM_WORDS_SIZE, logarithm ? "a logarithm" : "a slope");
    else
        text_append(text, TERM_WORDS_SIZE, "a polynomial of degree %zu%s", term->size,
                    logarithm ? " in its logarithm" : "");
}

const TermKind term_series = {"series", series_blocks, .curve = series_curve, .is_valid = has_size,
                              .words = series_words};

/* ---- c exp(rate v), which is a power of the distance where v is its logarithm ---- */

static size_t exponential_blocks(const Term *term, Block *blocks) {
    blocks[0] = amplitudes(term, 1, ROLE_EACH);
    blocks[1] = (Block){"rate", term->first + 1, 0, 1, ROLE_SHAPE, .spread = 3};
    blocks[1].pinned = term->constant; /* a whole power */
    return 2;
}

static Node *exponential_curve(Graph *graph, const Term *term, Node *v) {
    return amplitude(graph, term, 0, apply_exp(graph, amplitude(graph, term, 1, v)));
}

static void exponential_words(const hnn_model *model, const Term *term,
                              char text[TERM_WORDS_SIZE]) {
    double rate = model->parameters[term->first + 1] / model->features[term->feature].radius;
    if (is_in_logarithm(model, term))
        text_append(text, TERM_WORDS_SIZE, "the power %.2f", 2 * rate);
    else
        text_append(text, TERM_WORDS_SIZE, "an exponential");
}

const TermKind term_exponential = {"exponential", exponential_blocks, .curve = exponential_curve,
                                   .words = exponential_words};

/* ---- The sum over k = 1 ... size of a_k cos(k w v) + b_k sin(k w v) ---- */

static size_t wave_blocks(const Term *term, Block *blocks) {
    blocks[0] = amplitudes(term, 2, ROLE_OUTPUT);
    blocks[0].rows = term->size;
    blocks[1] = (Block){"frequency", term->first + 2 * term->size, 0, 1, ROLE_SHAPE, .spread = 3};
    return 2;
}

static Node *wave_curve(Graph *graph, const Term *term, Node *v) {
    Node *angle = amplitude(graph, term, 2 * term->size, v), *sum = op_constant(graph, 0);
    for (size_t k = 0; k < term->size; k++) {
        Node *multiple = op_scale(graph, (double)k + 1, angle);
        sum = op_add(graph, sum, amplitude(graph, term, 2 * k, apply_cos(graph, multiple)));
        sum = op_add(graph, sum, amplitude(graph, term, 2 * k + 1, apply_sin(graph, multiple)));
    }
    return sum;
}

/* The period is in the unit of the feature's first column. */
static void wave_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    const Feature *feature = &model->features[term->feature];
    double slope = model->parameters[term->first + 2 * term->size] / feature->radius;
    if (!feature->place.over)
        slope *= model->parameters[feature->first] / model->scale[feature->columns[0]];
    text_append(text, TERM_WORDS_SIZE, term->size > 1 ? "a periodic function" : "a cosine");
    if (!is_in_logarithm(model, term))
        text_append(text, TERM_WORDS_SIZE, " of period %.4g", 2 * M_PI / fabs(slope));
}

const TermKind term_wave = {"wave", wave_blocks, .curve = wave_curve, .is_valid = has_size,
                            .words = wave_words};

/* ---- The sum of c_k w softplus((v - t_k)/w) over evenly spaced knots t_k ----
 *
 * Each c_k is a smoothed step in the force, so a prior on their size penalises roughness, as a
 * spline's does. Past the last knot the force stays as it is. Both constants are part of the file
 * format. */

static const double spline_reach = 1.15; /* the knots go a little past the data */
static const double spline_width = 0.75; /* w, in spacings: their ripple is then below 1e-4 */

static size_t spline_blocks(const Term *term, Block *blocks) {
    blocks[0] = amplitudes(term, term->size, ROLE_SPLINE);
    return 1;
}

static Node *spline_curve(Graph *graph, const Term *term, Node *v) {
    size_t n = term->size;
    double spacing = 2 * spline_reach / (double)(n - 1), w = spline_width * spacing;
    Node **places = GRAPH_NEW(graph, Node *, n);
    for (size_t k = 0; k < n; k++)
        places[k] = op_constant(graph, (spline_reach - (double)k * spacing) / w);
    Node *past = op_linear(graph, 1 / w, op_spread(graph, v, n), 1, op_join(graph, places, n));
    Layer sum = {term->first, NO_BIAS, 1, n};
    return op_scale(graph, w, op_layer(graph, sum, false, apply_softplus(graph, past)));
}

static bool spline_is_valid(const hnn_model *model, const Term *term) {
    (void)model;
    return term->size > 1;
}

static void spline_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    (void)model;
    text_append(text, TERM_WORDS_SIZE, "a spline of %zu knots", term->size);
}

const TermKind term_spline = {"spline", spline_blocks, .curve = spline_curve,
                              .is_valid = spline_is_valid, .words = spline_words};
