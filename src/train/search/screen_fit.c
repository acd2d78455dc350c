/* Fits a candidate on the screen, by Levenberg-Marquardt with variable projection: after every
 * move, the parameters in which the field is linear are solved for exactly. */
#include "kernels/dense.h"
#include "systems/terms/linkage.h"
#include "train/optimiser/optimiser.h"
#include "train/search/candidate.h"

#include <math.h>
#include <string.h>

enum { EVIDENCE_ROUNDS = 3 }; /* of MacKay's rule after each evaluation; they need no new columns */

static const double first_lambda = 1e-4, lambda_factor = 10;
static const double settled = 0.3; /* a promised fall of the score that is not worth a step */
/* A step that multiplies the squares by more has overshot so far that what the linear solve then
 * leaves of them is mere rounding. */
static const double most_excess = 1e4;
/* A linear solve that leaves less of the squares than this has changed the other columns too. */
static const double stale_share = 0.5;
/* An addition may move a constant mass this far, since the base's was fitted without it. */
static const double mass_precision = 4;

typedef struct Fitter {
    const Search *search;
    const Base *base; /* or NULL */
    Candidate *candidate;
    Prior prior;
    size_t carriers;
    double first_squares; /* of the residuals that it is to explain */
    Columns *columns;
    Normal normal, spare; /* their rows are as long as those of X */
    double *cross, *factor, *step, *before;
    double *mass; /* (positions, positions): room to factor it */
} Fitter;

static double penalty_of(const Prior *prior) {
    const hnn_model *model = prior->model;
    double sum = 0;
    for (size_t c = 0; c < prior->columns; c++) {
        size_t i = prior->parameter[c];
        sum += model->prior_precision[i] * pow(model->parameters[i] - model->prior_mean[i], 2);
    }
    return sum;
}

static double prior_pull(const Prior *prior, size_t column) {
    const hnn_model *model = prior->model;
    size_t i = prior->parameter[column];
    return model->prior_precision[i] * (model->parameters[i] - model->prior_mean[i]);
}

/* The normal equations of what the base cannot take up. */
static void evaluate(Fitter *fitter, Normal *normal) {
    const Base *base = fitter->base;
    size_t width = normal->n;
    columns_run(fitter->columns,
                &(ColumnsJob){base ? base->residual : fitter->search->screen->target, NULL,
                              normal->gram, base ? base->basis : NULL, fitter->cross});
    bool lost = !(normal->gram[width * width - 1] <= most_excess * fitter->first_squares);
    for (size_t k = 0; base && k < base->n; k++)
        fitter->cross[(width - 1) * base->n + k] -= base->pull[k];
    if (base && base->n)
        dense_product(false, true, width, width, base->n, -1, fitter->cross, fitter->cross, 1,
                      normal->gram);
    normal->squares = lost ? NAN : normal->gram[width * width - 1];
}

static void move(Fitter *fitter, size_t column, double step) {
    fitter->candidate->model.parameters[fitter->prior.parameter[column]] += step;
}

/* Solves for the linear parameters alone, and moves the normal equations along. */
static bool solve_linear(Fitter *fitter, Normal *normal) {
    const Prior *prior = &fitter->prior;
    size_t n = prior->columns, m = 0;
    double variance = fitter->candidate->variance, *step = fitter->step, *packed = step + n;
    for (size_t c = 0; c < n; c++)
        m += prior->linear[prior->parameter[c]];
    for (size_t c = 0, row = 0; c < n; c++) {
        if (!prior->linear[prior->parameter[c]])
            continue;
        for (size_t k = 0, at = row * m; k <= c; k++)
            if (prior->linear[prior->parameter[k]])
                fitter->factor[at++] = normal->gram[c * normal->n + k];
        fitter->factor[row * m + row] =
            (1 + PRIOR_ROUNDING) * fitter->factor[row * m + row] +
            variance * prior->model->prior_precision[prior->parameter[c]];
        packed[row++] = normal->pull[c] - variance * prior_pull(prior, c);
    }
    if (isnan(normal->squares) || (m > 0 && !cholesky_factor(fitter->factor, m)))
        return false;
    cholesky_solve(fitter->factor, m, packed, 1);
    for (size_t c = 0; c < n; c++) {
        step[c] = prior->linear[prior->parameter[c]] ? *packed++ : 0;
        move(fitter, c, step[c]);
    }
    normal->squares = fmax(normal->squares - normal_fall(normal, n, step), 0);
    for (size_t c = 0; c < n; c++)
        for (size_t k = 0; k < n; k++)
            normal->pull[c] -= normal->gram[MAX(c, k) * normal->n + MIN(c, k)] * step[k];
    return isfinite(normal_fall(normal, n, step));
}

