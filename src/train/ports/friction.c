/* Chooses the friction: adds, exchanges or drops one term at a time, while the evidence gains. */
#include "systems/terms/friction.h"

#include "kernels/dense.h"
#include "systems/terms/linkage.h"
#include "train/ports/ports.h"

#include <math.h>
#include <string.h>

enum {
    MOST_COORDINATES = 6, /* with more, a whole fit for each place and kind takes too long */
    MOST_TRIALS = 12 * MOST_COORDINATES,
    NEWCOMERS = 2, /* new terms that a round fits in full */
    FINALISTS = 2,
    COARSE_STEPS = 7,
    FINE_STEPS = 19
};

/* A new term is tried at this level, which is too slight to change anything, for its slope. */
static const double trial_level = 1e-9;
static const double glance_share = 0.5; /* of its price, which a glance must show */
/* A curve can follow any slow drift in real data, so it must gain this many times as much; or,
 * where the screen allows for that already, this many, which is Akaike's 2 for each of its steps.
 * At a higher price, a potential with many wiggles does its work. */
static const double curve_caution = 10, tempered_caution = 4;

typedef struct Newcomer {
    FrictionSeed seed;
    double gain;
} Newcomer;

typedef struct Round {
    const Ports *ports;
    const Candidate *best;
    unsigned kinds;
    bool curves; /* no new term was found, so those there are may be reshaped or dropped */
    Base base;
    Newcomer newcomers[NEWCOMERS];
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

static size_t friction_count(const hnn_model *model) {
    size_t count = 0;
    for (size_t k = 0; k < model->term_count; k++)
        count += model->terms[k].kind->friction != NULL;
    return count;
}

/* The least gain for which a model is worth its friction's terms. */
static double price_of(const Ports *ports, const hnn_model *model) {
    double price = 0, caution = ports->screen->tempering > 0 ? tempered_caution : curve_caution;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->nonlinear)
            price += 1 + caution * sqrt((double)term->size / COARSE_STEPS);
    if (model->system && model->system->damping) /* which may do the viscous term's work */
        price += model_find_term(model, &term_viscous) != NULL;
    return price * ports_margin(ports);
}

static hnn_status start_trial(Round *round, const Term *dropped, hnn_model **model) {
    Candidate *trial = &round->trials[round->count++];
    *model = &trial->model;
    return ports_start_without(round->best, dropped, NULL, trial, round->ports->error);
}

/* The level at which a new term does best, with all else of the model refitted to first order; and
 * what it then gains. Both are 0 if the data would have it add energy. */
typedef struct Glance {
    double level, gain;
} Glance;

static hnn_status glance_at(const Round *round, const hnn_model *model, Arena *arena,
                            Glance *glance) {
    const Base *base = &round->base;
    const Screen *screen = round->ports->screen;
    size_t width = columns_width(1), *column = ARENA_NEW(arena, size_t, model->parameter_count);
    double *gram = ARENA_NEW(arena, double, (width * width));
    double *cross = ARENA_NEW(arena, double, (width * base->n));
    if (arena->failed)
        return FAIL_MEMORY(round->ports->error);
    for (size_t i = 0; i < model->parameter_count; i++)
        column[i] = i == model_last_term(model)->first + FRICTION_LOG_LEVEL ? 0 : NO_COLUMN;
    Columns *columns;
    ColumnsSpec spec = {
        screen, model, column, 1, .others = base->n, .threads = round->ports->search->threads};
    TRY(columns_create(&spec, arena, &columns, round->ports->error));
    columns_run(columns, &(ColumnsJob){screen->target, NULL, gram, base->basis, cross});
    double curvature = gram[0] - dense_dot(cross, cross, base->n);
    double pull = gram[(width - 1) * width] -
                  dense_dot(cross, cross + (width - 1) * base->n, base->n) +
                  dense_dot(cross, base->pull, base->n);
    bool helps = pull > 0 && curvature > 0;
    *glance = helps ? (Glance){trial_level * pull / curvature,
                               pull * pull / curvature / round->best->variance}
                    : (Glance){0, 0};
    return HNN_OK;
}

static FrictionSeed seed_at(const Round *round, Seat place, const TermKind *kind, size_t steps) {
    double phase = round->best->model.rate * round->ports->problem->spec.knots->step;
    return (FrictionSeed){kind,        place.from,  place.columns,
                          steps,       trial_level, PORTS_FIRST_WIDTH * place.typical,
                          place.reach, phase};
}

static hnn_status offer(Round *round, FrictionSeed seed, const Term *dropped) {
    hnn_model *model;
    TRY(start_trial(round, dropped, &model));
    return ports_add_friction(model, seed, round->ports->error);
}

