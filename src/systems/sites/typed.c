#include "systems/sites/typed.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/formula.h"

#include <math.h>
#include <string.h>

enum { MOST_OWN_NAMES = 3, NAME_SIZE = 256 };

static const char *link_key(const Sites *sites) {
    return sites_are_particles(sites) ? "pair" : "bond";
}

static hnn_status refuse_keys(const cJSON *root, const char *const *keys, const char *reason,
                              hnn_error *error) {
    for (; *keys; keys++)
        if (json_get(root, *keys))
            return FAIL_INPUT(error, "\"%s\" %s", *keys, reason);
    return HNN_OK;
}

static hnn_status check_keys(const cJSON *root, const Sites *sites, hnn_error *error) {
    static const char *const of_arrays[] = {"count", "operator", "spacing", "site",     "bond",
                                            "pair",  "masses",   "range",   "elements", NULL};
    static const char *const of_others[] = {"hamiltonian", "structure", "damping",
                                            "inputs",      "forcing",   NULL};
    static const char *const of_particles[] = {"pair", "range", "elements", NULL};
    static const char *const of_lattices[] = {"bond", NULL};
    if (!sites->count)
        return refuse_keys(root, of_arrays, "needs \"lattice\" or \"particles\"", error);
    TRY(refuse_keys(root, of_others,
                    "cannot go with \"lattice\" or \"particles\", whose H is given by \"site\" and "
                    "by \"bond\" or \"pair\"",
                    error));
    return sites_are_particles(sites)
               ? refuse_keys(root, of_lattices, "is for a lattice; particles have \"pair\"", error)
               : refuse_keys(root, of_particles, "is for particles; a lattice has \"bond\"", error);
}

hnn_status typed_read(const cJSON *root, Arena *arena, System *system, hnn_error *error) {
    const Sites *sites = &system->sites;
    TRY(sites_read(root, arena, &system->sites, error));
    TRY(check_keys(root, sites, error));
    if (!sites->count)
        return HNN_OK;
    size_t locals = cell_locals(sites, SUM_SITES);
    if (system->d != locals)
        return FAIL_INPUT(error, "\"variables\" must name the %zu of one site: %s", locals,
                          sites->derivative ? "the field" : "its position, then its momentum");
    const char *site = cJSON_GetStringValue(json_get(root, "site"));
    const char *link = cJSON_GetStringValue(json_get(root, link_key(sites)));
    if (!site || !link)
        return FAIL_INPUT(error, "\"site\" and \"%s\" must each give an energy, as text in quotes",
                          link_key(sites));
    const cJSON *range = json_get(root, "range");
    system->range = range ? cJSON_GetNumberValue(range) : 0;
    if (range && !(system->range > 0))
        return FAIL_INPUT(error, "\"range\" must be a positive distance");
    system->hamiltonian = arena_text(arena, site);
    system->link = arena_text(arena, link);
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

void typed_write(const System *system, Json *json) {
    sites_write(&system->sites, false, json);
    json_text(json, "site", system->hamiltonian);
    json_text(json, link_key(&system->sites), system->link);
    if (system->range > 0)
        json_number(json, "range", system->range);
}

/* The system's parameters, and then these names. */
static Node *parse(Graph *graph, const System *system, const char *text, Symbols own,
                   const char *place) {
    Symbols all = system_symbols(graph, system, vector_zero(graph, system->d));
    size_t count = system->parameter_count;
    const char **names = GRAPH_NEW(graph, const char *, count + own.count);
    for (size_t i = 0; i < count + own.count; i++)
        names[i] = i < count ? all.names[system->d + i] : own.names[i - count];
    Nodes values =
        graph_append(graph, (Nodes){all.values + system->d, count}, (Nodes){own.values, own.count});
    return formula_parse(graph, text, &(Symbols){values.count, names, values.items}, place);
}

static Node *site_energy(Graph *graph, const System *system, const Cell *cell, double unit) {
    const char *names[CELL_MOST_LOCALS + 1];
    Node *values[CELL_MOST_LOCALS + 1];
    for (size_t k = 0; k <= system->d; k++) {
        names[k] = k < system->d ? system->names[k] : "m";
        values[k] = k < system->d ? cell->x[k] : cell->masses[0];
    }
    for (size_t k = system->sites.axes; cell->velocity && k < system->d; k++)
        values[k] = op_multiply(graph, op_scale(graph, 1 / unit, cell->masses[0]), values[k]);
    Symbols own = {system->d + sites_are_particles(&system->sites), names, values};
    return parse(graph, system, system->hamiltonian, own, "site");
}

static Node *bond_energy(Graph *graph, const System *system, const Cell *cell) {
    char difference[NAME_SIZE];
    text_format(difference, sizeof difference, "d%s", system->names[0]);
    const char *names[] = {difference, system->names[0]};
    Node *values[] = {op_scale(graph, 1 / system->sites.spacing, cell->x[0]), cell->x[1]};
    return parse(graph, system, system->link, (Symbols){2, names, values}, "bond");
}

static Node *pair_energy(Graph *graph, const System *system, const Cell *cell, Node *square) {
    static const char *const names[MOST_OWN_NAMES] = {"r", "m1", "m2"};
    Node *values[] = {apply_sqrt(graph, square), cell->masses[0], cell->masses[1]};
    return parse(graph, system, system->link, (Symbols){MOST_OWN_NAMES, names, values}, "pair");
}

Node *typed_energy(Graph *graph, const System *system, const Cell *cell, double velocity_unit) {
    if (cell->sum == SUM_SITES)
        return site_energy(graph, system, cell, velocity_unit);
    if (!sites_are_particles(&system->sites))
        return bond_energy(graph, system, cell);
    Node *square = vector_dot(graph, system->sites.axes, cell->x, cell->x);
    if (system->range == 0)
        return pair_energy(graph, system, cell, square);
    return op_subtract(graph,
                       pair_energy(graph, system, cell, cell_fade(graph, system->range, square)),
                       pair_energy(graph, system, cell, cell_faded(graph, system->range)));
}

void typed_check(Graph *graph, const System *system) {
    for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++)
        typed_energy(graph, system,
                     &(Cell){sum, vector_inputs(graph, CELL_MOST_LOCALS),
                             .masses = {op_input(graph), op_input(graph)}},
                     1);
}

