/* What the smooth fit tries, and in which order. It searches for terms and fits them, until a
 * search finds nothing better; tries a network where there is a sign that one would help; scores
 * the held-out data; and then fits those too. Each model must beat the best so far in the evidence.
 */
#include "train/forecast/forecast.h"
#include "train/ports/ports.h"
#include "train/problem/noise.h"
#include "train/search/search.h"
#include "train/setup.h"
#include "train/sites/site_search.h"
#include "train/smooth/run.h"

#include <math.h>
#include <string.h>

enum {
    MOST_SEARCHES = 6,
    MOST_REVISIONS = 4, /* of a given model's ports */
    FRESH_SEARCHES = 2, /* the first ones start from no terms too, since their paths are rough */
    PATCHES = 4,        /* features, from which a network gains more than further searches do */
    FIRST_WIDTH = 32    /* of a network; half of that for two inputs or fewer */
};

/* A network is widened while its last width gained this much for each row, and the data fix this
 * share of its parameters. */
static const double widening_gain = 0.02, widening_use = 0.3;

hnn_status record_noise(SmoothFit *run, hnn_error *error) {
    hnn_model *model = run->fit->model;
    const Problem *problem = &run->stage->problem;
    if (!model->noise)
        model->noise = ARENA_NEW(&model->arena, double, 2 * model->d);
    for (size_t c = 0; model->noise && c < model->d; c++) {
        model->noise[c] = problem->noise[c];
        model->noise[model->d + c] = problem->slack[c] / sqrt(run->knots.step);
    }
    return team_agree(run->fit->team, model->noise ? HNN_OK : FAIL_MEMORY(error), error);
}

/* Forecasts two periods at a time, from a state estimated over the period before. */
hnn_status score_held_out(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    TRY(record_noise(run, error));
    Denoising job = {fit->model, fit->data, &run->survey, fit->team, fit->threads, fit->options};
    double period = 2 * M_PI / run->survey.rate, squares = 0;
    Forecasts forecasts;
    Arena arena = {0};
    hnn_status status =
        forecast_pieces(&job, run->held, period, 2 * period, &arena, &forecasts, error);
    for (size_t c = 0; status == HNN_OK && c < fit->data->columns; c++) {
        run->held_rms[c] = isfinite(forecasts.rms[c]) ? forecasts.rms[c] : 0;
        squares += pow(run->held_rms[c] / run->survey.unit[c], 2) / (double)fit->data->columns;
    }
    arena_free(&arena);
    run->alarm.raised |= status == HNN_CANCELLED;
    if (status != HNN_OK)
        return status == HNN_CANCELLED ? HNN_OK : status;
    run->course.forecasts = forecasts.count;
    run->course.failed_forecasts = forecasts.failed;
    run->course.forecast_error = sqrt(squares);
    run->course.horizon = 2 * period;
    return HNN_OK;
}

static hnn_status replace_terms(hnn_model *to, const hnn_model *from, Team team, hnn_error *error) {
    hnn_model draft = model_draft(from);
    hnn_status status = team_agree(team, model_copy_terms(&draft, from, NULL, error), error);
    if (status == HNN_OK)
        model_take_terms(to, &draft);
    model_drop_terms(&draft);
    return status;
}

static void exchange(double *best, double *now, size_t count, bool keep) {
    memcpy(keep ? best : now, keep ? now : best, count * sizeof *now);
}

/* Where the screen is tempered, each weight that a network has the data fix must earn as much as a
 * monomial would. Else it follows a misfit, and may make a free run unstable. */
static double network_price(const SmoothFit *run) {
    const double monomial_price = 8;
    const Problem *problem = &run->stage->problem;
    double more = fmax(run->course.determined - run->best.determined, 0);
    double tempering = screen_tempering(problem, (size_t)problem->all_rows);
    return run->course.phase > PHASE_TERMS ? tempering * monomial_price * more : 0;
}