/* Notes a new term, if a glance shows that it may be worth its price. */
static hnn_status consider(Round *round, FrictionSeed seed) {
    Arena arena = {0};
    Candidate trial;
    Glance glance = {0, 0};
    hnn_status status = ports_start_without(round->best, NULL, NULL, &trial, round->ports->error);
    if (status == HNN_OK)
        status = ports_add_friction(&trial.model, seed, round->ports->error);
    if (status == HNN_OK)
        status = glance_at(round, &trial.model, &arena, &glance);
    model_drop_terms(&trial.model);
    arena_free(&arena);
    seed.level = glance.level;
    for (size_t k = 0; glance.gain > glance_share * ports_margin(round->ports) && k < NEWCOMERS;
         k++)
        if (glance.gain > round->newcomers[k].gain) {
            memmove(round->newcomers + k + 1, round->newcomers + k,
                    (NEWCOMERS - k - 1) * sizeof(Newcomer));
            round->newcomers[k] = (Newcomer){seed, glance.gain};
            break;
        }
    return status;
}

/* Dry friction becomes a curve, a curve a finer one, or dry friction again. */
static hnn_status offer_curves(Round *round, Seat place, const Term *dry) {
    const hnn_model *best = &round->best->model;
    /* A driven run hangs on the friction at the few speeds where it dwells. */
    bool fine = dry->size || best->inputs;
    FrictionSeed seed = seed_at(round, place, &term_dry, fine ? FINE_STEPS : COARSE_STEPS);
    seed.level =
        sqrt(friction_level(best, dry, place.typical) * friction_level(best, dry, -place.typical));
    seed.width = friction_width(best, dry);
    if (round->kinds & FRICTION_CURVE && !round->ports->search->rough && dry->size < FINE_STEPS)
        TRY(offer(round, seed, dry));
    seed.steps = 0;
    return dry->size && round->kinds & FRICTION_DRY ? offer(round, seed, dry) : HNN_OK;
}

static hnn_status offer_at(Round *round, Seat place) {
    const hnn_model *best = &round->best->model;
    const Term *dry = term_at(best, &term_dry, place);
    if (!(place.typical > 0))
        return HNN_OK;
    if (dry && round->curves)
        TRY(offer_curves(round, place, dry));
    if (!dry && round->kinds & (FRICTION_DRY | FRICTION_CURVE))
        TRY(consider(round, seed_at(round, place, &term_dry,
                                    round->kinds & FRICTION_DRY ? 0 : COARSE_STEPS)));
    if (!term_at(best, &term_drag, place) && round->kinds & FRICTION_DRAG)
        TRY(consider(round, seed_at(round, place, &term_drag, 0)));
    return HNN_OK;
}

static hnn_status make_trials(Round *round) {
    const hnn_model *best = &round->best->model;
    hnn_model *model;
    for (size_t i = best->d / 2; i < best->d; i++) {
        TRY(offer_at(round, place_at(round, i, 1)));
        size_t q = i - best->d / 2;
        if (i + 1 < best->d && best->period[q] == best->period[q + 1] && !has_joint_angles(best))
            TRY(offer_at(round, place_at(round, i, 2)));
    }
    /* A viscous term that should vanish does so only slowly, so it is also left out at once. */
    const Term *viscous = best->d == 2 ? model_find_term(best, &term_viscous) : NULL;
    for (size_t k = 0; k < NEWCOMERS && round->newcomers[k].gain > 0; k++)
        for (int instead = 0; instead <= (viscous != NULL); instead++)
            TRY(offer(round, round->newcomers[k].seed, instead ? viscous : NULL));
    if (!round->curves)
        return HNN_OK;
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
    TRY(base_create(ports->search, best, NULL, &round->base, ports->error));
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

bool ports_may_choose_friction(const hnn_model *model) {
    return model_is_canonical(model) && model->d / 2 <= MOST_COORDINATES;
}

hnn_status ports_choose_friction(const Ports *ports, Candidate *best) {
    const hnn_model *model = &best->model;
    Arena arena = {0};
    unsigned kinds;
    TRY(friction_kinds(ports->options, &kinds, ports->error));
    if (kinds <= FRICTION_VISCOUS || !ports_may_choose_friction(model))
        return HNN_OK;
    Round *round = ARENA_NEW(&arena, Round, 1);
    hnn_status status = round ? HNN_OK : FAIL_MEMORY(ports->error);
    bool curves = false;
    for (size_t turn = 0; status == HNN_OK && turn < 2 * model->d + 2; turn++) {
        bool changed = false;
        *round = (Round){ports, best, kinds, .curves = curves};
        status = run_round(round, best, &changed);
        arena_free(&round->base.arena);
        candidates_drop(round->trials, round->count);
        if (!changed && curves)
            break;
        curves |= !changed;
    }
    arena_free(&arena);
    return status;
}
