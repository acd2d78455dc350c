#include "systems/sites/cell.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/sites/typed.h"

#include <math.h>

/* In units of the squared range: where a force has faded by half, and the width of its fading,
 * after `fade_widths` of which it is below rounding. All are part of the file format. */
static const double fade_middle = 1.21, fade_width = 0.03, fade_widths = 37;

/* ---- Masses. The parameters are their logarithms. ---- */

static size_t masses_blocks(const Term *term, Block *blocks) {
    /* Velocities fix the masses only up to a common factor, so one of them is then pinned. */
    blocks[0] = (Block){"log_masses", term->first, 0, term->size, ROLE_SHAPE, .spread = 3};
    blocks[0].first_pinned = term->from;
    blocks[0].pinned = term->columns;
    return 1;
}

static bool masses_are_valid(const hnn_model *model, const Term *term) {
    const Sites *sites = &model->sites;
    return sites->count && !sites->derivative && term->size == sites->kinds &&
           term->from < term->size && term->columns <= 1 && model->term_count == 0;
}

static void masses_words(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    enum { MOST_LISTED = 12 };
    text_append(text, TERM_WORDS_SIZE,
                "kinetic energy %s with m = ", model->velocities ? "mv²/2" : "p²/2m");
    for (size_t k = 0; k < MIN(term->size, MOST_LISTED); k++) {
        text_append(text, TERM_WORDS_SIZE, "%s%.4g", k ? ", " : "",
                    site_mass(model, model->parameters, k));
        if (model->sites.elements && term->size > 1)
            text_append(text, TERM_WORDS_SIZE, " (%s)", model->sites.elements[k]);
    }
    text_append(text, TERM_WORDS_SIZE, "%s", term->size > MOST_LISTED ? ", ..." : "");
}

const TermKind term_masses = {"masses", masses_blocks, .is_valid = masses_are_valid,
                              .words = masses_words};

Node *cell_mass(Graph *graph, const hnn_model *model, size_t kind) {
    const Term *term = model_find_term(model, &term_masses);
    return term ? apply_exp(graph, op_parameter(graph, term->first + kind))
                : op_constant(graph, site_mass(model, NULL, kind));
}

double site_mass(const hnn_model *model, const double *parameters, size_t kind) {
    const Term *term = parameters ? model_find_term(model, &term_masses) : NULL;
    return term                  ? exp(parameters[term->first + kind])
           : model->sites.masses ? model->sites.masses[kind]
                                 : 1;
}

static Node *kinetic_energy(Graph *graph, const hnn_model *model, const Cell *cell) {
    size_t axes = model->sites.axes;
    double unit = cell->velocity ? cell_velocity_unit(model) : 1;
    Node *factor = cell->velocity ? cell->masses[0] : apply_reciprocal(graph, cell->masses[0]);
    return op_multiply(graph, op_scale(graph, 0.5 / (unit * unit), factor),
                       vector_dot(graph, axes, cell->x + axes, cell->x + axes));
}

/* ---- Learned terms ---- */

Node *cell_fade(Graph *graph, double range, Node *square) {
    double width = fade_width * range * range;
    Node *past = op_affine(graph, 1 / width, square, -fade_middle / fade_width);
    return op_linear(graph, 1, square, -width, apply_softplus(graph, past));
}

Node *cell_faded(Graph *graph, double range) {
    return op_constant(graph, fade_middle * range * range);
}

static const Place *place_of(const hnn_model *model, const Term *term) {
    return term->kind->curve ? &model->features[term->feature].place : &term->place;
}

double cell_reach(const hnn_model *model) {
    double range = model->system ? model->system->range : 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        const Place *place = place_of(model, term);
        bool linked = place->over == OVER_LINKS || term->kind == &term_formula;
        if (linked && !(place->range > 0) && !(term->kind == &term_formula && range > 0))
            return INFINITY;
        range = fmax(range, place->range);
    }
    return range > 0 ? range * sqrt(fade_middle + fade_widths * fade_width) : INFINITY;
}

hnn_status cells_check_pairs(const hnn_model *model, size_t count, hnn_error *error) {
    size_t most = (size_t)sqrt(2.0 * LIMIT_PAIRS);
    if (!sites_are_particles(&model->sites) || count <= most || isfinite(cell_reach(model)))
        return HNN_OK;
    return FAIL_INPUT(error,
                      "%zu particles are past the limit of %zu for a force that has no range; a "
                      "system file can give it a \"range\"",
                      count, most);
}

