/* A curve of several columns is drawn for its first link, along a line of states that moves its
 * argument. Each other column gets the section of H along it. */
#include "export/formula/sections.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "core/text.h"
#include "export/formula/states.h"
#include "export/formula/table.h"
#include "export/page.h"
#include "kernels/dense.h"
#include "systems/posterior.h"
#include "systems/sites/site_words.h"
#include "systems/terms/words.h"

#include <string.h>

enum { NEWTON_STEPS = 12 };

static const double wide_span = 30; /* the largest distance over the least */

typedef struct Job {
    const hnn_model *model;
    Arena *arena;
    const Equations *equations;
    Graph *graph;
    Section *sections;
    size_t count;
    double *points; /* (SECTION_POINTS, d) */
    Nodes x;
    bool features_alone; /* of an array */
} Job;

static const char *kept(const Job *job, const char *text) {
    size_t size = strlen(text) + 1;
    return memcpy(GRAPH_KEEP(job->graph, job->arena, char, size), text, size);
}

static void remove_mean(double *values, size_t stride) {
    double mean = 0;
    for (size_t n = 0; n < SECTION_POINTS; n++)
        mean += values[n * stride] / SECTION_POINTS;
    for (size_t n = 0; n < SECTION_POINTS; n++)
        values[n * stride] -= mean;
}

/* An energy has no zero of its own. It is drawn from its least, with errors about its mean. */
static void fill(const Job *job, Section *section, Node *value, bool is_energy) {
    const hnn_model *model = job->model;
    size_t parameters = model->parameter_count;
    Table table = table_create(job->graph, job->x, (Nodes){&value, 1}, parameters, model->posterior,
                               job->arena);
    table_set_parameters(&table, model->parameters);
    table_values(&table, job->points, SECTION_POINTS, section->y);
    double least = INFINITY;
    for (size_t n = 0; n < SECTION_POINTS; n++)
        least = fmin(least, section->y[n]);
    for (size_t n = 0; n < SECTION_POINTS; n++) {
        section->y[n] -= is_energy ? least : 0;
        section->errors[n] = NAN;
    }
    if (!model->posterior)
        return;
    double column[SECTION_POINTS];
    double *slopes = GRAPH_NEW(job->graph, double, SECTION_POINTS *parameters);
    for (size_t c = 0; c < model->posterior->columns; c++) {
        size_t p = model->posterior->parameter[c];
        if (p == NO_PARAMETER)
            continue;
        table_slopes(&table, p, job->points, SECTION_POINTS, column);
        for (size_t n = 0; n < SECTION_POINTS; n++)
            slopes[n * parameters + p] = column[n];
        if (is_energy)
            remove_mean(slopes + p, parameters);
    }
    hnn_error error;
    graph_check(job->graph,
                posterior_errors(model, slopes, SECTION_POINTS, section->errors, &error), &error);
}

static Section *new_section(Job *job, const char *title, const char *x_label, const char *y_label) {
    Section *section = &job->sections[job->count++];
    section->title = kept(job, title);
    section->x_label = kept(job, x_label);
    section->y_label = y_label;
    return section;
}

static Node *per_mass(const Job *job, Node *value) {
    return op_multiply(job->graph, value, apply_reciprocal(job->graph, job->equations->mass));
}

/* ---- Along a column ---- */

/* The points run over column i's range in the data, with the others at the data's centre. */
static void lay_along(const Job *job, size_t i, Section *section) {
    const hnn_model *model = job->model;
    size_t d = model->d;
    double least = INFINITY, most = -INFINITY;
    for (size_t n = 0; n < STATE_COUNT; n++) {
        least = fmin(least, job->equations->columns[n * d + i]);
        most = fmax(most, job->equations->columns[n * d + i]);
    }
    for (size_t n = 0; n < SECTION_POINTS; n++) {
        for (size_t j = 0; j < d; j++)
            job->points[n * d + j] = model->velocities && j >= d / 2 ? 0 : model->offset[j];
        section->x[n] = job->points[n * d + i] =
            least + (most - least) * (double)n / (SECTION_POINTS - 1);
    }
}

static void add_column(Job *job, size_t i) {
    const Dynamics *dynamics = &job->equations->dynamics;
    const char *name = job->model->names[i];
    Section *section = new_section(job, graph_text(job->graph, "H along %s", name), name, "energy");
    lay_along(job, i, section);
    Node **x = dynamics_to_state(job->graph, dynamics, job->x.items);
    fill(job, section, per_mass(job, energy_at(job->graph, &dynamics->energy, x)), true);
}