/* At a state and a mass that are nothing special, and with every constant moved. */
static void check_kinetic_energy(Graph *graph, void *context) {
    System moved = *(const System *)context;
    size_t axes = moved.sites.axes, count = moved.parameter_count;
    double mass = sites_are_particles(&moved.sites) ? 1.7 : 1, expected = 0;
    moved.values = memcpy(GRAPH_NEW(graph, double, count), moved.values, count * sizeof(double));
    moved.slots = GRAPH_NEW(graph, size_t, count);
    for (size_t i = 0; i < count; i++) {
        moved.values[i] = 1.01 * moved.values[i] + 0.01;
        moved.slots[i] = NOT_FITTED;
    }
    Cell cell = {SUM_SITES, vector_zero(graph, CELL_MOST_LOCALS),
                 .masses = {op_constant(graph, mass)}};
    for (size_t k = 0; k < axes; k++)
        cell.x[k] = op_constant(graph, 0.3 + 0.1 * (double)k);
    double at_rest = site_energy(graph, &moved, &cell, 1)->alpha;
    for (size_t k = 0; k < axes; k++) {
        double momentum = 0.7 + 0.2 * (double)k;
        cell.x[axes + k] = op_constant(graph, momentum);
        expected += momentum * momentum / (2 * mass);
    }
    if (!(fabs(site_energy(graph, &moved, &cell, 1)->alpha - at_rest - expected) <=
          1e-12 * (expected + fabs(at_rest))))
        graph_fail(graph, HNN_ERROR_INPUT,
                   "with --position, the kinetic energy in \"site\" must be %s; else give "
                   "positions and momenta with --state",
                   sites_are_particles(&moved.sites) ? "the squared momentum over 2*m"
                                                     : "half the squared momentum");
}

hnn_status typed_check_velocities(const System *system, hnn_error *error) {
    return graph_build(check_kinetic_energy, (void *)system, error);
}
