/* Chooses the friction: adds, exchanges or drops one term at a time, while the evidence gains. */
#include "systems/terms/friction.h"

#include "train/ports/ports.h"

#include <math.h>

enum {
    MOST_COORDINATES = 6, /* with more, a whole fit for each place and kind takes too long */
    MOST_TRIALS = 12 * MOST_COORDINATES,
    FINALISTS = 2,
    COARSE_STEPS = 7,
    FINE_STEPS = 19
};

/* A new term starts with this share of the friction that there is, or with the least level. */
static const double first_share = 0.5, least_level = 1e-4;
static const double first_width = 0.02; /* of the typical speed */
/* A curve can follow any slow drift in real data, so it must gain this many times as much. */
static const double curve_caution = 10;

typedef struct Round {
    const Ports *ports;
    const Candidate *best;
    unsigned kinds;
    Candidate trials[MOST_TRIALS];
    size_t count;
} Round;

/* A coordinate or a joint, and the speeds that the data have there, scaled. */
typedef struct Seat {
    size_t from, columns;
    double typical, reach;
} Seat;

static Seat place_at(const Round *round, size_t from, size_t columns) {
    const Screen *screen = round->ports->screen;
    double unit = friction_speed_unit(&round->best->model, &(Term){.from = from});
    Seat place = {from, columns, 0, 0};
    for (size_t n = 0; n < screen->points; n++) {
        const double *rate = screen->rate + n * screen->d + from - screen->d / 2;
        double speed = (rate[0] - (columns > 1 ? rate[columns - 1] : 0)) / unit;
        place.typical += speed * speed / (double)screen->points;
        place.reach = fmax(place.reach, fabs(speed));
    }
    place.typical = sqrt(place.typical);
    return place;
}

static const Term *term_at(const hnn_model *model, const TermKind *kind, Seat place) {
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind == kind && term->from == place.from && term->columns == place.columns)
            return term;
    return NULL;
}

/* Roughly the scaled force of the friction on a place's first coordinate, at its typical speed. */
static double present_force(const hnn_model *model, Seat place) {
    double force = 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        const Term own = {.from = place.from};
        size_t i = place.from - term->from;
        if (term->kind == &term_viscous && place.from >= term->from)
            force += viscous_entry(model, term, i, i) * place.typical *
                     friction_speed_unit(model, &own) / friction_force_unit(model, &own);
        if (term->kind->nonlinear && term->from == place.from)
            force += exp(model->parameters[term->first]) *
                     (term->kind == &term_drag ? pow(place.typical, 2) : 1);
    }
    return force;
}

static size_t friction_count(const hnn_model *model) {
    size_t count = 0;
    for (size_t k = 0; k < model->term_count; k++)
        count += model->terms[k].kind->friction != NULL;
    return count;
}

/* The least gain for which a model is worth its friction's terms. */
static double price_of(const Ports *ports, const hnn_model *model) {
    double price = 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->nonlinear)
            price += 1 + curve_caution * sqrt((double)term->size / COARSE_STEPS);
    return price * ports_margin(ports);
}

static hnn_status start_trial(Round *round, const Term *dropped, hnn_model **model) {
    Candidate *trial = &round->trials[round->count++];
    *model = &trial->model;
    return ports_start_without(round->best, dropped, NULL, trial, round->ports->error);
}

static hnn_status offer(Round *round, Seat place, const TermKind *kind, size_t steps,
                        const Term *dropped) {
    const hnn_model *best = &round->best->model;
    double force = fmax((dropped ? 1 : first_share) * present_force(best, place), least_level);
    FrictionSeed seed = {kind,
                         place.from,
                         place.columns,
                         steps,
                         kind == &term_drag ? force / (2 * place.typical * place.typical) : force,
                         first_width * place.typical,
                         place.reach,
                         best->rate * round->ports->problem->spec.knots->step};
    if (dropped && dropped->kind == &term_dry && kind == &term_dry) {
        seed.level = exp(best->parameters[dropped->first + FRICTION_LOG_LEVEL]);
        seed.width = friction_width(best, dropped);
    }
    hnn_model *model;
    TRY(start_trial(round, dropped, &model));
    return ports_add_friction(model, seed, round->ports->error);
}