static Node **locals_of(const Sites *sites, const Cell *cell, Over over) {
    return cell->x + (over == OVER_MOMENTA ? sites->axes : 0);
}

Node *cell_curve(Graph *graph, const hnn_model *model, const Term *term, Node *extent) {
    const Feature *feature = &model->features[term->feature];
    double range = feature->place.range;
    if (range == 0)
        return term->kind->curve(graph, term, feature_measure(graph, feature, extent));
    Node *near = feature_measure(graph, feature, cell_fade(graph, range, extent));
    Node *far = feature_measure(graph, feature, cell_faded(graph, range));
    return op_subtract(graph, term->kind->curve(graph, term, near),
                       term->kind->curve(graph, term, far));
}

/* A distance at a site is from a fitted centre. */
static Node *curve_energy(Graph *graph, const hnn_model *model, const Term *term,
                          const Cell *cell) {
    const Sites *sites = &model->sites;
    const Feature *feature = &model->features[term->feature];
    Node **x = locals_of(sites, cell, feature->place.over), **gap = vector_zero(graph, sites->axes);
    for (size_t k = 0; k < sites->axes; k++)
        gap[k] = feature->sites
                     ? op_linear(graph, 1, op_affine(graph, 1, x[k], -sites->centre[k]),
                                 -sites->length, op_parameter(graph, feature_offsets(feature) + k))
                     : x[k];
    Node *extent =
        feature->measure == MEASURE_SIGNED ? x[0] : vector_dot(graph, sites->axes, gap, gap);
    return cell_curve(graph, model, term, extent);
}

/* A polynomial or a network of a site's position, or of a lattice link's difference and mean. */
static Node *general_energy(Graph *graph, const hnn_model *model, const Term *term,
                            const Cell *cell) {
    const Sites *sites = &model->sites;
    Node *u[CELL_MOST_LOCALS];
    for (size_t k = 0; k < term->columns; k++) {
        bool difference = cell->sum == SUM_LINKS && k == 0;
        double centre = difference ? 0 : sites->centre[cell->sum == SUM_LINKS ? 0 : k];
        double scale = difference ? sites->gap : sites->length;
        u[k] = op_affine(graph, 1 / scale, cell->x[k], -centre / scale);
    }
    return general_function(&(TermInputs){.graph = graph, .model = model, .u = u}, term, 1)[0];
}

static Node *learned_energy(Graph *graph, const hnn_model *model, const Term *term,
                            const Cell *cell) {
    const Place *place = place_of(model, term);
    Node *energy = (term->kind->curve ? curve_energy : general_energy)(graph, model, term, cell);
    for (size_t end = 0; place->by_mass && end <= (cell->sum == SUM_LINKS); end++)
        energy = op_multiply(graph, energy,
                             op_scale(graph, 1 / model->sites.mass_unit, cell->masses[end]));
    if (place->pair) {
        Node *off = op_affine(graph, 1, cell->pair, -(double)place->pair);
        energy = op_select(graph, op_affine(graph, -1, op_multiply(graph, off, off), 0.5), energy,
                           op_constant(graph, 0));
    }
    return op_scale(graph, model->energy_scale, energy);
}

Node *cell_energy(Graph *graph, const hnn_model *model, const Cell *cell) {
    Node *sum = op_constant(graph, 0);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        Over over = place_of(model, term)->over;
        if (term->kind == &term_formula)
            sum = op_add(graph, sum,
                         typed_energy(graph, model->system, cell, cell_velocity_unit(model)));
        else if (term->kind == &term_masses && cell->sum == SUM_SITES)
            sum = op_add(graph, sum, kinetic_energy(graph, model, cell));
        else if (over && (over == OVER_LINKS) == (cell->sum == SUM_LINKS))
            sum = op_add(graph, sum, learned_energy(graph, model, term, cell));
    }
    return op_scale(graph, model->sites.spacing, sum);
}

