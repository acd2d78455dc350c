/* A step that the alarm cuts short is taken back, so that a resumed run repeats it to the bit. */
#include "train/smooth/run.h"

#include <string.h>

/* Copies what a step changes to the stage's spare room, or back. */
static void copy_arrays(const SmoothFit *run, bool back) {
    const hnn_model *model = run->fit->model;
    const Problem *problem = &run->stage->problem;
    const struct {
        double *values;
        size_t count;
    } arrays[] = {{run->knots.z, run->knots.count * run->knots.d},
                  {model->parameters, model->parameter_count},
                  {model->prior_precision, model->parameter_count},
                  {problem->noise, problem->d},
                  {problem->slack, problem->d}};
    double *spare = run->stage->spare;
    for (size_t k = 0; k < COUNT_OF(arrays); spare += arrays[k++].count)
        memcpy(back ? arrays[k].values : spare, back ? spare : arrays[k].values,
               arrays[k].count * sizeof *spare);
}

hnn_status stage_step_or_undo(SmoothFit *run, hnn_error *error) {
    Stage *stage = run->stage;
    if (!stage->spare) {
        size_t count = (run->knots.count + 2) * run->knots.d + 2 * run->fit->model->parameter_count;
        stage->spare = ARENA_NEW(&stage->arena, double, count);
        TRY(team_agree(run->fit->team, stage->spare ? HNN_OK : FAIL_MEMORY(error), error));
    }
    Course course = run->course;
    size_t substeps = stage->problem.substeps;
    double lambda = stage->optimiser.lambda;
    copy_arrays(run, false);
    hnn_status status = stage_step(run, error);
    if (!alarm_agreed(&run->alarm))
        return status;
    copy_arrays(run, true);
    run->course = course;
    stage->problem.substeps = substeps;
    stage->optimiser.lambda = lambda;
    return HNN_OK;
}
