#include "train/pairs/first_ports.h"

#include "kernels/dense.h"
#include "systems/drive.h"
#include "systems/terms/friction.h"
#include "train/ports/ports.h"

#include <math.h>
#include <string.h>

enum {
    MOST_PAIRS = 1500,
    MOST_DEGREE = 3,
    MOST_MONOMIALS = 40, /* unless the first degree alone has more */
    REFINEMENTS = 5      /* halvings of a delay's step, from half a sample */
};
enum { DRY, DRAG, SHAPES };

/* The regression's misfit is not noise, so a choice must explain this share of it, and be as clear
 * as five standard errors. */
static const double least_share = 0.1, least_score = 25;
static const double least_delay = 0.1;  /* samples; less may be the midpoint rule's own error */
static const double least_force = 0.01; /* of the momentum's rate of change */
static const double ridge = 1e-10;

/* A row is 1, the monomials, the inputs, the shapes of friction for each coordinate, and last the
 * slopes. Only the momenta's slopes are regressed on the friction. */
typedef struct Regression {
    Fit *fit;
    size_t count, *pairs; /* this rank's */
    double all, step;     /* the pairs of all ranks, and their mean length */
    size_t first_input, first_shape, n, width;
    double *rows, *gram, *factor; /* (count, width), (width, width), (n, n) */
    double *solution, *left;      /* (n, d), and the squares that are left (d) */
    double *speed, *reach;        /* (d/2): typical and greatest */
    double delays[LIMIT_INPUTS];
    Interpolation how;
} Regression;

static size_t coordinates(const Regression *r) {
    return (r->n - r->first_shape) / SHAPES;
}

static void fill_state(Regression *r, const Polynomial *monomials, double *middle) {
    const hnn_data *data = r->fit->data;
    size_t d = data->columns;
    for (size_t k = 0; k < r->count; k++) {
        const double *x = data->x + r->pairs[k] * d, *t = data->t + r->pairs[k];
        double *row = r->rows + k * r->width;
        r->step += fabs(t[1] - t[0]);
        for (size_t c = 0; c < d; c++) {
            middle[c] = (x[c] + x[d + c]) / 2;
            row[r->n + c] = (x[d + c] - x[c]) / (t[1] - t[0]);
        }
        row[0] = 1;
        for (size_t m = 0; m < monomials->count; m++) {
            row[1 + m] = 1;
            for (size_t c = 0; c < d; c++)
                row[1 + m] *= pow(middle[c], monomials->powers[m * d + c]);
        }
    }
    team_sum(r->fit->team, &r->step, 1);
    r->step /= r->all;
}

static void fill_friction(Regression *r) {
    for (size_t i = 0; i < coordinates(r); i++) {
        const double *v = r->rows + r->n + i;
        for (size_t k = 0; k < r->count; k++) {
            r->speed[i] += pow(v[k * r->width], 2) / r->all;
            r->reach[i] = fmax(r->reach[i], fabs(v[k * r->width]));
        }
        team_sum(r->fit->team, &r->speed[i], 1);
        r->speed[i] = sqrt(r->speed[i]);
        r->reach[i] = -team_least(r->fit->team, -r->reach[i]);
        for (size_t k = 0; r->speed[i] > 0 && k < r->count; k++) {
            double *shapes = r->rows + k * r->width + r->first_shape + SHAPES * i;
            double speed = v[k * r->width];
            shapes[DRY] = -speed / hypot(speed, PORTS_FIRST_WIDTH * r->speed[i]);
            shapes[DRAG] = -speed * fabs(speed);
        }
    }
}

static void fill_input(const Regression *r, size_t j) {
    const hnn_data *data = r->fit->data;
    const hnn_model *model = r->fit->model;
    for (size_t k = 0; k < r->count; k++) {
        const Track *track = dataset_tracks(data, dataset_trajectory_of(data, r->pairs[k])) + j;
        const double *t = data->t + r->pairs[k];
        double mean =
            track_project(track, r->how, t[0] - r->delays[j], t[1] - r->delays[j]).terms[0];
        r->rows[k * r->width + r->first_input + j] =
            (mean - model->input_offset[j]) / model->input_scale[j];
    }
}

static double squares_of(const Regression *r, size_t column) {
    return r->gram[column * (r->width + 1)];
}