static double objective(const Fitter *fitter, const Normal *normal) {
    return normal->squares / fitter->candidate->variance + penalty_of(&fitter->prior);
}

/* Chooses the variance and the precisions, and scores the result. */
static bool weigh(Fitter *fitter) {
    Candidate *candidate = fitter->candidate;
    const Base *base = fitter->base;
    double rows = (double)fitter->search->screen->rows;
    Posterior posterior = {0};
    for (int round = 0;; round++) {
        double freedom = rows - posterior.determined - (base ? base->determined : 0);
        candidate->variance = fmax(fitter->normal.squares / fmax(freedom, rows / 4),
                                   search_least_variance(fitter->search));
        if (!solve_linear(fitter, &fitter->normal) ||
            !prior_weigh(&fitter->prior, &fitter->normal, candidate->variance, fitter->factor,
                         &posterior))
            return false;
        if (round == EVIDENCE_ROUNDS)
            break;
        prior_adapt(&fitter->prior, false);
    }
    candidate->score =
        objective(fitter, &fitter->normal) + rows * log(candidate->variance) + posterior.log_det +
        (base ? base->score : 0) +
        search_caution(fitter->search) * terms_cost(&candidate->model, fitter->carriers);
    return isfinite(candidate->score);
}

/* Moves every parameter; gives the fall that this promises, or NaN. */
static double take_step(Fitter *fitter, double lambda) {
    const Prior *prior = &fitter->prior;
    double variance = fitter->candidate->variance, start = penalty_of(prior);
    if (!prior_factor(prior, &fitter->normal, variance, lambda, fitter->factor))
        return NAN;
    for (size_t c = 0; c < prior->columns; c++)
        fitter->step[c] = fitter->normal.pull[c] / variance - prior_pull(prior, c);
    cholesky_solve(fitter->factor, prior->columns, fitter->step, 1);
    for (size_t c = 0; c < prior->columns; c++)
        move(fitter, c, fitter->step[c]);
    return normal_fall(&fitter->normal, prior->columns, fitter->step) / variance + start -
           penalty_of(prior);
}

/* Whether some linear parameter has a value, without which the other columns are zero. */
static bool has_started(const Prior *prior) {
    bool started = false, all_linear = true;
    for (size_t c = 0; c < prior->columns; c++) {
        size_t i = prior->parameter[c];
        started |= prior->linear[i] && prior->model->parameters[i] != 0;
        all_linear &= prior->linear[i];
    }
    return started || all_linear;
}

/* At the data's centre. Past a zero pivot, the floor under it would pass for a small mass, and the
 * fit would never come back. */
