/* The smooth fit's verdict: how wrong its field may be, and what the evidence says of the cause. */
#include "core/text.h"
#include "systems/posterior.h"
#include "train/problem/noise.h"
#include "train/smooth/run.h"

#include <math.h>

/* ---- What the posterior leaves out (docs/uncertainty.md) ---- */

/* A search passes over terms that the noise hides. They are worth about so many more parameters. */
static const double hidden_parameters = 12;
/* Residuals that are alike from sample to sample are an error in the orbits. The field's is so many
 * times larger, since what a model misses is mostly a higher harmonic. */
static const double harmonic = 3;
static const double chance_correlation = 1.5; /* standard errors */
/* Slack may be random kicks, which no field could explain. At least this share of it counts;
 * less, where the residuals are known not to go with the state. */
static const double least_coherence = 0.5, noise_coherence = 0.1;
/* An error in the field pushes one way for about this long, in radians. */
static const double push_phase = 0.2;

/* ---- What is worth a warning ---- */

static const double least_mass_sign = 0.3;  /* 1 for any positive mass, and about 0 if swapped */
static const double friction_score = 5;     /* standard errors, of a fall in H that is also ... */
static const double friction_share = 0.05;  /* ... this share of the energy scale */
static const double coarsest_phase = 2;     /* radians between samples: about three in a period */
static const double most_misfit = 0.1;      /* of the motion in an interval */
static const double most_unexplained = 0.8; /* of a column's deviation */
static const double most_wild = 0.15;       /* of the values */
static const double hopeless_error = 3;     /* of a constant, over its size */
static const double clear_slack = 0.2;      /* of a knot's noise */
static const double clear_correlation = 0.1, correlation_score = 4; /* and in standard errors */
/* A held-out forecast starts from an estimated state, so a right model too misses by up to so many
 * times the noise. More is a fault, unless it is slight beside the data's deviation. */
static const double usual_forecast = 2, most_forecast = 4;
static const double slight_forecast = 0.005, worst_forecast = 0.5;

/* Sizes are RMS over the columns, in units of their deviations. */
typedef struct Evidence {
    double noise, knot_noise, slack;
    double start_noise; /* the noise as it acts on a forecast's start: more, if it is correlated */
    double spread;      /* of the field under the posterior, as a share of it */
    double hidden;      /* likewise: the terms that the search could not see */
    double misfit;      /* likewise: what the residuals show */
    bool patterned;     /* the residuals are clearly more than white noise */
    bool of_time;       /* but they are alike only in time, and not where the states are */
} Evidence;

static Evidence weigh(const SmoothFit *run, Verdict *verdict) {
    const Problem *problem = &run->stage->problem;
    const Assessment *found = &run->assessment;
    size_t columns = run->fit->data->columns;
    Evidence e = {.spread = found->spread.scaled / found->field.scaled};
    for (size_t c = 0; c < columns; c++)
        e.noise = hypot(e.noise, problem->noise[c] / run->survey.unit[c] / sqrt((double)columns));
    e.knot_noise = e.noise / sqrt((double)run->thin);
    e.slack = found->misfit.scaled * run->knots.step / sqrt((double)problem->d);
    double chance = sqrt((double)problem->d / (double)columns / problem->all_rows);
    Likeness by_state = found->by_state;
    /* A driven model's error may go with its inputs instead. */
    e.of_time =
        !model_is_driven(run->fit->model) && likeness_is_of_time(by_state, found->correlation);
    Likeness alike = e.of_time ? by_state : (Likeness){found->correlation, chance, chance};
    const Laplace *posterior = run->fit->model->posterior;
    e.start_noise = e.noise * (e.of_time && posterior ? posterior->widening : 1);
    double coherence = sqrt(fmax(alike.correlation - chance_correlation * alike.chance, 0));
    double of_orbits = harmonic * coherence * e.knot_noise;
    double kicks = fmax(coherence, e.of_time ? noise_coherence : least_coherence);
    double more = model_is_formula(run->fit->model)
                      ? 0
                      : sqrt(hidden_parameters / fmax(run->course.determined, 1));
    e.hidden = more * e.spread;
    e.misfit = hypot(of_orbits, kicks * found->misfit.scaled / found->field.scaled);
    e.patterned = e.slack > clear_slack * e.knot_noise ||
                  found->correlation > fmax(clear_correlation, correlation_score * chance);
    verdict->scaled_estimate = hypot(hypot(e.spread, e.hidden), e.misfit);
    double plain = hypot(hypot(1, more) * found->spread.plain, kicks * found->misfit.plain);
    verdict->estimate = hypot(plain / found->field.plain, of_orbits);
    return e;
}

/* What the bands add to their draws. A held-out error is taken to grow partly as a random walk and
 * partly as a drift, each of which has half its mean square. */
