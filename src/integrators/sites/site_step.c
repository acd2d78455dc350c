#include "integrators/sites/site_step.h"

#include "integrators/sites/site_bar.h"

#include <float.h>
#include <string.h>

/* Plain iteration gets those that gain 16 digits at a rate of 1/2. It is given up after a few that
 * gain nothing. */
enum { MOST_ITERATIONS = 60, MOST_NEWTON_ITERATIONS = 25, MOST_IDLE = 3 };

/* Sizes of an update, against the largest position and momentum. The first is in their last bit.
 * Updates may stall on the rounding of a stiff operator or of terms that cancel, below the second.
 * The third is the usual rounding; with the positions within it, the momenta may be nothing else.
 */
static const double unseen = DBL_EPSILON, worst_rounding = 1e-11, settled = 16 * DBL_EPSILON;
/* An update's share of the last: above the first a new matrix is due, and the second has stalled.
 */
static const double stale_rate = 0.05, stalled_rate = 0.7;
/* Pairs are listed for a move of this many times the step's first slope. */
static const double leeway_margin = 1.5;

struct SiteStep {
    Arena *arena;
    const hnn_model *model;
    const Method *method;
    Engine *engine;
    SiteBar bar;
    size_t jacobian, reach; /* D2's number in the engine; how many sites Newton's matrix spans */
    size_t width;
    Band band;                    /* made when first needed */
    double *u, *next, *guess, *g; /* (d): y - x, its next value and its first; a gradient */
    double *lead; /* (d): how far a position follows a change in its momentum, within the step */
    double *stages[TABLEAU_MOST_STAGES]; /* (d) */
};

bool site_step_suits(const hnn_model *model, const Method *method) {
    return model->sites.count && (method->tableau ? !method->tableau->implicit
                                                  : strcmp(method->gradient->name, "chain") == 0);
}

const char *site_default_method(const hnn_model *model) {
    return model->sites.derivative == 2 ? "dgm2" : "dgm4";
}

Engine *site_step_engine(const SiteStep *step) {
    return step->engine;
}

/* ---- Newton's matrix ---- */

/* A site's unknowns go together, and a ring is folded so that its two ends are neighbours. */
static hnn_status create_band(SiteStep *step, hnn_error *error) {
    const Sites *sites = &step->model->sites;
    size_t n = sites->count, d = step->model->d, each = d / n;
    bool ring = sites->arrangement == SITES_PERIODIC;
    Band band;
    if (!band_create(&band, d, each * ((ring ? 2 : 1) * step->reach + 1) - 1, MAX(step->width, 1),
                     step->arena))
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < d; i++) {
        size_t site = i % n, folded = 2 * site < n ? 2 * site : 2 * (n - site) - 1;
        band.place[i] = (ring ? folded : site) * each + i / n;
    }
    step->band = band;
    return HNN_OK;
}

/* Copies the rows within reach of a column from its product. */
static void take_column(const SiteStep *step, size_t column, const double *product) {
    const Sites *sites = &step->model->sites;
    size_t n = sites->count, site = column % n, reach = MIN(step->reach, n - 1);
    for (size_t at = n + site - reach; at <= n + site + reach; at++) {
        if (sites->arrangement != SITES_PERIODIC && (at < n || at >= 2 * n))
            continue;
        size_t near = at < n ? at : at < 2 * n ? at - n : at - 2 * n;
        for (size_t row = near; row < step->model->d; row += n)
            *band_entry(&step->band, row, column) = (row == column) - product[row];
    }
}

