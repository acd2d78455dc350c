/* Samples a model's orbits: random starts, even or jittered times, and Gaussian noise. */
#include "data/dataset.h"
#include "integrators/driver.h"
#include "systems/evaluator.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { MOST_DRAWS = 10000, ORBITS_A_ROUND = 64 };
enum { STREAM_START, STREAM_TIMES, STREAM_NOISE, STREAMS };

typedef struct Generator {
    Arena arena;
    const hnn_model *model;
    hnn_options *options, *exact; /* the user's over the system's; those of the integration */
    size_t orbits, samples;
    double dt, radius[2], *centre, *spread, *noise, *observed;
    int threads;
    hnn_stepper **steppers;
    hnn_data *data;
} Generator;

/* A start given by the user is not scattered by the system's own recipe, nor filtered by it. */
static hnn_status gather_options(Generator *generator, const hnn_options *options,
                                 hnn_error *error) {
    static const char *const start_options[] = {"radius", "spread", "max-energy"};
    const System *system = generator->model->system;
    TRY(options_copy(options, HNN_FOR_GENERATE, &generator->options, error));
    hnn_status status =
        options_merge_text(generator->options, system ? system->sampling : NULL, error);
    if (status == HNN_ERROR_INPUT)
        error_prefix(error, "the system's \"sampling\"");
    TRY(status);
    bool own = option_given(options, "x0") || option_given(options, "radius") ||
               option_given(options, "spread");
    for (size_t i = 0; own && i < COUNT_OF(start_options); i++)
        TRY(hnn_options_set(generator->options, start_options[i],
                            hnn_options_get(options, start_options[i]), error));
    TRY(hnn_options_create(HNN_FOR_INTEGRATE, &generator->exact, error));
    /* A composition has steps backward, which a dissipative field cannot take. */
    bool diffuses = generator->model->sites.derivative == 2;
    TRY(hnn_options_set(generator->exact, "method", diffuses ? "dgm4" : "dgm8", error));
    TRY(hnn_options_set(generator->exact, "tol", diffuses ? "1e-11" : "1e-13", error));
    TRY(hnn_options_set(generator->exact, "threads", "1", error));
    return hnn_options_set(generator->exact, "no-damping", hnn_options_get(options, "no-damping"),
                           error);
}

static hnn_status read_recipe(Generator *generator, hnn_error *error) {
    const hnn_options *options = generator->options;
    const hnn_model *model = generator->model;
    size_t d = model->d, radii = option_list(options, "radius", generator->radius, 2);
    bool scattered = radii || option_given(options, "spread") || !option_given(options, "x0");
    generator->orbits = option_size(options, "trajectories", scattered ? 25 : 1);
    generator->samples = option_size(options, "samples", 40);
    double spacing = option_real(options, "duration", 20) / (double)(generator->samples - 1);
    generator->dt = option_real(options, "dt", spacing);
    if (radii == 1)
        generator->radius[1] = generator->radius[0];
    if (radii > 2 || generator->radius[1] < generator->radius[0])
        return FAIL_INPUT(error, "--radius takes the least and then the greatest distance");
    if ((double)generator->orbits * (double)generator->samples * (double)d > LIMIT_VALUES)
        return FAIL_INPUT(error, "that many samples are past the limit of %zu values",
                          LIMIT_VALUES);

    generator->centre = arena_copy(&generator->arena, model->offset, d, sizeof(double));
    generator->spread = ARENA_NEW(&generator->arena, double, d);
    generator->noise = ARENA_NEW(&generator->arena, double, d);
    generator->observed = ARENA_NEW(&generator->arena, double, 2 * d + 1);
    if (generator->arena.failed)
        return FAIL_MEMORY(error);
    for (size_t i = 0; scattered && !radii && i < d; i++)
        generator->spread[i] =
            model->region ? (model->region[d + 1 + i] - model->region[i]) / 3 : 1;
    TRY(option_columns(options, "x0", d, generator->centre, error));
    TRY(option_columns(options, "spread", d, generator->spread, error));
    return option_columns(options, "noise", d, generator->noise, error);
}

static Random stream(const Generator *generator, size_t orbit, int purpose) {
    return random_start(option_size(generator->options, "seed", 0), orbit * STREAMS + purpose);
}

/* The paper's recipe: a point uniform in the cube, scaled to a uniform radius. */
static void draw_start(const Generator *generator, Random *random, double *x) {
    size_t d = generator->model->d;
    double length = 0, span = generator->radius[1] - generator->radius[0];
    for (size_t i = 0; i < d; i++) {
        x[i] = 2 * random_uniform(random) - 1;
        length = hypot(length, x[i]);
    }
    double factor = (generator->radius[0] + span * random_uniform(random)) / length;
    for (size_t i = 0; i < d; i++)
        x[i] = generator->centre[i] + factor * x[i] +
               generator->spread[i] * (2 * random_uniform(random) - 1);
}