hnn_status policy_judge(SmoothFit *run, hnn_error *error) {
    Course *course = &run->course;
    Best *best = &run->best;
    hnn_model *model = run->fit->model;
    if (in_last_phase(run))
        return stage_finish(run, error);
    course->settled = 1;
    if (course->phase == PHASE_SKETCH || course->phase >= PHASE_GIVEN)
        return HNN_OK;
    bool keep = best->model.term_count == 0 ||
                course->neg_log_evidence + network_price(run) < best->neg_log_evidence ||
                noise_is_negligible(&run->stage->problem);
    course->improved = keep;
    course->gain = keep ? best->neg_log_evidence - course->neg_log_evidence : course->gain;
    TRY(replace_terms(keep ? &best->model : model, keep ? model : &best->model, run->fit->team,
                      error));
    if (!keep)
        TRY(stage_open(run, error));
    Problem *problem = &run->stage->problem;
    exchange(best->noise, problem->noise, model->d, keep);
    exchange(best->slack, problem->slack, model->d, keep);
    exchange(best->z, run->knots.z, run->knots.count * model->d, keep);
    exchange(&best->neg_log_evidence, &course->neg_log_evidence, 1, keep);
    exchange(&best->determined, &course->determined, 1, keep);
    return HNN_OK;
}

/* What is to be fitted next. */
typedef struct Proposal {
    Phase phase;
    Candidate candidate; /* with no terms for the last phase */
    bool searched, patchwork, upheaval, loosen;
} Proposal;

static Random random_of(const SmoothFit *run) {
    return random_start(option_size(run->fit->options, "seed", 0), run->course.step);
}

static hnn_status propose_terms(SmoothFit *run, const Search *search, Screen *screen,
                                Proposal *next, hnn_error *error) {
    const Course *course = &run->course;
    Candidate *found = &next->candidate;
    double gain;
    /* Terms that explain the data down to the noise need no rivals, unless they are a patchwork. */
    bool doubted =
        !noise_is_all_that_is_left(&run->stage->problem) || search_doubts(run->fit->model);
    Ports ports = {search, screen, &run->stage->problem, run->fit->options, error, search->rough};
    TRY(run->fit->model->sites.count
            ? search_sites(search, &run->fit->spans, run->fit->model, found, &gain, error)
            : ports_search(&ports, run->fit->model, doubted && course->searches < FRESH_SEARCHES,
                           found, &gain));
    if (found->model.term_count == 0 && search->rough)
        TRY(model_copy_terms(&found->model, run->fit->model, NULL, error));
    next->phase = found->model.term_count ? PHASE_TERMS : PHASE_FINAL;
    next->searched = true;
    next->upheaval = next->loosen = search_is_upheaval(search, gain);
    return HNN_OK;
}

static hnn_status propose_ports(SmoothFit *run, const Search *search, Screen *screen,
                                Proposal *next, hnn_error *error) {
    Ports ports = {search,
                   screen,
                   &run->stage->problem,
                   run->fit->options,
                   error,
                   run->course.searches < FRESH_SEARCHES};
    double gain;
    TRY(ports_revise(&ports, run->fit->model, &next->candidate.model, &gain));
    next->phase = next->candidate.model.term_count ? PHASE_GIVEN : PHASE_FINAL;
    next->searched = true;
    next->upheaval = next->loosen = search_is_upheaval(search, gain);
    return HNN_OK;
}

static hnn_status propose_network(SmoothFit *run, const Search *search, Proposal *next,
                                  hnn_error *error) {
    const hnn_model *model = run->fit->model;
    Random random = random_of(run);
    Network hidden;
    TRY(setup_hidden(run->fit->options, true, &hidden, error));
    bool few = input_count(model, 0, model->velocities ? model->d / 2 : model->d) <= 2;
    hidden.widths[1] = few ? FIRST_WIDTH / 2 : FIRST_WIDTH;
    Reach helps = REACH_NONE;
    size_t phase = run->course.phase;
    bool alone =
        phase == PHASE_BESIDE || (phase == PHASE_TERMS && network_goes_first(search, model));
    if (!alone)
        TRY(network_would_help(search, model, &hidden, &random, &helps, error));
    bool replaceable = phase == PHASE_TERMS && network_may_replace(model);
    next->patchwork = replaceable && (helps || alone);
    if (!helps && !alone && !replaceable)
        return HNN_OK;
    next->phase = helps ? PHASE_BESIDE : PHASE_ALONE;
    next->loosen = !helps;
    return network_propose(search, model, &hidden, helps, &random, &next->candidate, error);
}

static hnn_status propose_on_screen(SmoothFit *run, bool terms, bool network, Proposal *next,
                                    hnn_error *error) {
    Screen screen;
    Search search = {
        &screen,           run->families,
        is_sketching(run), run->fit->threads,
        &run->alarm,       .any_activation = !option_given(run->fit->options, "activation")};
    hnn_status status = screen_open(&screen, &run->stage->problem, error);
    if (status == HNN_OK && terms)
        status = (run->course.phase == PHASE_GIVEN ? propose_ports : propose_terms)(
            run, &search, &screen, next, error);
    if (status == HNN_OK && network && next->phase == PHASE_FINAL)
        status = propose_network(run, &search, next, error);
    screen_close(&screen);
    return team_agree(run->fit->team, status, error);
}

