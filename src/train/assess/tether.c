/* The field's spread under the posterior, and the tether that lets draws have that spread.
 *
 * For an offset s from the fitted parameters, the field at +s and at -s has an odd part, which the
 * posterior means, and an even part, which it knows nothing of. The tether is tightened until the
 * even part is the smaller by far. */
#include "systems/evaluator.h"
#include "systems/posterior.h"
#include "train/assess/laplace.h"

#include <math.h>
#include <string.h>

enum {
    MOST_STATES = 250,
    ODD_DRAWS = 24, /* give a spread to 15 % at worst; for fewer columns it is summed exactly */
    EVEN_DRAWS = 6,
    TETHERS = 7
};

static const double tightening = 30;   /* of the tether's precision, from one to the next */
static const double short_move = 1e-3; /* of an offset: the field is linear over it */
static const double most_even = 0.35;  /* of the odd part: it then adds 6 % to the spread */

typedef struct Study {
    const SpreadSpec *spec;
    Sampler sampler;
    Evaluator *evaluator;
    size_t count;
    double all;                               /* states on all ranks */
    double *states, *fitted, *ahead, *behind; /* (count, d) */
    double *parameters, *moments;
} Study;

static hnn_status prepare(Study *study, size_t before, size_t all, Arena *arena, hnn_error *error) {
    const SpreadSpec *spec = study->spec;
    size_t d = spec->model->d, most = MIN(spec->count, MOST_STATES);
    double **arrays[] = {&study->states, &study->fitted, &study->ahead, &study->behind};
    for (size_t k = 0; k < COUNT_OF(arrays); k++)
        *arrays[k] = ARENA_NEW(arena, double, (most * d));
    study->parameters = ARENA_NEW(arena, double, spec->model->parameter_count);
    size_t width = moment_width(spec->model);
    study->moments = ARENA_NEW(arena, double, (most * width));
    if (arena->failed)
        return FAIL_MEMORY(error);
    for (size_t n = 0; n < spec->count; n++)
        if ((before + n) * MOST_STATES % all < MOST_STATES) {
            if (width)
                drive_sample(spec->model, knots_instant(spec->knots, n),
                             study->moments + study->count * width);
            memcpy(study->states + study->count++ * d, spec->states + n * d, d * sizeof(double));
        }
    EvaluatorSpec field = {.model = spec->model,
                           .formula = formula_field,
                           .rows = MAX(study->count, 1),
                           .threads = spec->threads};
    TRY(evaluator_create_driven(&field, arena, &study->evaluator, error));
    evaluator_run(study->evaluator, study->states, study->moments, study->count, study->fitted);
    return sampler_create(spec->model, arena, &study->sampler, error);
}

static void run_both_ways(Study *study, double size) {
    for (int way = 0; way < 2; way++) {
        sampler_model(&study->sampler, way ? -size : size, study->parameters);
        evaluator_set_parameters(study->evaluator, study->parameters);
        evaluator_run(study->evaluator, study->states, study->moments, study->count,
                      way ? study->behind : study->ahead);
    }
}

/* Adds the squares of a ahead + b behind + c fitted, plain and scaled. */
static void add_squares(const Study *study, double a, double b, double c, double sums[2]) {
    size_t d = study->spec->model->d;
    for (size_t i = 0; i < study->count * d; i++) {
        if (!isfinite(study->fitted[i]))
            continue;
        double value = a * study->ahead[i] + b * study->behind[i] + c * study->fitted[i];
        sums[0] += value * value;
        sums[1] += pow(value / study->spec->unit[i % d], 2);
    }
}

static FieldSize roots_of(const Study *study, double sums[2]) {
    team_sum(study->spec->team, sums, 2);
    return (FieldSize){sqrt(sums[0] / study->all), sqrt(sums[1] / study->all)};
}

static FieldSize odd_part(Study *study) {
    size_t columns = study->spec->model->posterior->columns;
    bool exact = columns <= ODD_DRAWS;
    double sums[2] = {0}, weight = 0.5 / short_move / (exact ? 1 : sqrt(ODD_DRAWS));
    Random random = random_start(0, 0);
    for (size_t k = 0; k < MIN(columns, ODD_DRAWS); k++) {
        if (exact)
            sampler_axis(&study->sampler, k);
        else
            sampler_next(&study->sampler, &random);
        run_both_ways(study, short_move);
        add_squares(study, weight, -weight, 0, sums);
    }
    return roots_of(study, sums);
}

static double even_part(Study *study, double size) {
    double sums[2] = {0}, weight = 0.5 / sqrt(EVEN_DRAWS);
    Random random = random_start(0, 1);
    for (size_t k = 0; k < EVEN_DRAWS; k++) {
        sampler_next(&study->sampler, &random);
        run_both_ways(study, size);
        add_squares(study, weight, weight, -2 * weight, sums);
    }
    return roots_of(study, sums).scaled;
}

static void tighten(Laplace *laplace, double factor) {
    for (size_t c = 0; c < laplace->columns; c++)
        laplace->tether[c] *= factor;
}

static void choose_tether(Study *study, double odd) {
    Laplace *laplace = study->spec->model->posterior;
    double least = INFINITY;
    int level = 0, best = 0;
    laplace->draw_widening = laplace->widening;
    for (;; level++) {
        double size = laplace->widening * (level ? odd / odd_part(study).scaled : 1);
        double even = even_part(study, size) / (laplace->widening * odd);
        if (even < least) {
            least = even;
            best = level;
            laplace->draw_widening = size;
        }
        if (least <= most_even || level + 1 == TETHERS)
            break;
        tighten(laplace, tightening);
        sampler_refactor(&study->sampler); /* it can only be more definite than it was */
    }
    tighten(laplace, pow(tightening, best - level));
}

hnn_status laplace_tether(const SpreadSpec *spec, Assessment *assessment, hnn_error *error) {
    Arena arena = {0};
    Study study = {.spec = spec};
    size_t all, before = team_before(spec->team, spec->count, &all);
    study.all = (double)MIN(all, MOST_STATES);
    hnn_status status = team_agree(spec->team, prepare(&study, before, all, &arena, error), error);
    if (status == HNN_OK) {
        double sums[2] = {0}, widening = spec->model->posterior->widening;
        add_squares(&study, 0, 0, 1, sums);
        assessment->field = roots_of(&study, sums);
        FieldSize odd = odd_part(&study);
        assessment->spread = (FieldSize){widening * odd.plain, widening * odd.scaled};
        if (odd.scaled > 0)
            choose_tether(&study, odd.scaled);
    } else {
        spec->model->posterior = NULL;
    }
    arena_free(&arena);
    return status == HNN_ERROR_INPUT ? HNN_OK : status; /* a singular matrix is no failure */
}