/* Gives -2 log of the likelihood, or infinity. */
static double regress(const Regression *r) {
    size_t n = r->n, d = r->width - n;
    for (size_t j = 0; j < r->fit->model->inputs; j++)
        fill_input(r, j);
    memset(r->gram, 0, r->width * r->width * sizeof(double));
    if (r->count)
        dense_add_gram(r->width, r->count, 1, r->rows, r->gram);
    team_sum(r->fit->team, r->gram, r->width * r->width);
    for (size_t i = 0; i < n; i++) {
        memcpy(r->factor + i * n, r->gram + i * r->width, n * sizeof(double));
        r->factor[i * n + i] += squares_of(r, i) > 0 ? ridge * squares_of(r, i) : 1;
        for (size_t c = 0; c < d; c++)
            r->solution[i * d + c] = r->gram[(n + c) * r->width + i];
    }
    if (!cholesky_factor(r->factor, n))
        return INFINITY;
    triangle_solve(r->factor, n, false, r->solution, d);
    double score = 0;
    for (size_t c = 0; c < d; c++) {
        r->left[c] = squares_of(r, n + c);
        for (size_t i = 0; i < n; i++) {
            r->solution[i * d + c] *= i < r->first_shape || c >= d / 2;
            r->left[c] -= pow(r->solution[i * d + c], 2);
        }
        r->left[c] = fmax(r->left[c], ridge * squares_of(r, n + c));
        score += r->left[c] > 0 ? r->all * log(r->left[c]) : 0;
    }
    triangle_solve(r->factor, n, true, r->solution, d);
    return isfinite(score) ? score : INFINITY;
}

/* ---- Timing ---- */

static double try_delay(Regression *r, size_t j, double delay, double best) {
    double kept = r->delays[j];
    r->delays[j] = delay;
    double score = regress(r);
    r->delays[j] = score < best ? delay : kept;
    return fmin(score, best);
}

static double choose_delays(Regression *r, double best) {
    for (size_t j = 0; j < r->fit->model->inputs; j++) {
        for (int halves = 2 * PORTS_EARLIEST_DELAY; halves <= 2 * PORTS_LATEST_DELAY; halves++)
            best = try_delay(r, j, halves * r->step / 2, best);
        for (int k = 1; k <= REFINEMENTS; k++) {
            double middle = r->delays[j], step = ldexp(r->step / 2, -k);
            best = try_delay(r, j, middle + step, try_delay(r, j, middle - step, best));
        }
    }
    return best;
}

static bool is_delayed(const Regression *r) {
    for (size_t j = 0; j < r->fit->model->inputs; j++)
        if (fabs(r->delays[j]) > least_delay * r->step)
            return true;
    return false;
}

static void choose_timing(Regression *r) {
    const Fit *fit = r->fit;
    const Regression given = *r;
    Interpolation other = r->how == INTERPOLATION_HELD ? INTERPOLATION_SMOOTH : INTERPOLATION_HELD;
    bool delays =
        ports_delay_is_open(fit->model, fit->options) && !model_find_term(fit->model, &term_delay);
    double best = INFINITY;
    for (int k = 0; k <= ports_interpolation_is_open(fit->model, fit->options); k++) {
        Regression prompt = given;
        prompt.how = k ? other : given.how;
        Regression delayed = prompt;
        double score = regress(&prompt), later = delays ? choose_delays(&delayed, score) : score;
        later = is_delayed(&delayed) ? later + least_score + least_share * r->all : INFINITY;
        if (fmin(score, later) < best - PORTS_LEAST_GAIN) {
            best = fmin(score, later);
            *r = later < score ? delayed : prompt;
        }
    }
}

/* ---- The terms ---- */

/* Whether the data ask for this shape on coordinate i. The factor holds the inverse by now. */
static bool is_evident(const Regression *r, size_t column, size_t momentum) {
    double level = r->solution[column * (r->width - r->n) + momentum];
    double score = level * level / r->factor[column * (r->n + 1)] / r->left[momentum] * r->all;
    return score > least_score + least_share * r->all &&
           level > least_force * sqrt(squares_of(r, r->n + momentum) / squares_of(r, column));
}

static hnn_status add_friction(const Regression *r, hnn_model *draft, size_t i, size_t shape,
                               size_t steps, hnn_error *error) {
    size_t d = draft->d, momentum = d / 2 + i, column = r->first_shape + SHAPES * i + shape;
    const Term place = {.from = momentum};
    double unit = friction_speed_unit(draft, &place);
    double least = least_force * sqrt(squares_of(r, r->n + momentum) / squares_of(r, column));
    double level = fmax(r->solution[column * d + momentum], least) /
                   friction_force_unit(draft, &place) * (shape == DRAG ? unit * unit : 1);
    FrictionSeed seed = {shape == DRAG ? &term_drag : &term_dry,
                         momentum,
                         1,
                         steps,
                         level,
                         PORTS_FIRST_WIDTH * r->speed[i] / unit,
                         .reach = r->reach[i] / unit};
    return isnormal(level) ? ports_add_friction(draft, seed, error) : HNN_OK;
}

static hnn_status add_frictions(const Regression *r, unsigned kinds, hnn_model *draft,
                                hnn_error *error) {
    bool named = option_given(r->fit->options, "friction");
    bool wanted[SHAPES] = {kinds & (FRICTION_DRY | FRICTION_CURVE) &&
                               !model_find_term(draft, &term_dry),
                           kinds & FRICTION_DRAG && !model_find_term(draft, &term_drag)};
    size_t steps = named && kinds & FRICTION_CURVE ? PORTS_NAMED_CURVE_STEPS : 0;
    for (size_t i = 0; i < coordinates(r); i++)
        for (size_t shape = 0; shape < SHAPES; shape++)
            if (wanted[shape] &&
                (named || is_evident(r, r->first_shape + SHAPES * i + shape, draft->d / 2 + i)))
                TRY(add_friction(r, draft, i, shape, shape == DRY ? steps : 0, error));
    return HNN_OK;
}