/* The force against velocity i, while that alone is not zero. */
static void add_friction(Job *job, size_t i) {
    Graph *graph = job->graph;
    const Dynamics *dynamics = &job->equations->dynamics;
    size_t d = job->model->d;
    Node **x = dynamics_to_state(graph, dynamics, job->x.items);
    Node **gradient = energy_gradient(graph, &dynamics->energy, x), *force;
    if (dynamics->ported)
        force = dynamics_friction(graph, dynamics, x, gradient)[i];
    else
        force = op_scale(graph, -1,
                         vector_dot(graph, d / 2,
                                    dynamics_structure(graph, dynamics, x) + i * d + d / 2,
                                    gradient + d / 2));
    if (is_zero(force))
        return;
    const char *name = job->model->names[i];
    Section *section =
        new_section(job, graph_text(graph, "friction against %s", name), name, "force");
    lay_along(job, i, section);
    fill(job, section, per_mass(job, force), false);
}

/* ---- Along a feature ---- */

/* Newton's method takes a state to each value in turn, from the middle out. */
static void lay_across(const Job *job, Node *value) {
    const hnn_model *model = job->model;
    size_t d = model->d;
    Nodes outputs = graph_append(job->graph, (Nodes){derive_gradient(job->graph, value, job->x), d},
                                 (Nodes){&value, 1});
    Table table =
        table_create(job->graph, job->x, outputs, model->parameter_count, false, job->arena);
    table_set_parameters(&table, model->parameters);
    double *slope = GRAPH_NEW(job->graph, double, d + 1), *x = GRAPH_NEW(job->graph, double, d);
    for (size_t k = 0, middle = SECTION_POINTS / 2; k < SECTION_POINTS; k++) {
        size_t n = k <= middle ? middle - k : k, before = k <= middle ? n + 1 : n - 1;
        const double *from = k ? job->points + before * d : job->equations->points;
        double wanted = 2 * (double)n / (SECTION_POINTS - 1) - 1, miss = INFINITY;
        memcpy(x, from, d * sizeof *x);
        for (int step = 0; step < NEWTON_STEPS; step++) {
            table_values(&table, x, 1, slope);
            miss = wanted - slope[d];
            if (fabs(miss) < 1e-6)
                break;
            for (size_t i = 0; i < d; i++)
                slope[i] *= model->scale[i];
            for (size_t i = 0; i < d; i++)
                x[i] += miss * slope[i] * model->scale[i] / dense_dot(slope, slope, d);
        }
        memcpy(job->points + n * d, fabs(miss) < 1e-6 ? x : from, d * sizeof *x);
    }
}

static void add_feature(Job *job, size_t index) {
    Graph *graph = job->graph;
    const hnn_model *model = job->model;
    const Feature *feature = &model->features[index];
    Node *value = feature_value(graph, feature, 0, states_scaled(graph, model, job->x.items));
    Node *sum = op_constant(graph, 0);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->curve && term->feature == index)
            sum = op_linear(graph, 1, sum, model->energy_scale,
                            term->kind->curve(graph, term, value));
    char words[TERM_WORDS_SIZE] = "";
    words_for_feature(model, feature, words);
    size_t d = model->d, first = feature->start[1] - 1, column = feature->columns[first];
    bool distance = feature->measure != MEASURE_SIGNED;
    if (!distance) /* a combination is written with its first column bare */
        column = feature->columns[first = 0];
    Section *section =
        new_section(job, words,
                    graph_text(graph, "%s, in the unit of %s", distance ? "distance" : "its change",
                               model->names[column]),
                    "energy");
    lay_across(job, value);
    double *u = GRAPH_NEW(graph, double, d);
    for (size_t n = 0; n < SECTION_POINTS; n++) {
        for (size_t i = 0; i < d; i++)
            u[i] = (job->points[n * d + i] - model->offset[i]) / model->scale[i];
        double extent = feature_extent(feature, model->parameters, 0, u);
        double unit = model->scale[column] / model->parameters[feature->first + first];
        section->x[n] = distance ? sqrt(extent) * fabs(unit) : extent * unit;
    }
    fill(job, section, per_mass(job, op_multiply(graph, feature_strength(graph, feature, 0), sum)),
         true);
}

/* ---- An array ---- */

/* Along variable v, with the others in the middle of their ranges. */
static void add_cell(Job *job, const Cells *cells, size_t v, const char *title, Node *energy) {
    Section *section = new_section(job, title, cells->names[v], "energy");
    for (size_t n = 0; n < SECTION_POINTS; n++) {
        for (size_t k = 0; k < cells->count; k++) {
            double share = k == v ? (double)n / (SECTION_POINTS - 1) : 0.5;
            job->points[n * cells->count + k] =
                cells->least[k] + share * (cells->most[k] - cells->least[k]);
        }
        section->x[n] = job->points[n * cells->count + v];
    }
    fill(job, section, energy, true);
}

