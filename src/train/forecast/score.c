/* hnn_score(): forecast and field errors on a dataset. */
#include "kernels/dense.h"
#include "systems/drive.h"
#include "systems/runs.h"
#include "train/forecast/forecast.h"

#include <math.h>

/* |f_model - f_true| / |f_true| over all the complete states. */
static hnn_status field_error(const Denoising *job, const hnn_options *options, Arena *arena,
                              double *result, hnn_error *error) {
    const hnn_data *data = job->data;
    size_t rows = dataset_rows(data);
    double *field = ARENA_NEW(arena, double, rows * data->columns), sums[2] = {0};
    hnn_status status = field ? hnn_model_evaluate(job->model, HNN_FIELD, data->x, NULL, rows,
                                                   options, field, error)
                              : FAIL_MEMORY(error);
    TRY(team_agree(job->team, status, error));
    for (size_t i = 0; i < rows * data->columns; i++) {
        double miss = field[i] - data->field[i];
        sums[0] += isnan(miss) ? 0 : miss * miss;
        sums[1] += isnan(miss) ? 0 : data->field[i] * data->field[i];
    }
    team_sum(job->team, sums, 2);
    *result = sqrt(sums[0] / sums[1]);
    return HNN_OK;
}

static hnn_status score(Denoising job, const hnn_options *options, Arena *arena, Json *json,
                        hnn_error *error) {
    TRY(look_as_fitted(job.model, job.data, job.team, arena, &job.data, error));
    const hnn_data *data = job.data;
    TRY(check_columns(job.model, data, error));
    TRY(drive_check_data(job.model, data, error));
    Pieces pieces, none;
    TRY(team_agree(job.team, split_data(data, 0, 0, arena, &pieces, &none, error), error));
    bool partial = data->columns < job.model->d;
    Survey survey = {0};
    if (partial || option_given(options, "lead")) {
        TRY(denoise_survey(job.model, data, options, arena, &survey, error));
        job.survey = &survey;
    }
    double lead = option_real(options, "lead", partial ? 2 * M_PI / survey.rate : 0), field = NAN;
    Forecasts forecasts;
    TRY(forecast_pieces(&job, pieces, lead, option_real(options, "horizon", INFINITY), arena,
                        &forecasts, error));
    if (data->field && !partial && !model_is_driven(job.model) && model_runs(job.model) == 1) {
        TRY(field_error(&job, options, arena, &field, error));
        json_number(json, "field_error", field);
    }
    json_number(json, "forecast_error", forecasts.error);
    json_numbers(json, "rms_error", forecasts.rms, data->columns);
    json_texts(json, "columns", data->names, data->columns);
    json_number(json, "forecasts", forecasts.count);
    json_number(json, "failed_forecasts", forecasts.failed);
    json_number(json, "lead", lead);
    json_begin_array(json, "summary");
    if (!isnan(field))
        json_format(json, NULL, "field error %.3g %%", 100 * field);
    json_format(json, NULL, "forecast error %.3g standard deviations, over %.0f rollouts",
                forecasts.error, forecasts.count - forecasts.failed);
    for (size_t c = 0; c < MIN(data->columns, 8); c++)
        json_format(json, NULL, "  RMS error of %s: %.3g", data->names[c], forecasts.rms[c]);
    json_end_array(json);
    json_begin_array(json, "warnings");
    if (forecasts.failed > 0)
        json_format(json, NULL, "%.0f of %.0f rollouts could not be integrated and are left out",
                    forecasts.failed, forecasts.count);
    json_end_array(json);
    return HNN_OK;
}

hnn_status hnn_score(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                     char **json, hnn_error *error) {
    Arena arena = {0};
    Json report = {0};
    Denoising job = {model, data, NULL, option_team(options), option_threads(options), options};
    json_begin_object(&report, NULL);
    int blas = blas_enter();
    hnn_status status = score(job, options, &arena, &report, error);
    blas_leave(blas);
    arena_free(&arena);
    return json_conclude(&report, status, json, error);
}