/* Columns that are far enough apart share one product. */
static bool factor_matrix(SiteStep *step, const double *x, const double *y, double h) {
    size_t n = step->model->sites.count, d = step->model->d, period = 2 * step->reach + 1;
    size_t whole = n - n % period;
    double *probe = step->stages[0], *product = step->stages[1];
    engine_hold(step->engine, step->jacobian, JOB_JACOBIAN, x, y);
    band_clear(&step->band);
    for (size_t half = 0; half < d; half += n)
        for (size_t first = 0; first < n; first = first + 1 == period ? whole : first + 1) {
            size_t end = first < whole ? whole : first + 1;
            memset(probe, 0, d * sizeof *probe);
            for (size_t site = first; site < end; site += period)
                probe[half + site] = 1;
            engine_apply(step->engine, step->jacobian, probe, product);
            bar_apply(&step->bar, h, product, probe);
            for (size_t site = first; site < end; site += period)
                take_column(step, half + site, probe);
        }
    return band_factor(&step->band);
}

const Band *site_step_factor(SiteStep *step, const double *x, const double *y, double h) {
    bar_start(&step->bar, x, y, h);
    return factor_matrix(step, x, y, h) ? &step->band : NULL;
}

const Band *site_step_band(const SiteStep *step) {
    return &step->band;
}

hnn_status site_step_create(const SiteStepSpec *spec, Arena *arena, SiteStep **result,
                            hnn_error *error) {
    SiteStep *step = *result = ARENA_NEW(arena, SiteStep, 1);
    if (!step)
        return FAIL_MEMORY(error);
    EngineSpec engine = spec->engine;
    const hnn_model *model = engine.model;
    const Scheme *scheme = &spec->method->scheme;
    *step = (SiteStep){arena, model, spec->method, .width = spec->width};
    double **vectors[] = {&step->u, &step->next, &step->guess, &step->g, &step->lead};
    for (size_t k = 0; k < COUNT_OF(vectors); k++)
        *vectors[k] = ARENA_NEW(arena, double, model->d);
    for (size_t k = 0; k < TABLEAU_MOST_STAGES; k++)
        step->stages[k] = ARENA_NEW(arena, double, model->d);
    if (!bar_create(&step->bar, scheme, &engine, arena))
        return FAIL_MEMORY(error);
    for (int k = 0; k < scheme->term_count;
         k++) { /* each B, Q, D2 and a field's S spans one site */
        size_t factors = (size_t)scheme->terms[k].count + 1;
        step->reach = MAX(step->reach, model->sites.derivative ? factors : factors / 2);
    }
    if (!spec->method->tableau)
        engine.jobs |= JOB_BIT(JOB_DISCRETE) | JOB_BIT(JOB_HESSIAN);
    if (!spec->method->tableau && !sites_are_particles(&model->sites)) {
        engine.jobs |= JOB_BIT(JOB_JACOBIAN);
        step->jacobian = engine.matrices++;
    }
    TRY(engine_create(&engine, arena, &step->engine, error));
    step->bar.engine = step->engine;
    return spec->width ? create_band(step, error) : HNN_OK;
}

/* ---- Solving ---- */

/* A pass over the positions, each with its momentum `half` further on; `half` is 0 in a field. */
typedef struct Pass {
    const double *x, *u, *lead;
    double *next, *y;
    size_t half;
    double weights[2]; /* of a position and of a momentum */
} Pass;

static double largest_size(const void *context, size_t first, size_t end) {
    Pass pass = *(const Pass *)context;
    double most = 0, poison = 0;
#pragma omp simd reduction(max : most) reduction(+ : poison)
    for (size_t i = first; i < end; i++) {
        double size = fabs(pass.x[i]) + fabs(pass.next[i]);
        most = size > most ? size : most;
        poison += 0 * size;
    }
    return most + poison;
}

/* Moves y to x + next, and gives the largest change. Each position first takes in what its momentum
 * has just gained, which does the work of a second iteration. */
static double move_end(const void *context, size_t first, size_t end) {
    Pass pass = *(const Pass *)context;
    double most = 0, poison = 0;
#pragma omp simd reduction(max : most) reduction(+ : poison)
    for (size_t i = first; i < end; i++) {
        size_t k = i + pass.half;
        double momentum = pass.next[k], gain = momentum - pass.u[k];
        double position = pass.next[i] + pass.lead[i] * gain;
        double change = pass.weights[0] * fabs(position - pass.u[i]) + pass.weights[1] * fabs(gain);
        pass.next[i] = position;
        pass.y[k] = pass.x[k] + momentum;
        pass.y[i] = pass.x[i] + position;
        most = change > most ? change : most;
        poison += 0 * change;
    }
    return most + poison;
}