static void add_cells(Job *job, Cells *cells) {
    job->points = GRAPH_NEW(job->graph, double, SECTION_POINTS * cells->count);
    job->x = (Nodes){cells->variables, cells->count};
    add_cell(job, cells, 0, sites_are_particles(&job->model->sites) ? "a pair" : "a bond",
             cells->link);
    for (size_t k = 0; k < cells->locals; k++)
        add_cell(job, cells, cells->first_of_site + k, "a site", cells->site);
}

static const char *argument_of(const Sites *sites, Over over) {
    if (sites_are_particles(sites))
        return over == OVER_MOMENTA ? "momentum" : "distance";
    if (sites->derivative)
        return over == OVER_LINKS ? "difference of neighbours" : "u";
    return over == OVER_LINKS ? "stretch" : over == OVER_MOMENTA ? "p" : "q";
}

/* For masses of `mass_unit`. A pair's energy is drawn from its value at the largest distance. */
static void add_cell_feature(Job *job, size_t index) {
    const hnn_model *model = job->model;
    const Feature *feature = &model->features[index];
    char words[TERM_WORDS_SIZE] = "";
    Place place = feature->place;
    place.range = 0;
    sites_say_place(&model->sites, place, true, words);
    Section *section = new_section(job, words, argument_of(&model->sites, place.over), "energy");
    double first = feature_length(feature, model->parameters, -1);
    double last = feature_length(feature, model->parameters, 1);
    section->logarithmic = feature->measure == MEASURE_LOGARITHM && last > wide_span * first;
    for (size_t n = 0; n < SECTION_POINTS; n++) {
        double share = (double)n / (SECTION_POINTS - 1);
        section->x[n] = job->points[n] = section->logarithmic ? first * pow(last / first, share)
                                                              : first + share * (last - first);
    }
    fill(job, section, cells_curve(job->graph, model, index, job->x.items[0]), true);
    bool pairs = sites_are_particles(&model->sites) && place.over == OVER_LINKS;
    for (size_t n = 0; pairs && n < SECTION_POINTS; n++)
        section->y[n] -= section->y[SECTION_POINTS - 1];
}

static void add_cell_features(Job *job) {
    job->points = GRAPH_NEW(job->graph, double, SECTION_POINTS);
    job->x = (Nodes){vector_inputs(job->graph, 1), 1};
    for (size_t f = 0; f < MIN(job->model->feature_count, (size_t)MOST_SECTIONS); f++)
        add_cell_feature(job, f);
}

/* ---- The whole ---- */

static void add_columns(Job *job) {
    Graph *graph = job->graph;
    const hnn_model *model = job->model;
    size_t d = model->d;
    job->equations = equations_start(graph, model, job->arena);
    job->points = GRAPH_NEW(graph, double, SECTION_POINTS *d);
    job->x = (Nodes){vector_inputs(graph, d), d};
    bool *shown = GRAPH_NEW(graph, bool, d);
    for (size_t f = 0; f < model->feature_count && job->count < MOST_SECTIONS; f++) {
        const Feature *feature = &model->features[f];
        size_t used = feature->start[feature_forms(feature)];
        for (size_t i = 0; used > 1 && i < used; i++)
            shown[feature->columns[i]] = true;
        if (used > 1)
            add_feature(job, f);
    }
    for (size_t i = 0; i < (model->velocities ? d / 2 : d) && job->count < MOST_SECTIONS; i++)
        if (!shown[i])
            add_column(job, i);
    bool halves = model->velocities || model_is_canonical(model);
    for (size_t i = d / 2; halves && i < d && job->count < MOST_SECTIONS; i++)
        add_friction(job, i);
}

static void build(Graph *graph, void *context) {
    Job *job = context;
    job->graph = graph;
    job->sections = GRAPH_KEEP(graph, job->arena, Section, MOST_SECTIONS);
    Cells *cells = job->features_alone ? NULL : cells_create(graph, job->model);
    if (cells)
        add_cells(job, cells);
    else if (job->model->sites.count)
        add_cell_features(job);
    else
        add_columns(job);
}

static hnn_status make_sections(Job job, Section **sections, size_t *count, hnn_error *error) {
    int blas = blas_enter();
    hnn_status status = graph_build(build, &job, error);
    blas_leave(blas);
    *sections = job.sections;
    *count = status == HNN_OK ? job.count : 0;
    return status;
}

hnn_status model_sections(const hnn_model *model, Arena *arena, Section **sections, size_t *count,
                          hnn_error *error) {
    return make_sections((Job){model, .arena = arena}, sections, count, error);
}

hnn_status array_sections(const hnn_model *model, Arena *arena, Section **sections, size_t *count,
                          hnn_error *error) {
    return make_sections((Job){model, arena, .features_alone = true}, sections, count, error);
}

ArrayShape model_shape(const hnn_model *model) {
    return sites_shape(&model->sites);
}
