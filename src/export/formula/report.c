/* hnn_model_formula() */
#include "core/options.h"
#include "export/formula/simplify.h"
#include "export/formula/writing.h"
#include "export/page.h"
#include "kernels/blas.h"
#include "systems/drive.h"
#include "systems/evaluator.h"
#include "systems/posterior.h"

#include <stdlib.h>
#include <string.h>

/* Each takes some 30 bytes of a system file. */
enum { MOST_PARAMETERS = LIMIT_JSON_BYTES / 40, COMPARED_STATES = 128 };
/* Up to these, an array's H is also written out in all its columns. */
enum { MOST_UNROLLED_PARTICLES = 16, MOST_UNROLLED_SITES = 64 };
static const double same_field = 1e-8;

typedef struct Job {
    const hnn_model *model;
    bool simplify;
    Arena arena;
    Json report, file;
    char *text;
    cJSON *training;
    size_t compared; /* states at which fields are compared */
    double *columns, *moments;
    bool typical;          /* they are like the data's */
    hnn_model *systems[2]; /* the exact formula, and the simplified */
} Job;

static hnn_status read_back(Job *job, hnn_model **system, hnn_error *error) {
    free(job->text);
    job->text = NULL;
    TRY(json_finish(&job->file, &job->text, error));
    if (strlen(job->text) > LIMIT_JSON_BYTES)
        return FAIL_INPUT(error,
                          "this model is too large for a formula; hnn-eval export writes it as C");
    return hnn_model_parse(job->text, system, error);
}

/* Those of a large array are at random, and only a few. */
static void choose_states(Graph *graph, Job *job, const Equations *whole) {
    const hnn_model *model = job->model;
    size_t d = model->d, width = moment_width(model);
    job->compared = whole ? COMPARED_STATES : 2;
    job->columns = whole ? whole->columns : GRAPH_NEW(graph, double, job->compared *d);
    job->moments = GRAPH_NEW(graph, double, job->compared *width);
    Random random = random_start(0, 0);
    double side = pow((double)model->sites.count, 1 / fmax((double)model->sites.axes, 1));
    double size = sites_are_particles(&model->sites) ? side * model->sites.gap : model->sites.gap;
    for (size_t k = 0; !whole && k < job->compared * d; k++)
        job->columns[k] = model->offset[k % d] + size * random_uniform(&random);
    for (size_t n = 0; whole && n < job->compared; n++)
        for (size_t j = 0; j < width; j++) /* the time goes from last to first */
            job->moments[n * width + (j + 1) % width] = whole->points[n * (d + width) + d + j];
    job->typical = whole;
}

static double *field_of(Graph *graph, const Job *job, const hnn_model *model) {
    double *field = GRAPH_NEW(graph, double, job->compared * model->d);
    EvaluatorSpec spec = {model, false, formula_field, NULL, job->compared, 1};
    hnn_error error;
    graph_check(graph,
                model_is_driven(model)
                    ? evaluate_driven(&spec, job->columns, job->moments, field, &error)
                    : evaluate_once(&spec, job->columns, NULL, field, &error),
                &error);
    return field;
}

/* Reads a formula back from its file. Gives its field's relative difference from the model's, among
 * the data: the root of the mean, over the columns, of each one's square. */
static double compare_file(Job *job, const Writing *writing, hnn_model **system) {
    const Equations *equations = writing->equations;
    size_t d = job->model->d;
    hnn_error error;
    write_system(writing, &job->file);
    graph_check(equations->algebra.graph, read_back(job, system, &error), &error);
    if (equations->cells && (equations->has_momenta || (writing->refit && !job->typical)))
        return NAN;
    const double *own = field_of(equations->algebra.graph, job, job->model);
    const double *other = field_of(equations->algebra.graph, job, *system);
    double sum = 0;
    for (size_t i = 0; i < d; i++) {
        double size = 0, difference = 0;
        for (size_t k = i; k < job->compared * d; k += d)
            if (isfinite(own[k])) {
                size = hypot(size, own[k]);
                difference = hypot(difference, other[k] - own[k]);
            }
        sum += size > 0 ? pow(difference / size, 2) : 0;
    }
    return sqrt(sum / (double)d);
}

static void write_changes(const Change *last, bool only_notable, Json *json) {
    if (!last)
        return;
    write_changes(last->before, only_notable, json);
    if (!only_notable || last->notable)
        json_format(json, NULL, "%s%s", only_notable ? "  " : "", last->text);
}

/* ---- A typed H has constants of the user's ---- */

