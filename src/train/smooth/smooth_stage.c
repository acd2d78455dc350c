/* Sets up the smooth fit's problem, and again whenever the network or the data change in size. */
#include "train/setup.h"
#include "train/smooth/smooth.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void stage_close(Stage *stage) {
    if (!stage)
        return;
    smoother_close(&stage->smoother);
    arena_free(&stage->arena);
    free(stage);
}

static void start_prior(const SmoothFit *run, Prior *prior) {
    prior_start(prior, stage_is_bare(run), option_real(run->fit->options, "prior", 0));
}

static hnn_status allocate_stage(const SmoothFit *run, Stage *stage, hnn_error *error) {
    const Fit *fit = run->fit;
    Pieces pieces = run->course.all_data != 0 ? run->all : run->kept;
    double rows = run->survey.samples / (double)run->thin * (double)fit->model->d;
    TRY(knots_create(fit->data, &run->survey, pieces, run->thin, &stage->arena, &stage->knots,
                     error));
    TRY(prior_create(fit->model, !option_given(fit->options, "init"), rows, &stage->arena,
                     &stage->prior, error));
    stage->fallback_size = stage->prior.count + stage->prior.group_count + 2 * fit->model->d;
    stage->fallback = ARENA_NEW(&stage->arena, double, stage->fallback_size);
    return stage->fallback ? HNN_OK : FAIL_MEMORY(error);
}

static hnn_status fill_stage(const SmoothFit *run, Stage *stage, hnn_error *error) {
    const Fit *fit = run->fit;
    TRY(team_agree(fit->team, allocate_stage(run, stage, error), error));
    start_prior(run, &stage->prior);
    SmootherSpec spec = {.model = fit->model,
                         .method = &run->method,
                         .survey = &run->survey,
                         .knots = &stage->knots,
                         .prior = &stage->prior,
                         .team = fit->team,
                         .threads = fit->threads,
                         .robust = !option_is(fit->options, "loss", "squares"),
                         .substeps = option_size(fit->options, "substeps", 0)};
    TRY(smoother_open(&stage->smoother, &spec, error));
    if (stage->smoother.all_rows == 0)
        return FAIL_INPUT(error, "there are no consecutive samples to fit; lower --validation");
    return HNN_OK;
}

/* Knots that both stages have keep their states. */
static void carry_states(const Stage *from, Stage *to) {
    size_t d = to->knots.d, old = 0;
    for (size_t s = 0; s < to->knots.strand_count; s++) {
        Strand strand = to->knots.strands[s];
        while (old < from->knots.strand_count &&
               from->knots.strands[old].rows.first < strand.rows.first)
            old++;
        if (old == from->knots.strand_count ||
            from->knots.strands[old].rows.first != strand.rows.first)
            continue;
        Strand source = from->knots.strands[old];
        for (size_t k = 0; k < MIN(source.count, strand.count); k++)
            if (from->knots.t[source.first + k] == to->knots.t[strand.first + k])
                memcpy(to->smoother.now.z + (strand.first + k) * d,
                       from->smoother.now.z + (source.first + k) * d, d * sizeof(double));
    }
}

bool stage_is_bare(const SmoothFit *run) {
    const hnn_options *options = run->fit->options;
    return run->fit->model->networks[0].layers[0].outputs == 1 &&
           !option_given(options, "hidden") && !option_given(options, "init");
}

static void carry_over(const Stage *old, const size_t *moved, Stage *stage) {
    size_t bytes = stage->knots.d * sizeof(double);
    memcpy(stage->smoother.noise, old->smoother.noise, bytes);
    memcpy(stage->smoother.slack, old->smoother.slack, bytes);
    for (size_t g = 0; g < old->prior.group_count; g++)
        stage->prior.groups[g].precision = old->prior.groups[g].precision;
    stage->smoother.damping = old->smoother.damping;
    stage->smoother.substeps = old->smoother.substeps;
    for (size_t i = 0; i < old->prior.count; i++) {
        size_t to = moved ? moved[i] : i;
        if (to == SIZE_MAX)
            continue;
        stage->prior.mean[to] = old->prior.mean[i];
        stage->prior.unit[to] = old->prior.unit[i];
    }
    carry_states(old, stage);
}