static bool mass_is_positive(const Fitter *fitter) {
    const hnn_model *model = &fitter->candidate->model;
    const Term *term = model_find_term(model, &term_mass);
    size_t n = term ? term->columns : 0, triangle = n * (n + 1) / 2;
    for (size_t i = 0, k = term ? general_centre(term, triangle) - triangle : 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            fitter->mass[i * n + j] = (i == j) + model->parameters[k++];
    return n == 0 || cholesky_factor(fitter->mass, n);
}

static bool descend(Fitter *fitter, int evaluations) {
    hnn_model *model = &fitter->candidate->model;
    size_t bytes = model->parameter_count * sizeof(double);
    double lambda = first_lambda;
    bool stale = true;
    for (int round = 0; stale && round < 2 && evaluations > 0; round++) {
        evaluations--;
        evaluate(fitter, &fitter->normal);
        double squares = fitter->normal.squares;
        stale = !has_started(&fitter->prior);
        if (!solve_linear(fitter, &fitter->normal) || !weigh(fitter))
            return false;
        stale |= fitter->normal.squares < stale_share * squares;
    }
    for (; evaluations > 0 && !alarm_heard(fitter->search->screen->alarm); evaluations--) {
        double start = objective(fitter, &fitter->normal);
        memcpy(fitter->before, model->parameters, bytes);
        bool was_positive = mass_is_positive(fitter);
        double promise = take_step(fitter, lambda);
        bool small = promise < settled * search_caution(fitter->search), better = false;
        if (promise > 0 && !small && (!was_positive || mass_is_positive(fitter))) {
            evaluate(fitter, &fitter->spare);
            better =
                solve_linear(fitter, &fitter->spare) && objective(fitter, &fitter->spare) < start;
        }
        if (!better)
            memcpy(model->parameters, fitter->before, bytes);
        if (small)
            break;
        lambda = better ? lambda / lambda_factor : fmax(lambda * lambda_factor, first_lambda * 10);
        if (!better)
            continue;
        Normal old = fitter->normal;
        fitter->normal = fitter->spare;
        fitter->spare = old;
        if (!weigh(fitter))
            return false;
    }
    return true;
}

static Normal new_normal(size_t width, Arena *arena) {
    double *gram = ARENA_NEW(arena, double, width *width);
    return (Normal){width, gram, gram ? gram + (width - 1) * width : NULL, 0};
}

/* An addition's carriers are the base's, and stay as they are; but for a constant mass. */
static size_t freeze_carriers(hnn_model *model, size_t carriers) {
    if (carriers == 0)
        return 0;
    const Term *last = &model->terms[carriers - 1];
    size_t end = last->first + term_size(last);
    if (last->kind != &term_mass || mass_varies(last))
        return end;
    for (size_t i = last->first; i < end; i++)
        if (model->prior_precision[i] != mass_precision) {
            model->prior_precision[i] = mass_precision;
            model->prior_mean[i] = model->parameters[i];
        }
    return last->first;
}

/* Leaves out the linear columns of any `held` term, and all but the linear ones if asked. */
static void keep_columns(Prior *prior, const Term *held, bool linear) {
    size_t n = 0, end = held ? held->first + term_size(held) : 0;
    for (size_t c = 0; c < prior->columns; c++) {
        size_t i = prior->parameter[c];
        bool out = prior->linear[i] ? i < end && i >= held->first : linear;
        prior->column[i] = out ? NO_COLUMN : n;
        if (!out)
            prior->parameter[n++] = i;
    }
    prior->columns = n;
}

static hnn_status prepare(Fitter *fitter, bool glance, int threads, Arena *arena,
                          hnn_error *error) {
    hnn_model *model = &fitter->candidate->model;
    size_t others = fitter->base ? fitter->base->n : 0;
    fitter->carriers = fitter->base ? carrier_count(model) : 0;
    PriorSpec prior = {model, .frozen = freeze_carriers(model, fitter->carriers)};
    TRY(prior_create(&prior, arena, &fitter->prior, error));
    if (glance)
        keep_columns(&fitter->prior, NULL, true);
    size_t n = fitter->prior.columns;
    const double *target = fitter->base ? fitter->base->residual : fitter->search->screen->target;
    fitter->first_squares = dense_dot(target, target, fitter->search->screen->rows);
    fitter->normal = new_normal(columns_width(n), arena);
    fitter->spare = new_normal(columns_width(n), arena);
    fitter->cross = ARENA_NEW(arena, double, others *columns_width(n));
    fitter->factor = ARENA_NEW(arena, double, n *n);
    fitter->step = ARENA_NEW(arena, double, 2 * n);
    fitter->before = ARENA_NEW(arena, double, model->parameter_count);
    fitter->mass = ARENA_NEW(arena, double, model->sites.count ? 0 : model->d * model->d / 4);
    if (arena->failed)
        return FAIL_MEMORY(error);
    ColumnsSpec spec = {
        fitter->search->screen, model, fitter->prior.column, n, fitter->carriers, others, threads};
    return columns_create(&spec, arena, &fitter->columns, error);
}

hnn_status candidate_fit(const Search *search, const Base *base, Candidate *candidate,
                         int evaluations, int threads, hnn_error *error) {
    if (alarm_heard(search->screen->alarm))
        return FAIL(error, HNN_CANCELLED, "interrupted");
    Arena arena = {0};
    Fitter fitter = {.search = search, .base = base, .candidate = candidate};
    hnn_status status = prepare(&fitter, evaluations == 1, threads, &arena, error);
    if (status == HNN_OK && !descend(&fitter, evaluations))
        candidate->score = INFINITY;
    arena_free(&arena);
    return status;
}

/* ---- Bases ---- */

static hnn_status fill_base(const Search *search, Candidate *candidate, const Term *held,
                            Base *base, Arena *scratch, hnn_error *error) {
    const Screen *screen = search->screen;
    Prior prior;
    Columns *columns;
    TRY(prior_create(&(PriorSpec){.model = &candidate->model}, scratch, &prior, error));
    keep_columns(&prior, held, false);
    size_t n = prior.columns, rows = screen->rows, width = columns_width(n),
           padded = columns_width(n - (n > 0));
    Normal normal = new_normal(width, scratch);
    double *x = ARENA_NEW(scratch, double, rows *width);
    double *factor = ARENA_NEW(scratch, double, n *n),
           *map = ARENA_NEW(scratch, double, width *padded);
    base->basis = ARENA_NEW(&base->arena, double, rows *padded);
    base->residual = ARENA_NEW(&base->arena, double, rows);
    base->pull = ARENA_NEW(&base->arena, double, padded);
    if (scratch->failed || base->arena.failed)
        return FAIL_MEMORY(error);
    ColumnsSpec spec = {screen, &candidate->model, prior.column, n, .threads = search->threads};
    TRY(columns_create(&spec, scratch, &columns, error));
    columns_run(columns, &(ColumnsJob){screen->target, x, .gram = normal.gram});
    for (size_t i = 0; i < rows; i++)
        base->residual[i] = x[i * width + width - 1];
    Posterior posterior;
    double variance = candidate->variance, deviation = sqrt(variance);
    if (n == 0 || !prior_weigh(&prior, &normal, variance, factor, &posterior))
        return HNN_OK; /* then nothing of it moves */
    prior_factor(&prior, &normal, variance, PRIOR_ROUNDING, factor);
    for (size_t c = 0; c < n; c++) {
        base->pull[c] = deviation * prior_pull(&prior, c);
        map[c * padded + c] = 1 / deviation;
    }
    triangle_solve(factor, n, false, base->pull, 1);
    triangle_solve(factor, n, true, map, padded);
#pragma omp parallel for num_threads(search->threads)
    for (size_t half = 0; half < 2; half++) {
        size_t first = half * (rows / 2), count = half ? rows - first : rows / 2;
        dense_product(false, false, count, padded, width, 1, x + first * width, map, 0,
                      base->basis + first * padded);
    }
    base->n = padded;
    base->determined = posterior.determined;
    base->score = penalty_of(&prior) + posterior.log_det +
                  search_caution(search) * terms_cost(&candidate->model, 0);
    return HNN_OK;
}

hnn_status base_create(const Search *search, Candidate *candidate, const Term *held, Base *base,
                       hnn_error *error) {
    Arena scratch = {0};
    *base = (Base){0};
    hnn_status status = fill_base(search, candidate, held, base, &scratch, error);
    arena_free(&scratch);
    return status;
}