static hnn_status offer_at(Round *round, Seat place) {
    const hnn_model *best = &round->best->model;
    const Term *dry = term_at(best, &term_dry, place), *drag = term_at(best, &term_drag, place);
    /* A viscous term that should vanish does so only slowly, so it is also left out at once. */
    const Term *viscous = best->d == 2 ? model_find_term(best, &term_viscous) : NULL;
    if (!(place.typical > 0))
        return HNN_OK;
    for (int instead = 0; instead <= (viscous != NULL); instead++) {
        if (!dry && round->kinds & FRICTION_DRY)
            TRY(offer(round, place, &term_dry, 0, instead ? viscous : NULL));
        if (!drag && round->kinds & FRICTION_DRAG)
            TRY(offer(round, place, &term_drag, 0, instead ? viscous : NULL));
    }
    size_t steps = dry ? dry->size : 0;
    bool curved = round->kinds & FRICTION_CURVE && !round->ports->search->rough;
    if (curved && steps < FINE_STEPS && (dry || best->d == 2 || !(round->kinds & FRICTION_DRY)))
        TRY(offer(round, place, &term_dry, steps ? FINE_STEPS : COARSE_STEPS, dry));
    if (steps && round->kinds & FRICTION_DRY)
        TRY(offer(round, place, &term_dry, 0, dry));
    return HNN_OK;
}

static hnn_status make_trials(Round *round) {
    const hnn_model *best = &round->best->model;
    hnn_model *model;
    for (size_t i = best->d / 2; i < best->d; i++) {
        TRY(offer_at(round, place_at(round, i, 1)));
        size_t q = i - best->d / 2;
        if (i + 1 < best->d && best->period[q] == best->period[q + 1])
            TRY(offer_at(round, place_at(round, i, 2)));
    }
    for (const Term *term = best->terms; term < best->terms + best->term_count; term++)
        if (term->kind->friction && friction_count(best) > 1 && round->count + 1 < MOST_TRIALS)
            TRY(start_trial(round, term, &model));
    if (!(round->kinds & FRICTION_VISCOUS) || model_find_term(best, &term_viscous))
        return HNN_OK;
    TRY(start_trial(round, NULL, &model));
    return ports_add_viscous(model, true, round->ports->error);
}

static double priced(const Ports *ports, const Candidate *candidate) {
    return candidate->score + price_of(ports, &candidate->model);
}

/* Moves the best of the first `count` trials from `first` on to that place. */
static void bring_forward(Round *round, size_t first, size_t count) {
    for (size_t k = first + 1; k < count; k++)
        if (priced(round->ports, &round->trials[k]) < priced(round->ports, &round->trials[first])) {
            Candidate moved = round->trials[k];
            round->trials[k] = round->trials[first];
            round->trials[first] = moved;
        }
}

static hnn_status run_round(Round *round, Candidate *best, bool *changed) {
    const Ports *ports = round->ports;
    TRY(make_trials(round));
    if (round->count == 0)
        return HNN_OK;
    TRY(candidates_race(ports->search, NULL, round->trials, round->count, PORTS_HEAT,
                        ports->error));
    size_t finalists = MIN(round->count, FINALISTS);
    for (size_t k = 0; k < finalists; k++)
        bring_forward(round, k, round->count);
    TRY(candidates_race(ports->search, NULL, round->trials, finalists, PORTS_FINAL, ports->error));
    bring_forward(round, 0, finalists);
    double margin = price_of(ports, &round->trials->model) - price_of(ports, &best->model);
    *changed = candidate_keep_better(best, round->trials, margin + NO_DIFFERENCE);
    return HNN_OK;
}

hnn_status ports_choose_friction(const Ports *ports, Candidate *best) {
    const hnn_model *model = &best->model;
    Arena arena = {0};
    unsigned kinds;
    TRY(friction_kinds(ports->options, &kinds, ports->error));
    bool canonical = !(model->system && model->system->structure);
    if (kinds <= FRICTION_VISCOUS || !canonical || model->d / 2 > MOST_COORDINATES)
        return HNN_OK;
    Round *round = ARENA_NEW(&arena, Round, 1);
    hnn_status status = round ? HNN_OK : FAIL_MEMORY(ports->error);
    bool changed = true;
    for (size_t turn = 0; status == HNN_OK && changed && turn < model->d + 2; turn++) {
        round->ports = ports;
        round->best = best;
        round->kinds = kinds;
        round->count = 0;
        changed = false;
        status = run_round(round, best, &changed);
        candidates_drop(round->trials, round->count);
    }
    arena_free(&arena);
    return status;
}
