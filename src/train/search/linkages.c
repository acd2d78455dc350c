/* Starts for a chain of rigid links. It has so few parameters that a swing of half a radian fixes
 * its periods, where a trigonometric polynomial would make up for a wrong one. */
#include "systems/terms/linkage.h"
#include "train/search/line.h"

#include <math.h>
#include <string.h>

enum { FRAMES = 2, STARTS = FRAMES * (LINKAGES - 1), EVALUATIONS = 7 };

static const double first_swing = 0.5;      /* radians in a deviation */
static const double widest_in_radians = 10; /* a column that spreads further is in degrees */
/* A link that turns by less than this, in radians for each deviation, stands in for a slider. */
static const double least_swing = 0.06;

/* As with the seeds of features, one frame is the data's alone. In the other the angles have a
 * usual unit, and their zero hangs straight down. Either way all of that is then fitted. */
static double first_frequency(const hnn_model *source, size_t i, bool raw) {
    double scale = source->scale[i], period = model_period(source, i);
    if (raw && source->period[i] == 0)
        return scale * (scale < widest_in_radians ? 1 : M_PI / 180);
    return period > 0 ? 2 * M_PI * scale / period : first_swing;
}

static hnn_status start_linkage(const hnn_model *source, Linkage linkage, bool raw,
                                hnn_model *model, hnn_error *error) {
    const Term *old = model_find_term(source, &term_mass);
    size_t n = old->columns, triangle = n * (n + 1) / 2;
    const double *constant = source->parameters + general_centre(old, triangle) - triangle;
    double phases[MOST_LINKS], sense = 1;
    for (size_t i = 0; i < n; i++) {
        /* Neighbours that turn in the same sense have a positive entry in M. */
        sense *= i > 0 && constant[i * (i + 1) / 2 + i - 1] < 0 ? -1 : 1;
        double frequency = first_frequency(source, i, raw) * (source->period[i] > 0 ? 1 : sense);
        phases[i] = raw ? frequency * source->offset[i] / source->scale[i] : 0;
        phases[i] += linkage == LINKAGE_JOINTS && i > 0 ? phases[i - 1] : 0;
        if (source->period[i] > 0)
            continue;
        TRY(model_add_term(model, &(Term){&term_period, .from = i, .columns = 1}, error));
        model->parameters[model->parameter_count - 1] = frequency;
    }
    Term mass = {&term_mass, .columns = n, .size = linkage, .constant = true,
                 .centred = old->centred};
    TRY(model_add_term(model, &mass, error));
    const Term *added = model_last_term(model);
    memcpy(model->parameters + added->first, constant,
           (linkage_first(added) - added->first) * sizeof *constant);
    memcpy(model->parameters + linkage_first(added), phases, n * sizeof *phases);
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

static hnn_status race_linkages(Line *line, const Candidate *source, Candidate starts[STARTS]) {
    for (size_t k = 0; k < STARTS; k++)
        TRY(start_linkage(&source->model, LINKAGE_DIRECTIONS + k / FRAMES, k % FRAMES,
                          &starts[k].model, line->error));
    for (int held = 1; held >= 0; held--) {
        for (size_t k = 0; k < STARTS; k++)
            hold_angles(&starts[k].model, held);
        TRY(candidates_race(line->search, NULL, starts, STARTS, EVALUATIONS, line->error));
    }
    return HNN_OK;
}

hnn_status line_make_linkage(Line *line) {
    const Candidate *source = &line->best;
    Candidate starts[STARTS];
    for (size_t k = 0; k < STARTS; k++)
        starts[k] = (Candidate){model_draft(&source->model), INFINITY, source->variance};
    hnn_status status = isfinite(source->score) ? race_linkages(line, source, starts) : HNN_OK;
    line_free(line);
    line->best.score = INFINITY;
    candidate_keep_better(&line->best, starts, 0);
    candidates_drop(starts, STARTS);
    return status == HNN_OK && isfinite(line->best.score) ? line_fit(line, &line->best) : status;
}

bool every_link_swings(const hnn_model *linkage) {
    for (const Term *term = linkage->terms; term->kind == &term_period; term++)
        if (fabs(linkage->parameters[term->first]) < least_swing)
            return false;
    return true;
}