static hnn_status leave_stray(SmoothFit *run, const Evidence *e, hnn_error *error) {
    hnn_model *model = run->fit->model;
    const Course *course = &run->course;
    size_t d = model->d;
    double field = run->assessment.field.scaled / sqrt((double)d), drift = 0;
    double walk = hypot(e->hidden, e->misfit) * field * sqrt(push_phase / run->survey.rate);
    walk = hypot(walk, e->slack / sqrt(run->knots.step));
    if (e->patterned && course->forecasts > course->failed_forecasts) {
        double squares = pow(course->forecast_error, 2), horizon = course->horizon;
        double excess = sqrt(fmax(squares - pow(usual_forecast * e->start_noise, 2), 0));
        walk = fmax(fmin(walk, course->forecast_error / sqrt(horizon)), excess / sqrt(horizon));
        drift = excess * sqrt(1.5) / horizon;
    }
    if (!model->posterior || !(walk > 0 && isfinite(walk + drift)))
        return HNN_OK;
    /* A driven system that forgets its past strays no farther than its free runs did. */
    double ceiling = run->free_runs.settles
                         ? fmin(M_SQRT2 * run->free_runs.error + e->hidden, M_SQRT2)
                         : M_SQRT2;
    double *stray = ARENA_NEW(&model->term_arena, double, (STRAY_ROWS * d));
    for (size_t c = 0; stray && c < d; c++) {
        stray[STRAY_WALK * d + c] = walk * assessed_unit(&run->stage->problem, c);
        stray[STRAY_DRIFT * d + c] = drift * run->survey.unit[c];
        stray[STRAY_CEILING * d + c] = ceiling * run->survey.unit[c];
    }
    model->posterior->stray = stray;
    return team_agree(run->fit->team, stray ? HNN_OK : FAIL_MEMORY(error), error);
}

/* Each of these has evidence of its own. Gives whether one of them would explain a misfit. */
static bool name_causes(const SmoothFit *run, const Findings *findings, Verdict *verdict) {
    const hnn_model *model = run->fit->model;
    bool canonical = !model->velocities && !model->sites.derivative && model_is_canonical(model);
    bool trend = !model_is_driven(model) && fabs(findings->energy_score) > friction_score &&
                 fabs(findings->energy_lost) > friction_share;
    bool friction = trend && findings->energy_lost > 0 && !model_is_damped(model);
    bool forced = trend && findings->energy_lost < 0;
    double phase = run->survey.rate * run->survey.step;
    if (canonical && !model_is_formula(model) && findings->mass_sign < least_mass_sign)
        verdict_warn(verdict, GRADE_GOOD,
                     "the positions do not move with their momenta, as they would with a positive "
                     "mass; the columns may be swapped (--state takes all q, then all p)");
    if (friction)
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "the data lose energy, which this model cannot; add --damping");
    if (forced)
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "the data gain energy, which this model cannot; if what drives them was "
                     "measured, give it with --input");
    if (phase > coarsest_phase)
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "the sampling is too coarse: about %.1f samples in a period, so the fit may "
                     "follow an alias of the motion, or nothing",
                     2 * M_PI / phase);
    return friction || forced || phase > coarsest_phase;
}

/* The flag that held the model to less than the search would have tried, if any. */
static const char *restriction(const hnn_options *options) {
    static const char *const names[] = {"init",  "hidden", "terms",   "without",
                                        "prior", "noise",  "friction"};
    for (size_t k = 0; k < COUNT_OF(names); k++)
        if (option_given(options, names[k]))
            return names[k];
    return option_is(options, "model", "separable") ? "model" : NULL;
}

/* Nothing, where a cause has been named already. */
static void advise(const SmoothFit *run, const Findings *findings, const Evidence *e, bool named,
                   char *text, size_t size) {
    const char *flag = restriction(run->fit->options);
    text[0] = 0;
    if (named)
        return;
    if (e->of_time)
        text_format(text, size,
                    ". The residuals go with the time and not with the state, as from filtered "
                    "noise or from something that the columns lack; give a measured force with "
                    "--input");
    else if (findings->particle_axes)
        text_format(text, size,
                    ". The columns move like particles in %zu dimensions; try "
                    "--particles %zu",
                    findings->particle_axes, findings->particle_axes);
    else if (flag)
        text_format(text, size,
                    ". The cause is not known; --%s limits the model, so try leaving it out", flag);
    else
        text_format(text, size, ". The cause is not known; --plot draws the residuals");
}