static hnn_status draw_starts(Generator *generator, hnn_error *error) {
    size_t d = generator->model->d;
    Evaluator *to_state, *observer;
    EvaluatorSpec spec = {generator->model, false, formula_state, NULL, 1, 1};
    TRY(evaluator_create(&spec, &generator->arena, &to_state, error));
    spec.formula = formula_observed;
    TRY(evaluator_create(&spec, &generator->arena, &observer, error));
    double most = option_real(generator->options, "max-energy", INFINITY);
    double *observed = generator->observed, *state = observed + d + 1;
    for (size_t k = 0; k < generator->orbits; k++) {
        Random random = stream(generator, k, STREAM_START);
        double *x = generator->data->x + generator->data->start[k] * d;
        int draws = 0;
        do {
            if (++draws > MOST_DRAWS)
                return FAIL_INPUT(error, "no start was found inside the domain of H and below "
                                         "--max-energy; change --x0, --radius or --spread");
            draw_start(generator, &random, x);
            evaluator_run(to_state, x, NULL, 1, state);
            evaluator_run(observer, state, NULL, 1, observed);
        } while (!(isfinite(observed[d]) && observed[d] <= most));
    }
    return HNN_OK;
}

static hnn_status sample_orbit(const Generator *generator, hnn_stepper *stepper, size_t k,
                               hnn_error *error) {
    const hnn_data *data = generator->data;
    size_t d = data->columns, first = data->start[k];
    double *t = data->t + first, *x = data->x + first * d;
    double jitter = option_real(generator->options, "jitter", 0);
    Random random = stream(generator, k, STREAM_TIMES);
    for (size_t s = 1; s < generator->samples; s++) {
        t[s] = ((double)s + jitter * (random_uniform(&random) - 0.5)) * generator->dt;
        memcpy(x + s * d, x + (s - 1) * d, d * sizeof *x);
        hnn_status status = hnn_stepper_step(stepper, x + s * d, t[s] - t[s - 1], error);
        if (status != HNN_OK)
            error_prefix(error, "orbit %zu stopped at t = %g", k + 1, t[s - 1]);
        TRY(status);
    }
    random = stream(generator, k, STREAM_NOISE);
    for (size_t s = 0; s < generator->samples; s++) {
        stepper_follow(stepper, (Instant){NULL, t[s]});
        TRY(hnn_stepper_field(stepper, x + s * d, data->field + (first + s) * d, error));
        for (size_t i = 0; i < d; i++)
            x[s * d + i] += generator->noise[i] * random_normal(&random);
    }
    return HNN_OK;
}

static hnn_status sample_orbits(Generator *generator, hnn_error *error) {
    Failures failures = {0};
    for (size_t first = 0; first < generator->orbits; first += ORBITS_A_ROUND) {
        size_t end = MIN(first + ORBITS_A_ROUND, generator->orbits);
#pragma omp parallel for num_threads(generator->threads) schedule(static)
        for (size_t k = first; k < end; k++) {
            hnn_error cause;
            hnn_stepper *stepper = generator->steppers[omp_get_thread_num()];
            stepper_forget(stepper); /* so that an orbit does not depend on the thread count */
            failures_note(&failures, k, sample_orbit(generator, stepper, k, &cause), &cause);
        }
        TRY(failures_first(&failures, error));
        if (options_cancelled(generator->options, "generating", (double)end,
                              (double)generator->orbits, NAN))
            return FAIL(error, HNN_CANCELLED, "interrupted");
    }
    return HNN_OK;
}

static hnn_status generate(Generator *generator, const hnn_options *options, hnn_error *error) {
    const hnn_model *model = generator->model;
    if (model->inputs)
        return FAIL_INPUT(error,
                          "the model needs its inputs, so use hnn-integrate with --drive; or "
                          "write them into its \"forcing\" as formulas of t");
    TRY(gather_options(generator, options, error));
    TRY(read_recipe(generator, error));
    generator->threads = (int)MIN((size_t)option_threads(options), generator->orbits);
    generator->steppers = ARENA_NEW(&generator->arena, hnn_stepper *, (size_t)generator->threads);
    size_t *lengths = ARENA_NEW(&generator->arena, size_t, generator->orbits);
    if (generator->arena.failed)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < generator->orbits; k++)
        lengths[k] = generator->samples;
    TRY(model_dataset(model, generator->orbits, lengths, &generator->data, error));
    hnn_data *data = generator->data;
    data->field = ARENA_NEW(&data->arena, double, dataset_rows(data) * model->d);
    if (!data->field)
        return FAIL_MEMORY(error);
    for (int t = 0; t < generator->threads; t++)
        TRY(hnn_stepper_create(model, generator->exact, &generator->steppers[t], error));
    TRY(draw_starts(generator, error));
    TRY(sample_orbits(generator, error));
    for (size_t i = 0; i < model->d; i++)
        if (generator->noise[i] > 0) /* the field belongs to the clean states */
            data->field = NULL;
    return HNN_OK;
}

hnn_status hnn_generate(const hnn_model *model, const hnn_options *options, hnn_data **data,
                        hnn_error *error) {
    Generator generator = {.model = model};
    hnn_status status = generate(&generator, options, error);
    *data = status == HNN_OK ? generator.data : NULL;
    if (status != HNN_OK)
        hnn_data_free(generator.data);
    for (int t = 0; generator.steppers && t < generator.threads; t++)
        hnn_stepper_free(generator.steppers[t]);
    hnn_options_free(generator.options);
    hnn_options_free(generator.exact);
    arena_free(&generator.arena);
    return status;
}