static hnn_status fill_draft(const Regression *r, unsigned kinds, hnn_model *draft,
                             hnn_error *error) {
    const hnn_model *model = r->fit->model;
    TRY(model_copy_terms(draft, model, NULL, error));
    const Term *forcing = model_find_term(draft, &term_forcing);
    double *gains = forcing ? draft->parameters + forcing->first : NULL;
    bool unset = gains && model->inputs && dense_dot(gains, gains, forcing->size) == 0;
    for (size_t k = 0; unset && k < forcing->size; k++) {
        size_t c = k / model->inputs, column = r->first_input + k % model->inputs;
        gains[k] = r->solution[column * model->d + c] / (model->rate * model->scale[c]);
    }
    Term *interpolation = (Term *)model_find_term(draft, &term_interpolation);
    if (interpolation)
        interpolation->size = r->how;
    if (is_delayed(r) && !model_find_term(model, &term_delay) &&
        ports_delay_is_open(model, r->fit->options))
        TRY(ports_add_delay(draft, r->delays, true, error));
    TRY(add_frictions(r, kinds, draft, error));
    return ports_append_constants(draft, model, error);
}

static hnn_status open_regression(Regression *r, const PairSet *pairs, bool friction, Arena *arena,
                                  hnn_error *error) {
    const hnn_model *model = r->fit->model;
    size_t d = model->d, stride = 1 + (pairs->all - 1) / MOST_PAIRS;
    size_t all = 1 + (pairs->all - 1) / stride;
    unsigned degree = MOST_DEGREE;
    while (degree > 1 && monomial_count(d, degree) > MIN(MOST_MONOMIALS, all / 4))
        degree--;
    Polynomial monomials = polynomial_in_order(d, monomial_count(d, degree), arena);
    r->all = (double)all;
    r->first_input = 1 + monomials.count;
    r->first_shape = r->first_input + model->inputs;
    r->n = r->first_shape + (friction ? SHAPES * (d / 2) : 0);
    r->width = r->n + d;
    r->pairs = ARENA_NEW(arena, size_t, all);
    r->rows = ARENA_NEW(arena, double, (all * r->width));
    r->gram = ARENA_NEW(arena, double, (r->width * r->width));
    r->factor = ARENA_NEW(arena, double, (r->n * r->n));
    r->solution = ARENA_NEW(arena, double, (r->n * d));
    r->left = ARENA_NEW(arena, double, d);
    r->speed = ARENA_NEW(arena, double, d);
    r->reach = ARENA_NEW(arena, double, d);
    TRY(team_agree(r->fit->team, arena->failed ? FAIL_MEMORY(error) : HNN_OK, error));
    for (size_t k = 0; k < pairs->count; k++)
        if ((pairs->before + k) % stride == 0)
            r->pairs[r->count++] = pairs->rows[k];
    for (size_t j = 0; j < model->inputs; j++)
        r->delays[j] = model_delay(model, j);
    r->how = model_interpolation(model);
    fill_state(r, &monomials, r->left);
    fill_friction(r);
    return HNN_OK;
}

static hnn_status start_ports(Regression *r, unsigned kinds, hnn_error *error) {
    if (r->fit->model->inputs)
        choose_timing(r);
    if (!isfinite(regress(r)))
        return FAIL(error, HNN_ERROR_NUMERIC,
                    "the pairs' slopes overflow; look for huge values or tiny time steps");
    cholesky_invert(r->factor, r->n);
    hnn_model draft = model_draft(r->fit->model);
    hnn_status status = team_agree(r->fit->team, fill_draft(r, kinds, &draft, error), error);
    if (status == HNN_OK)
        ports_take_terms(r->fit->model, &draft);
    model_drop_terms(&draft);
    return status;
}

hnn_status first_ports(Fit *fit, const PairSet *pairs, hnn_error *error) {
    const hnn_model *model = fit->model;
    unsigned kinds;
    TRY(friction_kinds(fit->options, &kinds, error));
    /* Without inputs, --damping alone is the constant R of the paper's fit. */
    bool friction = kinds > FRICTION_VISCOUS && (option_given(fit->options, "friction") ||
                                                 (model->inputs && model_is_canonical(model)));
    if (fit->resumed || pairs->all == 0 || !(model->inputs || friction))
        return HNN_OK;
    Arena arena = {0};
    Regression regression = {.fit = fit};
    hnn_status status = open_regression(&regression, pairs, friction, &arena, error);
    if (status == HNN_OK)
        status = start_ports(&regression, kinds, error);
    arena_free(&arena);
    return status;
}