static void find_weights(const SiteStep *step, Pass *pass) {
    size_t n = sites_positions(&step->model->sites);
    for (size_t k = 0; k * n < step->model->d; k++) {
        Pass half = {pass->x + k * n, .next = pass->next + k * n};
        double size = engine_share(step->engine, n, largest_size, &half);
        pass->weights[k] = size > DBL_MIN ? 1 / size : 1;
    }
}

/* After an update, with the old u in `next`. */
static bool positions_have_settled(const SiteStep *step, double weight) {
    for (size_t i = 0; i < sites_positions(&step->model->sites); i++)
        if (weight * fabs(step->u[i] - step->next[i]) > settled)
            return false;
    return true;
}

/* Leaves y - x in `guess`. */
static void explicit_step(SiteStep *step, const Tableau *tableau, const SiteSolve *solve) {
    SiteBar *bar = &step->bar;
    const double *sum = NULL;
    for (size_t i = 0; i < tableau->stages; i++) {
        const double *point = solve->x;
        for (size_t j = 0; j < i; j++)
            if (tableau->a[i][j] != 0) {
                const double *slope = j ? step->stages[j] : bar_slope(bar, POINT_X);
                engine_add(bar->engine, point, solve->h * tableau->a[i][j], slope, step->next);
                point = step->next;
            }
        if (i > 0)
            bar_field(bar, point, step->stages[i]);
        if (tableau->b[i] == 0)
            continue;
        engine_add(bar->engine, sum, solve->h * tableau->b[i],
                   i ? step->stages[i] : bar_slope(bar, POINT_X), step->guess);
        sum = step->guess;
    }
}

/* Leaves u's next value in `next`; false if Newton's matrix is singular. */
static bool improve(SiteStep *step, const SiteSolve *solve, bool stale) {
    if (stale && !factor_matrix(step, solve->x, solve->y, solve->h))
        return false;
    engine_gradient(step->engine, solve->x, solve->y, step->g);
    bar_apply(&step->bar, solve->h, step->g, step->next);
    if (!*solve->newton)
        return true;
    engine_add(step->engine, step->next, -1, step->u, step->next);
    band_solve(&step->band, step->next, 1);
    engine_add(step->engine, step->next, 1, step->u, step->next);
    return true;
}

static Outcome iterate(SiteStep *step, SiteSolve *solve) {
    size_t d = step->model->d, n = sites_positions(&step->model->sites);
    bool newton = *solve->newton, stale = newton;
    Pass pass = {solve->x, .lead = step->lead, .y = solve->y, .half = d - n};
    double best = INFINITY, last = INFINITY;
    if (newton || n == d) {
        memset(step->lead, 0, n * sizeof *step->lead);
    } else {
        engine_kinetic_curvature(step->engine, solve->x, step->g);
        engine_structure(step->engine, solve->h / 2, step->g, 1, step->lead);
    }
    for (int k = 0, idle = 0; k < (newton ? MOST_NEWTON_ITERATIONS : MOST_ITERATIONS); k++) {
        if (!improve(step, solve, stale))
            return STEP_DIVERGED;
        solve->evaluations++;
        double *old = step->u;
        pass.u = old;
        pass.next = step->u = step->next;
        step->next = old;
        if (k == 0)
            find_weights(step, &pass);
        double change = engine_share(step->engine, n, move_end, &pass);
        bar_move(&step->bar);
        if (!isfinite(change))
            return STEP_NOT_FINITE;
        if (k == 0 && newton) /* a stiff step has no explicit guess */
            memcpy(step->guess, step->u, d * sizeof *step->u);
        idle = change < best ? 0 : idle + 1;
        best = fmin(best, change);
        if (change <= fmax(unseen, solve->tolerance) ||
            (change <= (newton ? worst_rounding : settled) && change > stalled_rate * last))
            return STEP_SOLVED;
        if (idle >= MOST_IDLE)
            return change <= worst_rounding || positions_have_settled(step, pass.weights[0])
                       ? STEP_SOLVED
                       : STEP_DIVERGED;
        stale = newton && change > stale_rate * last && change > worst_rounding;
        last = change;
    }
    return STEP_DIVERGED;
}