bool cell_admits(const hnn_model *model, const Term *term) {
    const Sites *sites = &model->sites;
    Over over = term->place.over;
    if (!sites->count || term->kind == &term_formula || term->kind == &term_masses ||
        term->kind->curve)
        return !over;
    size_t columns = over == OVER_POSITIONS                              ? sites->axes
                     : over == OVER_LINKS && !sites_are_particles(sites) ? 2
                                                                         : 0;
    return (term->kind == &term_polynomial || term->kind == &term_network) && term->from == 0 &&
           columns && term->columns == columns && !term->centred;
}

/* ---- The whole state ---- */

static Node *link_energy(Graph *graph, const hnn_model *model, Node **x, size_t i, size_t j) {
    const Sites *sites = &model->sites;
    size_t ends[] = {i, j}, kinds[2];
    Node **locals = vector_zero(graph, CELL_MOST_LOCALS), *at[2];
    Cell cell = {SUM_LINKS, locals, .velocity = false};
    for (size_t k = 0; k < sites->axes; k++) {
        for (size_t end = 0; end < 2; end++) {
            at[end] = ends[end] == NO_SITE ? op_constant(graph, 0) : x[ends[end] * sites->axes + k];
            kinds[end] = sites_kind(sites, ends[end]);
            cell.masses[end] = cell_mass(graph, model, kinds[end]);
        }
        locals[k] = op_subtract(graph, at[1], at[0]);
        locals[sites->axes + k] = op_mean(graph, at[0], at[1]);
        cell.pair = op_constant(graph, (double)sites_pair_code(kinds[0], kinds[1]));
    }
    return cell_energy(graph, model, &cell);
}

Node *cells_energy(Graph *graph, const hnn_model *model, Node **x) {
    const Sites *sites = &model->sites;
    size_t most = sites_are_particles(sites) ? CELLS_MOST_UNROLLED_PARTICLES
                                             : LIMIT_DIMENSION / cell_locals(sites, SUM_SITES);
    if (sites->count > most)
        graph_fail(graph, HNN_ERROR_INPUT,
                   "this needs the whole state in one formula, for which %zu sites or particles "
                   "are past the limit of %zu; with more, use the chain gradient and a dgm method "
                   "or rk4, or lower --count",
                   sites->count, most);
    Node *sum = op_constant(graph, 0), **locals = vector_zero(graph, CELL_MOST_LOCALS);
    for (size_t i = 0, axes = sites->axes; i < sites->count; i++) {
        for (size_t k = 0; k < cell_locals(sites, SUM_SITES); k++)
            locals[k] = x[k / axes * sites_positions(sites) + i * axes + k % axes];
        Cell cell = {SUM_SITES, locals, .masses = {cell_mass(graph, model, sites_kind(sites, i))}};
        sum = op_add(graph, sum, cell_energy(graph, model, &cell));
    }
    for (size_t j = 0; sites_are_particles(sites) && j < sites->count; j++)
        for (size_t i = 0; i < j; i++)
            sum = op_add(graph, sum, link_energy(graph, model, x, i, j));
    for (size_t l = lattice_first_link(sites);
         !sites_are_particles(sites) && l < lattice_end_link(sites); l++)
        sum = op_add(
            graph, sum,
            link_energy(graph, model, x, lattice_end(sites, l, 0), lattice_end(sites, l, 1)));
    return sum;
}

/* A window has no flux through its ends. */
void cells_stencil(const Sites *sites, size_t i, double weights[3]) {
    double h = sites->spacing, side = sites->derivative == 1 ? 0.5 / (h * h) : 1 / (h * h * h);
    bool ring = sites->arrangement == SITES_PERIODIC;
    weights[0] = ring || i > 0 ? (sites->derivative == 1 ? -side : side) : 0;
    weights[2] = ring || i + 1 < sites->count ? side : 0;
    weights[1] = sites->derivative == 1 ? 0 : -weights[0] - weights[2];
}

Node **cells_operator(Graph *graph, const Sites *sites) {
    size_t d = sites->count;
    Node **matrix = vector_zero(graph, d * d);
    for (size_t i = 0; i < d; i++) {
        double weights[3];
        cells_stencil(sites, i, weights);
        for (size_t k = 0; k < 3; k++)
            matrix[i * d + (i + d + k - 1) % d] = op_constant(graph, weights[k]);
    }
    return matrix;
}