/* Gives whether it has warned. */
static bool judge_field(const SmoothFit *run, const Findings *findings, const Evidence *e,
                        const char *advice, Verdict *verdict) {
    double worst = fmax(verdict->estimate, verdict->scaled_estimate);
    Grade grade = grade_of_estimate(worst);
    if (findings->unexplained > most_unexplained)
        verdict_warn(verdict, GRADE_POOR,
                     "the model does not explain the data: it puts %.0f %% of a column's variance "
                     "down to noise%s",
                     100 * fmin(pow(findings->unexplained, 2), 1), advice);
    else if (findings->wild > most_wild * findings->seen)
        verdict_warn(verdict, MAX(grade, GRADE_DOUBTFUL),
                     "the model does not explain the data: it discounts %.0f %% of the values as "
                     "wild%s",
                     100 * findings->wild / findings->seen, advice);
    else if (findings->misfit > most_misfit)
        verdict_warn(verdict, GRADE_POOR,
                     "the model does not explain the data: from one sample to the next it misses "
                     "by %.0f %% of the motion%s",
                     100 * findings->misfit, advice);
    else if (!isfinite(worst))
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "the model's error could not be estimated, and it can give no bands");
    else if (grade == GRADE_GOOD)
        return false;
    else if (e->patterned || e->misfit > hypot(e->spread, e->hidden))
        verdict_warn(verdict, grade,
                     "the residuals follow a pattern, so the model misses part of the motion or "
                     "the noise is not independent from sample to sample%s",
                     advice);
    else
        verdict_warn(verdict, grade,
                     "there are too few data, for noise of %g %% of their spread, to fix the model "
                     "to better than about %g %%; add trajectories%s",
                     per_cent(e->noise), per_cent(worst),
                     model_is_formula(run->fit->model) ? ", or fit fewer --parameters"
                     : findings->particle_axes
                         ? ", or try --particles"
                         : ", or give the formula with --init if it is known");
    return true;
}

static void judge_forecasts(const SmoothFit *run, const Evidence *e, const char *advice,
                            Verdict *verdict) {
    const Course *course = &run->course;
    double miss = course->forecast_error;
    /* A fault in data that were then fitted too has left its mark in the residuals. */
    bool confirmed = e->patterned || !refits_held_out(run);
    if (miss > worst_forecast && miss > usual_forecast * e->noise)
        verdict_warn(verdict, confirmed ? GRADE_POOR : GRADE_DOUBTFUL,
                     "the held-out forecasts miss by %.0f %% of the data's spread%s", 100 * miss,
                     confirmed ? advice
                               : ", though the model follows those samples down to the noise once "
                                 "it is fitted to them; small errors grow fast in this motion, or "
                                 "the other data did not cover it");
    else if (confirmed && miss > slight_forecast && miss > most_forecast * e->start_noise)
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "the held-out forecasts miss by %g times the noise (%g %% of the data's "
                     "spread), so the model lacks something, and longer forecasts may be far "
                     "worse%s",
                     per_cent(miss / e->noise) / 100, per_cent(miss), advice);
    if (course->failed_forecasts > 0)
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "%.0f of %.0f held-out forecasts could not be integrated",
                     course->failed_forecasts, course->forecasts);
}

/* The field may be well known while some constants are not, as when only their ratio matters. */
static void judge_constants(const SmoothFit *run, Verdict *verdict) {
    const hnn_model *model = run->fit->model;
    const System *system = model->system;
    char names[WARNING_SIZE / 2] = "";
    for (size_t i = 0; run->fit->errors && i < system->parameter_count; i++) {
        size_t slot = system->slots[i];
        if (!system_fits(system, i))
            continue;
        double first = model->prior_mean[slot] == 0 ? 1 : fabs(model->prior_mean[slot]);
        if (run->fit->errors[i] > hopeless_error * fmax(fabs(model->parameters[slot]), first))
            text_append(names, sizeof names, "%s%.40s", names[0] ? ", " : "",
                        system->names[system->d + i]);
    }
    if (names[0])
        verdict_warn(verdict, GRADE_GOOD,
                     "the data do not fix %s: other values would fit as well; hold what you know "
                     "by naming fewer --parameters",
                     names);
}

hnn_status smooth_judge(SmoothFit *run, const Findings *findings, Verdict *verdict,
                        hnn_error *error) {
    Evidence evidence = weigh(run, verdict);
    char advice[WARNING_SIZE];
    bool explained = name_causes(run, findings, verdict);
    for (size_t k = 0; k < run->fit->look.remark_count; k++)
        explained |= run->fit->look.remarks[k].warns;
    advise(run, findings, &evidence, explained, advice, sizeof advice);
    bool advised = judge_field(run, findings, &evidence, advice, verdict);
    judge_forecasts(run, &evidence, advised ? "" : advice, verdict);
    judge_constants(run, verdict);
    return leave_stray(run, &evidence, error);
}