static bool deserves_widening(const SmoothFit *run) {
    const hnn_model *model = run->fit->model;
    const Course *course = &run->course;
    double count = (double)model->parameter_count;
    return model_width(model) > 1 && (course->phase != PHASE_WIDER || course->improved) &&
           course->gain > widening_gain * run->stage->problem.all_rows &&
           course->determined > widening_use * count && 2 * count <= PRIOR_MOST_COLUMNS;
}

static hnn_status propose(SmoothFit *run, Proposal *next, hnn_error *error) {
    const Course *course = &run->course;
    if (course->phase == PHASE_GIVEN)
        return ports_are_open(run->fit->model, run->fit->options) &&
                       !noise_is_negligible(&run->stage->problem) &&
                       (course->searches == 0 || course->upheaval) &&
                       course->searches < MOST_REVISIONS
                   ? propose_on_screen(run, true, false, next, error)
                   : HNN_OK;
    if (noise_is_negligible(&run->stage->problem)) /* but simpler terms may be as exact */
        return course->phase == PHASE_TERMS && course->searches < FRESH_SEARCHES
                   ? propose_on_screen(run, true, false, next, error)
                   : HNN_OK;
    /* An array's search has networks of its own. */
    bool networks = run->families & FAMILY_NETWORK && !run->fit->model->sites.count;
    bool patchwork = networks && run->fit->model->feature_count >= PATCHES;
    size_t most = patchwork ? FRESH_SEARCHES : MOST_SEARCHES;
    bool terms =
        course->phase == PHASE_SKETCH || (course->phase == PHASE_TERMS && course->improved &&
                                          course->upheaval && course->searches < most);
    bool network =
        networks && (course->phase == PHASE_TERMS ||
                     (course->patchwork && (course->phase == PHASE_BESIDE ||
                                            (course->phase == PHASE_ALONE && !course->improved))));
    if (terms || network)
        return propose_on_screen(run, terms, network, next, error);
    if (!networks || !deserves_widening(run))
        return HNN_OK;
    Random random = random_of(run);
    next->phase = PHASE_WIDER;
    return team_agree(run->fit->team,
                      network_widen(run->fit->model, &random, &next->candidate.model, error),
                      error);
}

static hnn_status score_as_if_finished(SmoothFit *run, hnn_error *error) {
    KickTrial kicks = {0};
    hnn_status status = kicks_drop_if_false(&run->stage->problem, &run->stage->prior,
                                            run->known_noise, &kicks, error);
    if (status == HNN_OK && !run->alarm.raised)
        status = score_held_out(run, error);
    kicks_restore(&kicks);
    arena_free(&kicks.arena);
    return status;
}

static hnn_status enter(SmoothFit *run, Proposal *next, hnn_error *error) {
    Course *course = &run->course;
    if (next->phase == PHASE_FINAL && refits_held_out(run))
        TRY(score_as_if_finished(run, error));
    if (run->alarm.raised)
        return HNN_OK;
    course->phase = next->phase;
    course->searches += next->searched;
    course->patchwork = next->patchwork;
    course->upheaval = next->upheaval || course->searches == 1;
    course->since = course->calm = course->failures = course->settled = 0;
    size_t knots = run->knots.count;
    if (next->phase == PHASE_FINAL) {
        model_drop_terms(&run->best.model);
        TRY(stage_place_knots(run, error));
        team_before(run->fit->team, run->knots.count - knots, &knots);
        next->loosen = knots > 0;
    } else {
        ports_take_terms(run->fit->model, &next->candidate.model);
    }
    TRY(stage_open(run, error));
    if (next->loosen)
        noise_loosen(&run->stage->problem);
    return HNN_OK;
}

hnn_status policy_move_on(SmoothFit *run, hnn_error *error) {
    Proposal next = {
        PHASE_FINAL, {.model = model_draft(run->fit->model)}, .patchwork = run->course.patchwork};
    hnn_status status = propose(run, &next, error);
    if (!alarm_agreed(&run->alarm) && status == HNN_OK)
        status = enter(run, &next, error);
    model_drop_terms(&next.candidate.model);
    return run->alarm.raised ? HNN_OK : status;
}