hnn_status stage_open(SmoothFit *run, const size_t *moved, hnn_error *error) {
    Stage *old = run->stage, *stage = run->stage = calloc(1, sizeof *stage);
    hnn_status status = team_agree(run->fit->team, stage ? HNN_OK : FAIL_MEMORY(error), error);
    if (status == HNN_OK && stage)
        status = fill_stage(run, stage, error);
    if (status == HNN_OK && stage && old) {
        carry_over(old, moved, stage);
        run->course.since = run->course.calm = run->course.polishing = 0;
    }
    stage_close(old);
    return status;
}

static hnn_status set_width(SmoothFit *run, size_t width, hnn_error *error) {
    Fit *fit = run->fit;
    size_t *moved = ARENA_NEW(&fit->arena, size_t, fit->model->parameter_count);
    Random random = random_start(option_size(fit->options, "seed", 0), width);
    hnn_status status =
        moved ? setup_resize(fit->model, width, &random, moved, error) : FAIL_MEMORY(error);
    TRY(team_agree(fit->team, status, error));
    return stage_open(run, moved, error);
}

void stage_loosen(SmoothFit *run) {
    Smoother *smoother = &run->stage->smoother;
    for (size_t c = 0; c < smoother->d; c++)
        smoother->slack[c] =
            fmax(smoother->slack[c], 0.5 * smoother->noise[c] / sqrt((double)run->thin));
}

static void exchange(double **store, double *values, size_t count, bool restore) {
    memcpy(restore ? values : *store, restore ? *store : values, count * sizeof *values);
    *store += count;
}

static void exchange_fallback(SmoothFit *run, bool restore) {
    Stage *stage = run->stage;
    double *store = stage->fallback;
    exchange(&store, run->fit->model->parameters, stage->prior.count, restore);
    exchange(&store, stage->smoother.noise, stage->smoother.d, restore);
    exchange(&store, stage->smoother.slack, stage->smoother.d, restore);
    for (size_t g = 0; g < stage->prior.group_count; g++)
        exchange(&store, &stage->prior.groups[g].precision, 1, restore);
}

/* The first network starts afresh, with the higher monomials held back. Beside a polynomial that
 * has already taken the smooth part of H, its units would find nothing to begin with. */
static hnn_status widen(SmoothFit *run, size_t width, hnn_error *error) {
    bool bare = stage_is_bare(run);
    TRY(set_width(run, width, error));
    exchange_fallback(run, false);
    Stage *stage = run->stage;
    stage->smoother.damping = fmax(stage->smoother.damping, 1e-6);
    if (!bare)
        return HNN_OK;
    start_prior(run, &stage->prior);
    for (size_t i = 0; i < stage->prior.count; i++)
        if (stage->prior.groups[stage->prior.group[i]].kind == GROUP_MONOMIAL)
            run->fit->model->parameters[i] = 0;
    smoother_restart(&stage->smoother);
    run->course.age = 0;
    return HNN_OK;
}

static hnn_status narrow(SmoothFit *run, hnn_error *error) {
    exchange_fallback(run, true);
    TRY(set_width(run, (size_t)run->course.narrower, error));
    Stage *stage = run->stage;
    memcpy(stage->smoother.now.z, stage->knots.guess,
           stage->knots.count * stage->knots.d * sizeof(double));
    stage_loosen(run);
    return HNN_OK;
}

/* A width must earn its place in the evidence. The next is tried only if this one earned a lot,
 * the data use much of it, and the dense solve has room. */
hnn_status stage_resize(SmoothFit *run, hnn_error *error) {
    Course *course = &run->course;
    const Network *network = &run->fit->model->networks[0];
    double gain = course->narrower_surprise - course->surprise;
    size_t count = run->stage->prior.count, width = network->layers[0].outputs;
    bool bare = stage_is_bare(run);
    if (!bare && !(gain > 0)) {
        course->sized = 1;
        return narrow(run, error);
    }
    bool earned =
        gain > 0.05 * run->stage->smoother.all_rows && course->determined > 0.4 * (double)count;
    course->sized = !(bare || (earned && 2 * count <= PRIOR_MOST_COLUMNS)) || stage_is_exact(run);
    course->narrower = (double)width;
    course->narrower_surprise = course->surprise;
    size_t first_width = network->inputs <= 2 ? 16 : 32;
    return course->sized != 0 ? HNN_OK : widen(run, bare ? first_width : 2 * width, error);
}

bool stage_is_exact(const SmoothFit *run) {
    for (size_t c = 0; c < run->survey.d; c++)
        if (run->stage->smoother.noise[c] > 5e-5 * run->survey.unit[c])
            return false;
    return true;
}