static double *typed_errors(Graph *graph, const hnn_model *model) {
    const System *system = model->system;
    if (!model_is_formula(model) || !model->posterior)
        return NULL;
    double *errors = GRAPH_NEW(graph, double, system->parameter_count);
    hnn_error error;
    graph_check(
        graph,
        posterior_parameter_errors(model, system->slots, system->parameter_count, errors, &error),
        &error);
    return errors;
}

/* As members of this key; or, with none, as lines. */
static void write_typed(const hnn_model *model, const double *errors, const char *key, Json *json) {
    const System *system = model->system;
    if (key)
        json_begin_object(json, key);
    for (size_t i = 0; i < system->parameter_count; i++) {
        const char *name = system->names[system->d + i];
        size_t slot = system->slots[i];
        double value = slot == NOT_FITTED ? system->values[i] : model->parameters[slot];
        if (key && (!errors || slot != NOT_FITTED))
            json_number(json, name, errors ? errors[i] : value);
        else if (!key && slot != NOT_FITTED)
            write_constant(name, value, errors[i], json);
    }
    if (key)
        json_end_object(json);
}

/* ---- The report ---- */

static void summarise_names(const Equations *equations, Json *json) {
    const hnn_model *model = equations->model;
    Page page = page_start(equations->algebra.graph);
    if (equations->cells && equations->cells->range > 0)
        json_format(json, NULL, "  where the pair force fades past r = %.6g",
                    equations->cells->range);
    if (equations->cells)
        return;
    for (size_t i = 0; i < model->d + model->inputs && page.length < 400; i++) {
        const char *column = i < model->d ? model->names[i] : model->input_names[i - model->d];
        bool momentum = equations->has_momenta && i >= model->d / 2 && i < model->d;
        if (strcmp(column, equations->names.plain[i]) != 0)
            page_put(&page, "%s%s is %s\"%s\"", page.length ? ", " : "", equations->names.plain[i],
                     momentum ? "the momentum for " : "", column);
    }
    if (page.length)
        json_format(json, NULL, "  where %s", page.text);
}

static void summarise_shorter(const Writing *shorter, double difference, Json *json) {
    const Change *last = shorter->refit->last;
    Graph *graph = shorter->equations->algebra.graph;
    json_format(
        json, NULL,
        "simplified to %zu terms by %zu change%s within the errors%s:", shorter->sums[0]->count,
        last ? last->number : 0, last && last->number == 1 ? "" : "s",
        isnan(difference) ? ""
                          : graph_text(graph, "; the field moves by %.2g %%", 100 * difference));
    write_lines(shorter, json);
    summarise_names(shorter->equations, json);
    write_changes(last, true, json);
}

/* The shorter formula comes first, since it is the one to read. */
static void summarise(const Writing *exact_form, const Writing *shorter, const char *refusal,
                      double difference, const double *errors, Json *json) {
    if (!refusal)
        summarise_shorter(shorter, difference, json);
    if (!refusal && shorter->equations->in_velocities) {
        json_text(json, NULL,
                  "the model itself is a longer formula in momenta, which -o and --json write");
        return;
    }
    json_format(json, NULL, "the model%s, in %zu terms:", refusal ? "" : " itself",
                sum_terms(exact_form->sums[0]));
    write_lines(exact_form, json);
    if (errors)
        write_typed(exact_form->equations->model, errors, NULL, json);
    if (!refusal)
        return;
    summarise_names(exact_form->equations, json);
    json_format(json, NULL, "not simplified: %s", refusal);
}

static void warn(Graph *graph, Job *job, double difference, bool in_momenta) {
    hnn_error error;
    Json *json = &job->report;
    graph_check(graph,
                json_parse(job->model->report ? job->model->report : "{}", &job->training, &error),
                &error);
    const char *verdict = cJSON_GetStringValue(json_get(job->training, "verdict"));
    json_begin_array(json, "warnings");
    if (verdict && strcmp(verdict, "good") != 0)
        json_format(
            json, NULL,
            "the fit was judged %.20s, so its formula and errors may mislead; hnn-eval show "
            "says why",
            verdict);
    if (in_momenta)
        json_text(json, NULL,
                  "this formula's system file has momenta where the model has velocities");
    else if (!(difference <= same_field))
        json_format(json, NULL,
                    "rounding makes the formula's field differ from the model's by %.2g; hnn-eval "
                    "export writes the model as it is",
                    difference);
    json_end_array(json);
}

