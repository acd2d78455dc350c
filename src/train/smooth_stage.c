/* Sets up the smooth fit's problem, and again whenever the network or the data change in size. */
#include "train/setup.h"
#include "train/smooth.h"
#include "train/tune.h"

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

static hnn_status fill_stage(const SmoothFit *run, Stage *stage, hnn_error *error) {
    const Fit *fit = run->fit;
    Pieces pieces = run->course.all_data != 0 ? run->all : run->kept;
    double rows = run->survey.samples / (double)run->thin * (double)fit->model->d;
    hnn_status status = stage ? knots_create(fit->data, &run->survey, pieces, run->thin,
                                             &stage->arena, &stage->knots, error)
                              : FAIL_MEMORY(error);
    if (status == HNN_OK)
        status = prior_create(fit->model, !option_given(fit->options, "init"), rows, &stage->arena,
                              &stage->prior, error);
    if (status == HNN_OK) {
        stage->fallback =
            ARENA_NEW(&stage->arena, double, stage->prior.count + stage->prior.group_count);
        status = stage->fallback ? HNN_OK : FAIL_MEMORY(error);
    }
    TRY(team_agree(fit->team, status, error));
    if (stage_is_bare(run) || option_given(fit->options, "prior"))
        prior_set_output(&stage->prior,
                         stage_is_bare(run) ? 1e30 : option_real(fit->options, "prior", 0));
    SmootherSpec spec = {
        fit->model,    &run->method, &run->survey, &stage->knots,
        &stage->prior, fit->team,    fit->threads, !option_is(fit->options, "loss", "squares")};
    TRY(smoother_open(&stage->smoother, &spec, error));
    stage->smoother.substeps = option_size(fit->options, "substeps", stage->smoother.substeps);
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
    memcpy(stage->prior.groups, old->prior.groups, old->prior.group_count * sizeof(Group));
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
    hnn_status status = fill_stage(run, stage, error);
    if (status == HNN_OK && old) {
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

static hnn_status widen(SmoothFit *run, size_t width, hnn_error *error) {
    bool bare = stage_is_bare(run);
    TRY(set_width(run, width, error));
    Stage *stage = run->stage;
    Prior *prior = &stage->prior;
    memcpy(stage->fallback, run->fit->model->parameters, prior->count * sizeof(double));
    for (size_t g = 0; g < prior->group_count; g++)
        stage->fallback[prior->count + g] = prior->groups[g].precision;
    if (bare)
        prior_restart_networks(prior);
    if (option_given(run->fit->options, "prior"))
        prior_set_output(prior, option_real(run->fit->options, "prior", 0));
    stage->smoother.damping = fmax(stage->smoother.damping, TUNE("LAMW", 1e-6));
    return HNN_OK;
}

static hnn_status narrow(SmoothFit *run, hnn_error *error) {
    Stage *stage = run->stage;
    Prior *prior = &stage->prior;
    memcpy(run->fit->model->parameters, stage->fallback, prior->count * sizeof(double));
    for (size_t g = 0; g < prior->group_count; g++)
        prior->groups[g].precision = stage->fallback[prior->count + g];
    return set_width(run, (size_t)run->course.narrower, error);
}

/* A width must earn its place in the evidence. The next is tried only if this one earned a lot,
 * the data use much of it, and the dense solve has room. */
hnn_status stage_resize(SmoothFit *run, hnn_error *error) {
    Course *course = &run->course;
    Smoother *smoother = &run->stage->smoother;
    const Network *network = &run->fit->model->networks[0];
    double surprise = course->surprise, gain = course->narrower_surprise - surprise;
    bool bare = stage_is_bare(run), exact = true;
    for (size_t c = 0; c < run->survey.d; c++)
        exact = exact && smoother->noise[c] < 1e-4 * run->survey.unit[c];
    size_t count = run->stage->prior.count, width = network->layers[0].outputs;
    if (TUNE("TRACE", 0))
        fprintf(stderr, "== width %zu surprise %.1f gain %.1f\n", width, surprise, gain);
    bool worth = bare || (gain > TUNE("WGAIN", 0.05) * smoother->all_rows &&
                          2 * count <= PRIOR_MOST_COLUMNS &&
                          course->determined > TUNE("FULL", 0.4) * (double)count);
    course->sized = !worth || exact;
    if (!bare && !(gain > TUNE("MARGIN", 4))) {
        course->sized = 1;
        return narrow(run, error);
    }
    course->narrower = (double)width;
    course->narrower_surprise = surprise;
    return course->sized != 0
               ? HNN_OK
               : widen(run, bare ? (network->inputs <= 2 ? 16 : 32) : 2 * width, error);
}