static Outcome attempt(SiteStep *step, SiteSolve *solve) {
    static const Tableau runge = {"runge", 2, false, 2, {{0}, {0.5}}, {0, 1}};
    const Tableau *tableau = step->method->tableau;
    size_t bytes = step->model->d * sizeof(double);
    bar_start(&step->bar, solve->x, solve->y, solve->h);
    if (tableau || !*solve->newton)
        explicit_step(step, tableau ? tableau : &runge, solve);
    else
        memset(step->guess, 0, bytes);
    engine_add(step->engine, NULL, 1, step->guess, step->u);
    engine_add(step->engine, solve->x, 1, step->u, solve->y);
    if (!tableau)
        return iterate(step, solve);
    double size = engine_share(step->engine, step->model->d, largest_size,
                               &(Pass){.x = solve->y, .next = step->u});
    return isfinite(size) ? STEP_SOLVED : STEP_NOT_FINITE;
}

static double farthest_move(const Sites *sites, const double *move) {
    double most = 0;
    for (size_t i = 0; i < sites->count; i++, move += sites->axes) {
        double square = 0;
        for (size_t k = 0; k < sites->axes; k++)
            square += move[k] * move[k];
        most = MAX(most, square);
    }
    return sqrt(most);
}

/* H is kept only if no pair that was left out comes within range. */
static hnn_status attempt_in_range(SiteStep *step, SiteSolve *solve, hnn_error *error) {
    const Sites *sites = &step->model->sites;
    TRY(engine_find_links(step->engine, NULL, 0, error)); /* the velocities need no pairs */
    bar_field(&step->bar, solve->x, step->u);
    double moved = fabs(solve->h) * farthest_move(sites, step->u), leeway;
    do {
        leeway = leeway_margin * moved;
        TRY(engine_find_links(step->engine, solve->x, leeway, error));
        solve->outcome = attempt(step, solve);
        moved = farthest_move(sites, step->u);
    } while (solve->outcome == STEP_SOLVED && moved > leeway);
    return HNN_OK;
}

typedef struct Miss {
    const double *u, *guess;
    double *miss;
} Miss;

static double raise_miss(const void *context, size_t first, size_t end) {
    Miss at = *(const Miss *)context;
    for (size_t i = first; i < end; i++)
        at.miss[i] = MAX(fabs(at.u[i] - at.guess[i]), at.miss[i]);
    return 0;
}

hnn_status site_step_solve(SiteStep *step, SiteSolve *solve, hnn_error *error) {
    bool banded = !sites_are_particles(&step->model->sites) && !step->method->tableau;
    *solve->newton &= banded;
    if (engine_has_range(step->engine))
        TRY(attempt_in_range(step, solve, error));
    else if (!*solve->newton)
        solve->outcome = attempt(step, solve);
    if (banded && (*solve->newton || solve->outcome != STEP_SOLVED)) {
        if (!step->band.values)
            TRY(create_band(step, error));
        *solve->newton = true;
        solve->outcome = attempt(step, solve);
    }
    if (solve->miss && solve->outcome == STEP_SOLVED)
        engine_share(step->engine, step->model->d, raise_miss,
                     &(Miss){step->u, step->guess, solve->miss});
    return HNN_OK;
}

Outcome site_step_try(SiteStep *step, SiteSolve *solve, bool newton) {
    SiteSolve own = *solve;
    own.newton = &newton;
    return attempt(step, &own);
}