/* In all the columns, or as an array's site and link, or both. */
static void write_exact(const hnn_model *model, const Writing *whole, const Writing *cell,
                        Json *json) {
    static const char *const of_whole[] = {"variables", "hamiltonian", "terms", "latex", "sympy"};
    json_texts(json, "columns", model->names, model->d);
    json_texts(json, "inputs", whole ? whole->equations->names.plain + model->d : NULL,
               model->inputs);
    json_bool(json, "momenta", whole && whole->equations->has_momenta);
    for (size_t k = 0; !whole && k < COUNT_OF(of_whole); k++)
        json_raw(json, of_whole[k], NULL);
    if (whole) {
        json_texts(json, "variables", whole->equations->names.plain, model->d);
        write_members(whole, json);
    }
    if (!cell)
        return;
    json_begin_object(json, "array");
    write_members(cell, json);
    json_end_object(json);
}

static void build(Graph *graph, void *context) {
    Job *job = context;
    const hnn_model *model = job->model;
    Json *json = &job->report;
    Equations *cells = equations_of_cells(graph, model, &job->arena), *whole = NULL;
    if (!cells ||
        model->sites.count <=
            (sites_are_particles(&model->sites) ? MOST_UNROLLED_PARTICLES : MOST_UNROLLED_SITES))
        whole = equations_create(graph, model, &job->arena);
    const Equations *equations = cells ? cells : whole;
    choose_states(graph, job, whole);
    const Equations *shortest = cells ? NULL : equations_in_velocities(whole);
    shortest = shortest ? shortest : equations;
    Simplified simplified = simplify(shortest);
    if (job->simplify && simplified.refusal)
        graph_fail(graph, HNN_ERROR_INPUT, "there is no simplified formula for --simplify: %s",
                   simplified.refusal);
    Writing exact_form = writing_create(equations, equations->sums, NULL), shorter = {0};
    Writing unrolled = cells && whole ? writing_create(whole, whole->sums, NULL) : exact_form;
    const Writing *filed = equations->has_momenta ? &unrolled : &exact_form;
    double loss = compare_file(job, filed, &job->systems[0]), difference = NAN;
    json_begin_object(json, NULL);
    write_exact(model, whole ? &unrolled : NULL, cells ? &exact_form : NULL, json);
    json_number(json, "field_difference", loss);
    const double *errors = typed_errors(graph, model);
    if (model_is_formula(model))
        write_typed(model, NULL, "parameters", json);
    if (errors)
        write_typed(model, errors, "parameter_errors", json);
    if (simplified.refusal) {
        json_raw(json, "simplified", NULL);
    } else {
        shorter = writing_create(shortest, simplified.sums, &simplified.refit);
        difference = compare_file(job, &shorter, &job->systems[1]);
        json_begin_object(json, "simplified");
        if (!cells)
            json_texts(json, "variables", shortest->names.plain, model->d);
        write_members(&shorter, json);
        json_number(json, "field_difference", difference);
        json_number(json, "chi_square", simplified.refit.misfit);
        json_number(json, "degrees_of_freedom", simplified.freedom);
        json_begin_array(json, "changes");
        write_changes(simplified.refit.last, false, json);
        json_end_array(json);
        json_end_object(json);
    }
    json_begin_array(json, "summary");
    summarise(&exact_form, &shorter, simplified.refusal, difference, errors, json);
    json_end_array(json);
    warn(graph, job, loss, cells && cells->has_momenta && (job->simplify || !whole));
}

hnn_status hnn_model_formula(const hnn_model *model, const hnn_options *options, hnn_model **system,
                             char **json, hnn_error *error) {
    *json = NULL;
    if (system)
        *system = NULL;
    if (model->parameter_count > MOST_PARAMETERS)
        return FAIL_INPUT(error,
                          "%zu parameters are too many for a formula; hnn-eval export writes the "
                          "model as C",
                          model->parameter_count);
    Job job = {model, .simplify = option_switch(options, "simplify")};
    int blas = blas_enter();
    hnn_status status = graph_build(build, &job, error);
    blas_leave(blas);
    status = json_conclude(&job.report, status, json, error);
    if (status == HNN_OK && system) {
        *system = job.systems[job.simplify];
        job.systems[job.simplify] = NULL;
    }
    json_finish(&job.file, NULL, NULL);
    hnn_model_free(job.systems[0]);
    hnn_model_free(job.systems[1]);
    cJSON_Delete(job.training);
    free(job.text);
    arena_free(&job.arena);
    return status;
}
