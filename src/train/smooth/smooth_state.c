/* The smooth fit's checkpoint: one array, which one list of parts both writes and reads. */
#include "train/smooth/smooth.h"

#include <math.h>
#include <string.h>

enum { COURSE_DOUBLES = sizeof(Course) / sizeof(double) };

typedef struct Cursor {
    double *out;      /* writing, */
    const double *in; /* reading, or neither to count */
    size_t at;
} Cursor;

static void pass(Cursor *cursor, double *values, size_t count) {
    if (cursor->out)
        memcpy(cursor->out + cursor->at, values, count * sizeof *values);
    if (cursor->in)
        memcpy(values, cursor->in + cursor->at, count * sizeof *values);
    cursor->at += count;
}

/* Gives where the states begin. */
static size_t pass_shared(Cursor *cursor, const SmoothFit *run, double *substeps) {
    Smoother *smoother = &run->stage->smoother;
    Prior *prior = &run->stage->prior;
    cursor->at = COURSE_DOUBLES;
    pass(cursor, run->held_rms, smoother->d);
    pass(cursor, smoother->noise, smoother->d);
    pass(cursor, smoother->slack, smoother->d);
    pass(cursor, &smoother->damping, 1);
    pass(cursor, substeps, 1);
    for (size_t g = 0; g < prior->group_count; g++)
        pass(cursor, &prior->groups[g].precision, 1);
    pass(cursor, prior->mean, prior->count);
    pass(cursor, prior->unit, prior->count);
    pass(cursor, run->stage->fallback, run->stage->fallback_size);
    return cursor->at;
}

hnn_status smooth_pack(const SmoothFit *run, Arena *arena, double **state, size_t *size,
                       hnn_error *error) {
    Team team = run->fit->team;
    const Smoother *smoother = &run->stage->smoother;
    size_t mine = run->stage->knots.count * smoother->d, all,
           before = team_before(team, mine, &all);
    double substeps = (double)smoother->substeps;
    size_t shared = pass_shared(&(Cursor){0}, run, &substeps);
    *size = shared + all;
    *state = ARENA_NEW(arena, double, *size);
    TRY(team_agree(team, *state ? HNN_OK : FAIL_MEMORY(error), error));
    memcpy(*state, &run->course, sizeof run->course);
    pass_shared(&(Cursor){.out = *state}, run, &substeps);
    memcpy(*state + shared + before, smoother->now.z, mine * sizeof(double));
    team_sum(team, *state + shared, all);
    return HNN_OK;
}

static hnn_status damaged(hnn_error *error) {
    return FAIL_INPUT(error, "the checkpoint does not fit its model and data");
}

hnn_status smooth_unpack_course(SmoothFit *run, hnn_error *error) {
    if (run->fit->saved_size < COURSE_DOUBLES)
        return damaged(error);
    for (size_t i = 0; i < COURSE_DOUBLES; i++)
        if (fabs(run->fit->saved[i]) > 1e300)
            return damaged(error);
    memcpy(&run->course, run->fit->saved, sizeof run->course);
    return run->course.step < 0 || run->course.step > 1e15 ? damaged(error) : HNN_OK;
}

hnn_status smooth_unpack_stage(SmoothFit *run, hnn_error *error) {
    const Fit *fit = run->fit;
    Smoother *smoother = &run->stage->smoother;
    size_t mine = run->stage->knots.count * smoother->d, all,
           before = team_before(fit->team, mine, &all);
    double substeps = 0;
    size_t shared = pass_shared(&(Cursor){0}, run, &substeps);
    if (fit->saved_size != shared + all)
        return damaged(error);
    pass_shared(&(Cursor){.in = fit->saved}, run, &substeps);
    if (substeps < 1 || substeps > 4096)
        return damaged(error);
    smoother->substeps = (size_t)substeps;
    memcpy(smoother->now.z, fit->saved + shared + before, mine * sizeof(double));
    return HNN_OK;
}
