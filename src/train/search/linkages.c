/* Starts for a chain of rigid links. It has so few parameters that a swing of half a radian fixes
 * its periods, where a trigonometric polynomial would make up for a wrong one. */
#include "systems/terms/linkage.h"
#include "train/search/line.h"
#include "train/search/offer.h"

#include <math.h>
#include <string.h>

/* There may be no cart, or one in the first position or the last. */
enum { FRAMES = 2, CARTS = 3, MOST_STARTS = CARTS * FRAMES * (LINKAGES - 1), EVALUATIONS = 7 };

typedef struct Start {
    Linkage linkage;
    bool raw;    /* the frame */
    size_t cart; /* its position, or one past the last */
} Start;

static const double first_swing = 0.5;      /* radians in a deviation */
static const double widest_in_radians = 10; /* a column that spreads further is in degrees */
/* A link that turns by less than this, in radians for each deviation, stands in for something else.
 */
static const double least_swing = 0.06;

/* As with the seeds of features, one frame is the data's alone. In the other the angles have a
 * usual unit, and their zero hangs straight down. Either way all of that is then fitted. */
static double first_frequency(const hnn_model *source, size_t i, bool raw) {
    double scale = source->scale[i], period = model_period(source, i);
    if (raw && source->period[i] == 0)
        return scale * (scale < widest_in_radians ? 1 : M_PI / 180);
    return period > 0 ? 2 * M_PI * scale / period : first_swing;
}

static hnn_status start_linkage(const hnn_model *source, Start start, hnn_model *model,
                                hnn_error *error) {
    const Term *old = model_find_term(source, &term_mass);
    size_t n = old->columns, triangle = n * (n + 1) / 2;
    const double *constant = source->parameters + general_centre(old, triangle) - triangle;
    double phases[MOST_LINKS] = {0}, sense = 1;
    for (size_t i = 0; i < n; i++) {
        if (i == start.cart)
            continue;
        /* Neighbours that turn in the same sense have a positive entry in M. */
        sense *= i > 0 && constant[i * (i + 1) / 2 + i - 1] < 0 ? -1 : 1;
        double frequency =
            first_frequency(source, i, start.raw) * (source->period[i] > 0 ? 1 : sense);
        phases[i] = start.raw ? frequency * source->offset[i] / source->scale[i] : 0;
        phases[i] += start.linkage == LINKAGE_JOINTS && i > 0 ? phases[i - 1] : 0;
        if (source->period[i] > 0)
            continue;
        TRY(model_add_term(model, &(Term){&term_period, .from = i, .columns = 1}, error));
        model->parameters[model->parameter_count - 1] = frequency;
    }
    Term mass = {&term_mass, .columns = n, .size = start.linkage, .constant = true,
                 .centred = old->centred};
    TRY(model_add_term(model, &mass, error));
    const Term *added = model_last_term(model);
    memcpy(model->parameters + added->first, constant,
           (linkage_first(added) - added->first) * sizeof *constant);
    memcpy(model->parameters + linkage_first(added), phases, n * sizeof *phases);
    if (start.cart < n)
        TRY(monomials_add(model, MONOMIALS_SPRINGS, error));
    TRY(model_copy_ports(model, source, error));
    for (Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->nonlinear && has_joint_angles(model))
            term->columns = 1; /* a difference of two joints' speeds rubs nowhere */
    return line_add_offset(model, error);
}

/* The periods and the phases would run off while the inertias are still far out. */
static void hold_angles(hnn_model *model, bool held) {
    const Term *mass = model_find_term(model, &term_mass);
    for (size_t i = 0; i < mass->first; i++)
        model->prior_precision[i] = held ? PRIOR_HELD : 0;
    for (size_t i = 0; i < mass->columns; i++)
        model->prior_precision[linkage_first(mass) + i] = held ? PRIOR_HELD : 0;
}

static size_t list_starts(const hnn_model *source, Start starts[MOST_STARTS]) {
    size_t n = source->d / 2, carts[CARTS] = {n, 0, n - 1}, count = 0;
    for (const size_t *cart = carts; cart < carts + CARTS; cart++) {
        /* A single link has one way to measure its angle. */
        Linkage end = *cart < n && n == 2 ? LINKAGE_JOINTS : LINKAGES;
        if (*cart < n && model_period(source, *cart) > 0)
            continue;
        for (Linkage linkage = LINKAGE_DIRECTIONS; linkage < end; linkage++)
            for (int frame = 0; frame < FRAMES; frame++)
                starts[count++] = (Start){linkage, frame, *cart};
    }
    return count;
}

static hnn_status race_linkages(Line *line, const Start *starts, size_t count, Candidate *racers) {
    for (size_t k = 0; k < count; k++)
        TRY(start_linkage(&line->best.model, starts[k], &racers[k].model, line->error));
    for (int held = 1; held >= 0; held--) {
        for (size_t k = 0; k < count; k++)
            hold_angles(&racers[k].model, held);
        TRY(candidates_race(line->search, NULL, racers, count, EVALUATIONS, line->error));
    }
    return HNN_OK;
}

hnn_status line_make_linkage(Line *line) {
    const Candidate *source = &line->best;
    Start starts[MOST_STARTS];
    Candidate racers[MOST_STARTS];
    size_t count = list_starts(&source->model, starts);
    for (size_t k = 0; k < MOST_STARTS; k++)
        racers[k] = (Candidate){model_draft(&source->model), INFINITY, source->variance};
    hnn_status status =
        isfinite(source->score) ? race_linkages(line, starts, count, racers) : HNN_OK;
    line_free(line);
    line->best.score = INFINITY;
    candidate_keep_better(&line->best, racers, 0);
    candidates_drop(racers, count);
    return status == HNN_OK && isfinite(line->best.score) ? line_fit(line, &line->best) : status;
}

bool every_link_swings(const hnn_model *linkage) {
    for (const Term *term = linkage->terms; term->kind == &term_period; term++)
        if (fabs(linkage->parameters[term->first]) < least_swing)
            return false;
    return true;
}
