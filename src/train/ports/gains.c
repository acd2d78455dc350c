/* Chooses how the inputs act: on which coordinates, with what gains, and with what offset. */
#include "train/ports/ports.h"
#include "train/problem/noise.h"
#include "train/search/search.h"

#include <math.h>

enum { MOST_GAIN_DEGREE = 2, MOST_GAIN_PARAMETERS = 100 };

/* A gain that varies, or that spreads over several coordinates, can mimic much else; and most
 * inputs act plainly. So it must gain this many times as much. */
static const double gain_caution = 10;

static hnn_status judge(const Ports *ports, hnn_status status, Candidate *best, Candidate *trial,
                        double margin) {
    if (status == HNN_OK)
        status = ports_fit(ports, trial, PORTS_FINAL);
    candidate_keep_better(best, trial, margin);
    return status;
}

static hnn_status try_offset(const Ports *ports, Candidate *best) {
    const Term *own = model_find_term(&best->model, &term_offset);
    bool periodic = false;
    for (size_t i = 0; i < best->model.d; i++)
        periodic |= model_period(&best->model, i) > 0;
    if (!own && !periodic) /* the potential has it */
        return HNN_OK;
    Candidate trial;
    hnn_status status = ports_start_without(best, own, NULL, &trial, ports->error);
    if (status == HNN_OK && !own)
        status = model_add_term(&trial.model,
                                &(Term){&term_offset, .size = forced_columns(&trial.model)},
                                ports->error);
    return judge(ports, status, best, &trial, own ? -PORTS_LEAST_GAIN : PORTS_LEAST_GAIN);
}

static hnn_status try_gain(const Ports *ports, Candidate *best, unsigned degree) {
    const hnn_model *model = &best->model;
    const Term *own = model_find_term(model, &term_forcing);
    size_t columns = model->velocities ? model->d / 2 : model->d;
    size_t inputs = input_count(model, 0, columns),
           count = degree ? monomial_count(inputs, degree) : 0;
    if (count == own->polynomial.count || count * own->size > MOST_GAIN_PARAMETERS)
        return HNN_OK;
    Arena arena = {0};
    Term term = {&term_forcing, .columns = degree ? columns : 0, .size = own->size,
                 .polynomial = polynomial_in_order(inputs, count, &arena)};
    Candidate trial;
    hnn_status status = ports_start_without(best, own, NULL, &trial, ports->error);
    if (status == HNN_OK)
        status = arena.failed ? FAIL_MEMORY(ports->error)
                              : model_add_term(&trial.model, &term, ports->error);
    arena_free(&arena);
    for (size_t k = 0; status == HNN_OK && k < term.size; k++) {
        size_t first = model_last_term(&trial.model)->first;
        trial.model.parameters[first + k] = model->parameters[own->first + k];
        trial.model.prior_precision[first + k] = model->prior_precision[own->first + k];
    }
    double margin = gain_caution * ports_margin(ports);
    return judge(ports, status, best, &trial, count > own->polynomial.count ? margin : -margin);
}

/* The coordinate that input j seems to act on: its own, if there is an input for each. */
static size_t seat_of(const hnn_model *model, const Term *forcing, size_t j, bool in_order) {
    const double *gains = model->parameters + forcing->first + j;
    size_t seat = in_order ? j : 0;
    for (size_t i = 1; !in_order && i < forced_columns(model); i++)
        seat = fabs(gains[i * model->inputs]) > fabs(gains[seat * model->inputs]) ? i : seat;
    return seat;
}

/* Motion hardly tells a mass matrix from gains that spread over all the coordinates. Where each
 * input acts on one alone, as a motor on its joint does, that fixes the masses. */
static hnn_status try_seats(const Ports *ports, Candidate *best, bool in_order) {
    const hnn_model *model = &best->model;
    const Term *own = model_find_term(model, &term_forcing);
    bool seated = false;
    for (size_t k = 0; k < own->size; k++)
        seated |= model->prior_precision[own->first + k] == PRIOR_HELD;
    if (!model->velocities || model->d == 2 ||
        (in_order && (seated || 2 * model->inputs != model->d)))
        return HNN_OK;
    Candidate trial;
    hnn_status status = ports_start_without(best, NULL, NULL, &trial, ports->error);
    for (size_t k = 0; status == HNN_OK && k < own->size; k++) {
        size_t i = model_find_term(&trial.model, &term_forcing)->first + k;
        bool held =
            !seated && k / model->inputs != seat_of(model, own, k % model->inputs, in_order);
        trial.model.prior_precision[i] = held ? PRIOR_HELD : 0;
        trial.model.parameters[i] *= !held;
    }
    double margin = gain_caution * ports_margin(ports);
    return judge(ports, status, best, &trial, seated ? margin : -margin);
}

hnn_status ports_choose_seats(const Ports *ports, Candidate *best) {
    double before = best->score;
    TRY(try_seats(ports, best, true));
    return best->score == before ? try_seats(ports, best, false) : HNN_OK;
}

hnn_status ports_choose_gains(const Ports *ports, Candidate *best) {
    if (!ports->search->rough)
        TRY(ports_choose_seats(ports, best));
    for (unsigned degree = 0; degree <= MOST_GAIN_DEGREE; degree++)
        if (degree == 0 || ports->search->families & FAMILY_VARYING_GAIN)
            TRY(try_gain(ports, best, degree));
    return try_offset(ports, best);
}

/* ---- Angles ---- */

static bool gain_varies(const hnn_model *model) {
    return model_find_term(model, &term_forcing)->polynomial.count > 0;
}

static hnn_status follow_angles(const Ports *ports, const hnn_model *model, Line *line) {
    TRY(search_start_periodic(line, model));
    if (!isfinite(line->best.score))
        return HNN_OK;
    TRY(try_gain(ports, &line->best, 1));
    if (!gain_varies(&line->best.model)) {
        line->best.score = INFINITY;
        return HNN_OK;
    }
    TRY(line_polish(line, &line->best, true));
    TRY(line_vary_mass(line));
    return try_offset(ports, &line->best);
}

/* A gain such as cos q has no constant part, so H is first chosen as if nothing drove it. Neither
 * the angle nor the gain then gains much without the other, and what was chosen meanwhile is of no
 * use. So the two are tried together, and afresh. */
hnn_status ports_try_turning_gain(const Ports *ports, Candidate *best) {
    const unsigned needed = FAMILY_PERIODIC | FAMILY_VARYING_GAIN;
    bool due = ports->search->rough || !noise_is_all_that_is_left(ports->problem) ||
               gain_varies(&best->model);
    if (!due || (ports->search->families & needed) != needed)
        return HNN_OK;
    Pool pool = {0};
    Line line = {ports->search, &pool, .error = ports->error};
    double margin = gain_varies(&best->model) ? NO_DIFFERENCE : gain_caution * ports_margin(ports);
    hnn_status status = follow_angles(ports, &best->model, &line);
    if (status == HNN_OK)
        candidate_keep_better(best, &line.best, margin);
    line_free(&line);
    pool_free(&pool);
    return status;
}
