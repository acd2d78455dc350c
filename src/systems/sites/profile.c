#include "systems/sites/profile.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "autodiff/program.h"
#include "core/text.h"
#include "systems/posterior.h"
#include "systems/sites/cell.h"
#include "systems/sites/site_words.h"

#include <math.h>
#include <string.h>

static const double wide_span = 30; /* the largest distance over the least */

ArrayShape model_shape(const hnn_model *model) {
    return sites_shape(&model->sites);
}

typedef struct Job {
    const hnn_model *model;
    size_t index;
    Profile *profile;
    Arena scratch;
    double *slopes; /* (points, parameters) */
} Job;

static void build(Graph *graph, void *context) {
    Job *job = context;
    const hnn_model *model = job->model;
    const Feature *feature = &model->features[job->index];
    size_t count = model->parameter_count;
    Node *x = op_input(graph), *one = op_constant(graph, 1), *sum = op_constant(graph, 0);
    Node *extent = feature->measure == MEASURE_SIGNED ? x : op_multiply(graph, x, x);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->curve && term->feature == job->index)
            sum = op_linear(graph, 1, sum, model->energy_scale,
                            cell_curve(graph, model, term, extent));
    Nodes sums, value = {&sum, 1};
    derive_reverse(graph, value, &one, (Nodes){&x, 1}, ordinary_partial, &sums);
    ProgramSpec spec = {.inputs = {&x, 1},
                        .stages = {graph_append(graph, value, sums)},
                        .rows = KERNEL_ROWS,
                        .gradient_by_row = true};
    Executor *executor = executors_create(graph, &spec, 1, &job->scratch);
    double *by_row = executor->gradient = GRAPH_NEW(graph, double, count *KERNEL_ROWS);
    job->slopes = GRAPH_KEEP(graph, &job->scratch, double, count *PROFILE_POINTS);
    executor_set_parameters(executor, model->parameters);
    for (size_t n = 0; n < PROFILE_POINTS; n++) {
        for (size_t r = 0; r < KERNEL_ROWS; r++)
            ((double *)executor->inputs)[r] = job->profile->x[n];
        memset(by_row, 0, count * KERNEL_ROWS * sizeof *by_row);
        executor_run(executor, 0);
        job->profile->y[n] = *(double *)executor->outputs[0];
        for (size_t i = 0; i < count; i++)
            job->slopes[n * count + i] = by_row[i * KERNEL_ROWS];
    }
}

static void subtract(double *values, size_t stride, double amount) {
    for (size_t n = 0; n < PROFILE_POINTS; n++)
        values[n * stride] -= amount;
}

static hnn_status measure(Job *job, hnn_error *error) {
    const hnn_model *model = job->model;
    const Feature *feature = &model->features[job->index];
    Profile *profile = job->profile;
    double first = feature_length(feature, model->parameters, -1);
    double last = feature_length(feature, model->parameters, 1), least = INFINITY;
    profile->logarithmic = feature->measure == MEASURE_LOGARITHM && last > wide_span * first;
    for (size_t n = 0; n < PROFILE_POINTS; n++) {
        double share = (double)n / (PROFILE_POINTS - 1);
        profile->x[n] = profile->logarithmic ? first * pow(last / first, share)
                                             : first + share * (last - first);
    }
    TRY(graph_build(build, job, error));
    for (size_t n = 0; n < PROFILE_POINTS; n++)
        least = fmin(least, profile->y[n]);
    bool pairs = sites_are_particles(&model->sites) && feature->place.over == OVER_LINKS;
    subtract(profile->y, 1, pairs ? profile->y[PROFILE_POINTS - 1] : least);
    for (size_t i = 0, count = model->parameter_count; i < count; i++) {
        double mean = 0;
        for (size_t n = 0; n < PROFILE_POINTS; n++)
            mean += job->slopes[n * count + i] / PROFILE_POINTS;
        subtract(job->slopes + i, count, mean);
    }
    profile->has_errors = model->posterior;
    return model->posterior
               ? posterior_errors(model, job->slopes, PROFILE_POINTS, profile->errors, error)
               : HNN_OK;
}

static const char *argument_of(const Sites *sites, Over over) {
    if (sites_are_particles(sites))
        return over == OVER_MOMENTA ? "momentum" : "distance";
    if (sites->derivative)
        return over == OVER_LINKS ? "difference of neighbours" : "u";
    return over == OVER_LINKS ? "stretch" : over == OVER_MOMENTA ? "p" : "q";
}

hnn_status model_profiles(const hnn_model *model, Arena *arena, Profile **profiles, size_t *count,
                          hnn_error *error) {
    *count = MIN(model->feature_count, (size_t)MOST_PROFILES);
    *profiles = ARENA_NEW(arena, Profile, *count);
    for (size_t k = 0; k < *count && !arena->failed; k++) {
        char words[TERM_WORDS_SIZE] = "";
        Place place = model->features[k].place;
        place.range = 0;
        sites_say_place(&model->sites, place, true, words);
        Job job = {model, k, .profile = &(*profiles)[k]};
        job.profile->title = arena_text(arena, words);
        job.profile->argument = argument_of(&model->sites, place.over);
        hnn_status status = measure(&job, error);
        arena_free(&job.scratch);
        TRY(status);
    }
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}
