#include "systems/posterior.h"

#include "kernels/dense.h"
#include "systems/runs.h"

#include <math.h>
#include <string.h>

hnn_status posterior_create(hnn_model *model, size_t columns, hnn_error *error) {
    Arena *arena = &model->term_arena;
    Laplace laplace = {.columns = columns,
                       .parameter = ARENA_NEW(arena, size_t, columns),
                       .precision = ARENA_NEW(arena, double, packed_at(columns, 0)),
                       .tether = ARENA_NEW(arena, double, columns),
                       .widening = 1,
                       .draw_widening = 1};
    Laplace *kept = arena_copy(arena, &laplace, 1, sizeof laplace);
    model->posterior = arena->failed ? NULL : kept;
    return model->posterior ? HNN_OK : FAIL_MEMORY(error);
}

void posterior_forget(hnn_model *model) {
    const System *system = model->posterior || model_runs(model) > 1 ? model->system : NULL;
    for (size_t i = 0; system && i < system->parameter_count; i++) {
        model->parameter_count -= system->slots[i] != NOT_FITTED;
        system->slots[i] = NOT_FITTED;
    }
    model->posterior = NULL;
}

hnn_status posterior_require(const hnn_model *model, hnn_error *error) {
    if (model->posterior)
        return HNN_OK;
    return FAIL_INPUT(error,
                      "the model has no posterior (its record of how well the data fix it), which "
                      "only the smooth fit leaves, in an .h5 file. To get one, run: hnn-train DATA "
                      "--init MODEL -o NEW.h5");
}

static bool factor_precision(const Laplace *laplace, bool tethered, double *factor) {
    size_t n = laplace->columns;
    for (size_t c = 0; c < n; c++) {
        memcpy(factor + c * n, laplace->precision + packed_at(c, 0), (c + 1) * sizeof *factor);
        factor[c * n + c] += tethered ? laplace->tether[c] : 0;
    }
    int blas = blas_enter();
    bool definite = n == 0 || cholesky_factor(factor, n);
    blas_leave(blas);
    return definite;
}

static hnn_status not_definite(hnn_error *error) {
    return FAIL_INPUT(error, "the model's posterior is damaged: it is not positive definite");
}

/* Functions are given by their slopes, or else by the places of single parameters. */
typedef struct Functions {
    const double *slopes;
    const size_t *places;
    size_t count;
} Functions;

static double slope_of(const hnn_model *model, Functions functions, size_t k, size_t parameter) {
    if (functions.slopes)
        return functions.slopes[k * model->parameter_count + parameter];
    return functions.places && functions.places[k] == parameter;
}

/* R (columns, count), such that the functions' covariance is R^T R. */
static hnn_status covariance_root(const hnn_model *model, Functions functions, Arena *arena,
                                  double **root, hnn_error *error) {
    TRY(posterior_require(model, error));
    const Laplace *laplace = model->posterior;
    size_t n = laplace->columns, count = functions.count;
    double *factor = ARENA_NEW(arena, double, (n * n));
    *root = ARENA_NEW(arena, double, (n * count));
    if (!factor || !*root)
        return FAIL_MEMORY(error);
    if (!factor_precision(laplace, false, factor))
        return not_definite(error);
    for (size_t c = 0; c < n; c++)
        for (size_t k = 0, i = laplace->parameter[c]; i != NO_PARAMETER && k < count; k++)
            (*root)[c * count + k] = laplace->widening * slope_of(model, functions, k, i);
    if (count)
        triangle_solve(factor, n, false, *root, count);
    return HNN_OK;
}

/* Either result may be NULL. */
static hnn_status spread_of(const hnn_model *model, Functions functions, double *covariance,
                            double *errors, hnn_error *error) {
    Arena arena = {0};
    double *root = NULL;
    size_t count = functions.count;
    int blas = blas_enter();
    hnn_status status = covariance_root(model, functions, &arena, &root, error);
    size_t n = status == HNN_OK ? model->posterior->columns : 0;
    if (status == HNN_OK && covariance)
        dense_product(true, false, count, count, n, 1, root, root, 0, covariance);
    for (size_t k = 0; status == HNN_OK && errors && k < count; k++) {
        double variance = 0;
        for (size_t c = 0; c < n; c++)
            variance += root[c * count + k] * root[c * count + k];
        errors[k] = sqrt(variance);
    }
    blas_leave(blas);
    arena_free(&arena);
    return status;
}

hnn_status posterior_covariance(const hnn_model *model, const double *slopes, size_t count,
                                double *covariance, hnn_error *error) {
    return spread_of(model, (Functions){slopes, NULL, count}, covariance, NULL, error);
}

hnn_status posterior_errors(const hnn_model *model, const double *slopes, size_t count,
                            double *errors, hnn_error *error) {
    return spread_of(model, (Functions){slopes, NULL, count}, NULL, errors, error);
}

hnn_status posterior_parameter_errors(const hnn_model *model, const size_t *places, size_t count,
                                      double *errors, hnn_error *error) {
    return spread_of(model, (Functions){NULL, places, count}, NULL, errors, error);
}

double posterior_stray(const hnn_model *model, size_t column, double time) {
    const double *stray = model->posterior->stray;
    if (!stray)
        return 0;
    double walk = stray[STRAY_WALK * model->d + column] * sqrt(time);
    double drift = stray[STRAY_DRIFT * model->d + column] * time;
    return fmin(hypot(walk, drift), stray[STRAY_CEILING * model->d + column]);
}

hnn_status sampler_create(const hnn_model *model, Arena *arena, Sampler *sampler,
                          hnn_error *error) {
    TRY(posterior_require(model, error));
    size_t n = model->posterior->columns;
    *sampler = (Sampler){model, ARENA_NEW(arena, double, (n * n)), ARENA_NEW(arena, double, n)};
    if (!sampler->factor || !sampler->offset)
        return FAIL_MEMORY(error);
    return sampler_refactor(sampler) ? HNN_OK : not_definite(error);
}

bool sampler_refactor(Sampler *sampler) {
    return factor_precision(sampler->model->posterior, true, sampler->factor);
}

static void colour_offset(Sampler *sampler) {
    int blas = blas_enter();
    triangle_solve(sampler->factor, sampler->model->posterior->columns, true, sampler->offset, 1);
    blas_leave(blas);
}

void sampler_next(Sampler *sampler, Random *random) {
    for (size_t c = 0; c < sampler->model->posterior->columns; c++)
        sampler->offset[c] = random_normal(random);
    colour_offset(sampler);
}

void sampler_axis(Sampler *sampler, size_t k) {
    for (size_t c = 0; c < sampler->model->posterior->columns; c++)
        sampler->offset[c] = c == k;
    colour_offset(sampler);
}

hnn_model sampler_model(const Sampler *sampler, double size, double *parameters) {
    hnn_model model = *sampler->model;
    const Laplace *laplace = model.posterior;
    for (size_t i = 0; i < model.parameter_count; i++)
        parameters[i] = model.parameters[i];
    for (size_t c = 0; c < laplace->columns; c++)
        if (laplace->parameter[c] != NO_PARAMETER)
            parameters[laplace->parameter[c]] += size * sampler->offset[c];
    model.parameters = parameters;
    return model;
}
