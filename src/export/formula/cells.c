#include "export/formula/cells.h"

#include "autodiff/ops.h"
#include "export/page.h"
#include "systems/sites/cell.h"

#include <math.h>
#include <string.h>

/* A copy whose forces do not fade; NULL if they differ in that, or from pair to pair. */
static const hnn_model *unfaded(Graph *graph, const hnn_model *model, double *range) {
    hnn_model *copy = memcpy(GRAPH_NEW(graph, hnn_model, 1), model, sizeof *model);
    copy->features = GRAPH_NEW(graph, Feature, model->feature_count);
    for (size_t f = 0; f < model->feature_count; f++) {
        copy->features[f] = model->features[f];
        copy->features[f].place.range = 0;
    }
    *range = NAN;
    if (model_is_formula(model)) {
        copy->system = memcpy(GRAPH_NEW(graph, System, 1), model->system, sizeof(System));
        copy->system->range = 0;
        *range = model->system->range;
    }
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        Place place = term->kind->curve ? model->features[term->feature].place : term->place;
        if (place.over != OVER_LINKS)
            continue;
        if (place.pair || (!isnan(*range) && place.range != *range))
            return NULL;
        *range = place.range;
    }
    *range = isnan(*range) ? 0 : *range;
    return copy;
}

static Node *add_variable(Graph *graph, Cells *cells, const char *name, double least, double most) {
    cells->names[cells->count] = name;
    cells->least[cells->count] = least;
    cells->most[cells->count] = most;
    return cells->variables[cells->count++] = op_input(graph);
}

static Node *add_mass(Graph *graph, const hnn_model *model, Cells *cells, const char *name) {
    if (!cells->masses)
        return cell_mass(graph, model, 0);
    cells->is_mass[cells->count] = true;
    return add_variable(graph, cells, name, cells->masses[0], cells->masses[0]);
}

static void add_link(Graph *graph, const hnn_model *model, const char *position, Cells *cells) {
    const Sites *sites = &model->sites;
    bool pair = sites_are_particles(sites);
    double least = (pair ? 0.5 : -2) * sites->gap, most = 2 * sites->gap;
    for (const Feature *f = model->features; f < model->features + model->feature_count; f++)
        if (f->place.over == OVER_LINKS) {
            most = feature_length(f, model->parameters, 1);
            least = pair || f->measure == MEASURE_SIGNED ? feature_length(f, model->parameters, -1)
                                                         : -most;
        }
    Cell cell = {SUM_LINKS, vector_zero(graph, CELL_MOST_LOCALS), .pair = op_constant(graph, 1)};
    cell.x[0] = op_scale(graph, sites->spacing,
                         add_variable(graph, cells, pair ? "r" : graph_text(graph, "d%s", position),
                                      least / sites->spacing, most / sites->spacing));
    if (!pair)
        cell.x[1] = add_variable(graph, cells, position, sites->centre[0] - sites->length,
                                 sites->centre[0] + sites->length);
    cell.masses[0] = add_mass(graph, model, cells, "m1");
    cell.masses[1] = add_mass(graph, model, cells, "m2");
    cells->link = op_scale(graph, 1 / sites->spacing, cell_energy(graph, model, &cell));
}

static const char *local_name(const hnn_model *model, size_t k) {
    static const char *const of_particles[2][SITES_MOST_AXES] = {{"x", "y", "z"},
                                                                 {"px", "py", "pz"}};
    const Sites *sites = &model->sites;
    return model_is_formula(model)      ? model->system->names[k]
           : sites_are_particles(sites) ? of_particles[k / sites->axes][k % sites->axes]
           : sites->derivative          ? "u"
           : k                          ? "p"
                                        : "q";
}

static void add_site(Graph *graph, const hnn_model *model, Cells *cells) {
    const Sites *sites = &model->sites;
    Cell cell = {SUM_SITES, .x = vector_zero(graph, CELL_MOST_LOCALS)};
    cells->first_of_site = cells->count;
    cells->locals = cell_locals(sites, SUM_SITES);
    for (size_t k = 0; k < cells->locals; k++) {
        size_t column = k / sites->axes * sites_positions(sites) + k % sites->axes;
        double least = model->region ? model->region[column] : -1;
        double most = model->region ? model->region[model->d + 1 + column] : 1;
        double mass =
            model->velocities && k >= sites->axes ? site_mass(model, model->parameters, 0) : 1;
        cell.x[k] = add_variable(graph, cells, local_name(model, k), mass * least, mass * most);
    }
    cell.masses[0] = add_mass(graph, model, cells, "m");
    cells->site = op_scale(graph, 1 / sites->spacing, cell_energy(graph, model, &cell));
}

Cells *cells_create(Graph *graph, const hnn_model *model) {
    Cells *cells = GRAPH_NEW(graph, Cells, 1);
    model = model->sites.count ? unfaded(graph, model, &cells->range) : NULL;
    if (!model)
        return NULL;
    const Sites *sites = &model->sites;
    if (sites->kinds > 1)
        cells->masses = GRAPH_NEW(graph, double, sites->count);
    for (size_t i = 0; i < sites->count; i++) {
        double mass = site_mass(model, model->parameters, sites_kind(sites, i));
        cells->momenta |= model->velocities && (mass != 1 || model->velocity_unit);
        if (cells->masses)
            cells->masses[i] = mass;
    }
    add_link(graph, model, local_name(model, 0), cells);
    add_site(graph, model, cells);
    return cells;
}

Node *cells_curve(Graph *graph, const hnn_model *model, size_t index, Node *x) {
    const Feature *feature = &model->features[index];
    Node *sum = op_constant(graph, 0);
    Node *extent = feature->measure == MEASURE_SIGNED ? x : op_multiply(graph, x, x);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->curve && term->feature == index)
            sum = op_linear(graph, 1, sum, model->energy_scale,
                            cell_curve(graph, model, term, extent));
    return sum;
}
