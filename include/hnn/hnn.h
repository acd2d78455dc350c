/* hnn: learn a Hamiltonian from noisy trajectories, and simulate it with its energy kept.
 *
 * Conventions
 * - A call that can fail returns a status and, if `error` is not NULL, fills in the cause.
 *   Its outputs are then NULL or untouched.
 * - `options` may be NULL for the defaults. Arrays are row-major doubles.
 * - A `char **json` output is one JSON object; release it with hnn_string_free().
 * - Threads may work on separate objects at once, and may share those passed as const.
 * - Every *_free() accepts NULL. */
#ifndef HNN_HNN_H
#define HNN_HNN_H

#include <stddef.h>

#if defined(__GNUC__)
#define HNN_API __attribute__((visibility("default")))
#else
#define HNN_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum hnn_status {
    HNN_OK = 0,
    HNN_ERROR_INPUT = 1,   /* a bad option, file or argument */
    HNN_ERROR_IO = 2,      /* writing failed */
    HNN_ERROR_MEMORY = 3,  /* an allocation failed */
    HNN_ERROR_NUMERIC = 4, /* a loss turned non-finite, or a step could not be solved */
    HNN_CANCELLED = 5      /* the progress callback asked to stop */
} hnn_status;

typedef struct hnn_error {
    char message[1024];
} hnn_error;

typedef struct hnn_options hnn_options; /* named settings: the tools' long flags */
typedef struct hnn_data hnn_data;       /* trajectories in memory */
typedef struct hnn_model hnn_model;     /* H, S and damping: learned, or typed as formulas */
typedef struct hnn_stepper hnn_stepper; /* one scheme on one model, for the caller's own loop */

HNN_API const char *hnn_version(void);
/* The version, the vector instructions in use, and the BLAS kernel. */
HNN_API hnn_status hnn_build_info(char **json, hnn_error *error);
HNN_API void hnn_string_free(char *text);

/* ---- Options ---- */

/* What a set of options is for; combine with |. A name outside its scopes is refused. */
enum hnn_scope {
    HNN_FOR_READ = 1,
    HNN_FOR_FIT = 2,
    HNN_FOR_INTEGRATE = 4,
    HNN_FOR_GENERATE = 8,
    HNN_FOR_EVALUATE = 16,
    HNN_FOR_SCORE = 32,
    HNN_FOR_ORDER = 64,
    HNN_FOR_EXPORT = 128,
    HNN_FOR_FORMULA = 256
};

/* The library owns these two structs, and may add members at their ends. */
typedef struct hnn_option_info {
    const char *name;  /* without dashes in front */
    const char *value; /* its placeholder in help, or NULL for a switch */
    const char *help;
} hnn_option_info;

typedef struct hnn_progress {
    const char *stage;
    double done, total; /* total is 0 where it is not known */
    double loss;        /* NaN where there is none */
    const char *note;   /* a line that the user should see at once, or NULL */
} hnn_progress;

/* Called on the calling thread. Return non-zero to cancel. */
typedef int (*hnn_progress_fn)(const hnn_progress *progress, void *context);
/* Replaces `values` by their sum over all ranks, the same on each (MPI_Allreduce). */
typedef void (*hnn_sum_fn)(double *values, size_t count, void *context);

HNN_API hnn_status hnn_options_create(unsigned scopes, hnn_options **options, hnn_error *error);
HNN_API void hnn_options_free(hnn_options *options);
/* `value` is what follows the flag on a command line, "true" or "false" for a switch, or NULL to
 * unset it. */
HNN_API hnn_status hnn_options_set(hnn_options *options, const char *name, const char *value,
                                   hnn_error *error);
/* The value as it was set, or NULL. */
HNN_API const char *hnn_options_get(const hnn_options *options, const char *name);
/* Reads a JSON object of options. Those that are set already stay as they are. */
HNN_API hnn_status hnn_options_load(hnn_options *options, const char *path, hnn_error *error);
/* The index-th option of these scopes, or NULL past the last. */
HNN_API const hnn_option_info *hnn_options_list(unsigned scopes, size_t index);
HNN_API void hnn_options_set_progress(hnn_options *options, hnn_progress_fn progress,
                                      void *context);
/* Shares reading, fitting and integrating among `ranks` processes, which all make the same calls.
 * Each keeps its own run of the trajectories or starts, and rank 0 writes the files. */
HNN_API void hnn_options_set_team(hnn_options *options, int rank, int ranks, hnn_sum_fn sum,
                                  void *context);
/* The inputs of a driven model, for integrating and for steppers: from hnn_model_read_drive(), or
 * any data that were read with `input`, or data whose columns are the inputs. One trajectory serves
 * every start, or each has its own. The data must outlive the calls and steppers that use them. */
HNN_API void hnn_options_set_drive(hnn_options *options, const hnn_data *drive);

/* Refuses an output path that cannot be written or that is one of the inputs. */
HNN_API hnn_status hnn_check_output(const char *path, const char *const *inputs, size_t count,
                                    hnn_error *error);
/* Writes a report or other text as all files are written: the old one is replaced in one step. */
HNN_API hnn_status hnn_write_text(const char *text, const char *path, hnn_error *error);

/* ---- Data (HNN_FOR_READ) ---- */

/* Reads files of any format in docs/data.md into one dataset; "-" is standard input. */
HNN_API hnn_status hnn_data_read(const char *const *paths, size_t count, const hnn_options *options,
                                 hnn_data **data, hnn_error *error);
/* Copies trajectories laid end to end: `x` is (sum of lengths, columns), with NaN for a missing
 * value. `t` holds each row's time, or is NULL if the options give `dt` or name a `time` column.
 * `names` may be NULL. The options select columns as they do in a file. */
HNN_API hnn_status hnn_data_create(const double *x, const double *t, const size_t *lengths,
                                   size_t trajectories, size_t columns, const char *const *names,
                                   const hnn_options *options, hnn_data **data, hnn_error *error);
HNN_API void hnn_data_free(hnn_data *data);
/* CSV where the path ends in .csv, extended XYZ where it ends in .xyz, and else HDF5. */
HNN_API hnn_status hnn_data_write(const hnn_data *data, const char *path, hnn_error *error);
/* Sizes, time steps, ranges, and which columns were taken as what. */
HNN_API hnn_status hnn_data_describe(const hnn_data *data, char **json, hnn_error *error);
HNN_API size_t hnn_data_trajectories(const hnn_data *data);
HNN_API size_t hnn_data_columns(const hnn_data *data);
HNN_API const char *hnn_data_column_name(const hnn_data *data, size_t column);
HNN_API size_t hnn_data_samples(const hnn_data *data, size_t trajectory);
HNN_API const double *hnn_data_times(const hnn_data *data, size_t trajectory);
HNN_API const double *hnn_data_states(const hnn_data *data, size_t trajectory);
/* NULL unless the data came from an integration. */
HNN_API const double *hnn_data_energies(const hnn_data *data, size_t trajectory);
/* The ends of a band, shaped like the states; NULL unless they were integrated with `band`. */
HNN_API const double *hnn_data_lower(const hnn_data *data, size_t trajectory);
HNN_API const double *hnn_data_upper(const hnn_data *data, size_t trajectory);
/* The work that the inputs have done since the start, and the energy that friction has taken. NULL
 * unless the data came from integrating a model that is driven or has nonlinear friction. */
HNN_API const double *hnn_data_work(const hnn_data *data, size_t trajectory);
HNN_API const double *hnn_data_dissipated(const hnn_data *data, size_t trajectory);
/* Reads bare states (starts, probe points): dataset `name` of an HDF5 or .npz file, or the rows
 * of a text or .npy file. They come back as one trajectory with times 0, 1, ... */
HNN_API hnn_status hnn_data_read_points(const char *path, const char *name, hnn_data **points,
                                        hnn_error *error);

/* ---- Models ---- */

/* A model file (HDF5), a system file (JSON), or the name of a bundled system. */
HNN_API hnn_status hnn_model_load(const char *path, hnn_model **model, hnn_error *error);
/* The text of a system file. */
HNN_API hnn_status hnn_model_parse(const char *json, hnn_model **model, hnn_error *error);
/* A plain MLP. `widths` has layers + 1 entries, from d to 1; weights[k] is
 * (widths[k + 1], widths[k]); a NULL bias is zero. */
HNN_API hnn_status hnn_model_from_layers(const char *activation, size_t layers,
                                         const size_t *widths, const double *const *weights,
                                         const double *const *biases, hnn_model **model,
                                         hnn_error *error);
/* Lends layer k of a plain MLP; `*bias` is NULL if it has none. Refuses any other model. */
HNN_API hnn_status hnn_model_layer(const hnn_model *model, size_t k, size_t *outputs,
                                   size_t *inputs, const double **weight, const double **bias,
                                   hnn_error *error);
HNN_API void hnn_model_free(hnn_model *model);
HNN_API hnn_status hnn_model_save(const hnn_model *model, const char *path, hnn_error *error);
/* Its kind, variables, network or formulas and, under "training", the report of its fit. */
HNN_API hnn_status hnn_model_describe(const hnn_model *model, char **json, hnn_error *error);
HNN_API size_t hnn_model_dimension(const hnn_model *model);
HNN_API size_t hnn_model_inputs(const hnn_model *model);
/* A copy of a model of like sites or particles, for `count` of them. */
HNN_API hnn_status hnn_model_with_count(const hnn_model *model, size_t count, hnn_model **result,
                                        hnn_error *error);
/* Leaves a model that has constants for each run (the option per-run) with those of one, from 1. */
HNN_API hnn_status hnn_model_choose_run(hnn_model *model, size_t run, hnn_error *error);
/* The index-th bundled system's name, or NULL past the last. */
HNN_API const char *hnn_bundled_system(size_t index);

typedef enum hnn_quantity {
    HNN_ENERGY = 0,            /* (n) */
    HNN_FIELD = 1,             /* (n, d); if driven, y is (n, 1 + inputs): t, then u; NULL is 0 */
    HNN_GRADIENT = 2,          /* (n, d) */
    HNN_HESSIAN = 3,           /* (n, d, d) */
    HNN_DISCRETE_GRADIENT = 4, /* (n, d); needs y */
    HNN_JACOBIAN = 5           /* (n, d, d): the discrete gradient's derivative in y; needs y */
} hnn_quantity;

/* HNN_FOR_EVALUATE. `x` and `y` are (n, d), in the data's own columns and units. */
HNN_API hnn_status hnn_model_evaluate(const hnn_model *model, hnn_quantity quantity,
                                      const double *x, const double *y, size_t n,
                                      const hnn_options *options, double *result, hnn_error *error);
/* HNN_FOR_EVALUATE. Writes every quantity at the points /x (and /y) of a file to an HDF5 file. */
HNN_API hnn_status hnn_model_probe(const hnn_model *model, const char *points, const char *output,
                                   const hnn_options *options, char **json, hnn_error *error);
/* As hnn_data_read(), but where the options name no columns, takes those of the model's fit. */
HNN_API hnn_status hnn_model_read_data(const hnn_model *model, const char *const *paths,
                                       size_t count, const hnn_options *options, hnn_data **data,
                                       hnn_error *error);
/* HNN_FOR_READ. Reads the columns of a file that are the model's inputs, and no others. */
HNN_API hnn_status hnn_model_read_drive(const hnn_model *model, const char *path,
                                        const hnn_options *options, hnn_data **drive,
                                        hnn_error *error);

/* ---- Fitting (HNN_FOR_FIT) ---- */

/* With the option `output`, saves checkpoints there and then the model; a cancelled fit leaves a
 * checkpoint that `resume` carries on. */
HNN_API hnn_status hnn_fit(const hnn_data *data, const hnn_options *options, hnn_model **model,
                           hnn_error *error);
/* The clean states that a model finds in noisy data, unobserved velocities included, at the data's
 * times. The last state of a trajectory is the start for a forecast. */
HNN_API hnn_status hnn_denoise(const hnn_model *model, const hnn_data *data,
                               const hnn_options *options, hnn_data **states, hnn_error *error);
/* HNN_FOR_SCORE. Forecast errors, and the field error where the data hold the true field. */
HNN_API hnn_status hnn_score(const hnn_model *model, const hnn_data *data,
                             const hnn_options *options, char **json, hnn_error *error);

/* ---- Integrating (HNN_FOR_INTEGRATE) ---- */

/* Integrates `count` starts (count, d). With the option `output` the states stream to that file,
 * which keeps those reached even if the run fails or is cancelled. `orbits` and `json` (solver
 * statistics and warnings) may be NULL. */
HNN_API hnn_status hnn_integrate(const hnn_model *model, const double *starts, size_t count,
                                 const hnn_options *options, hnn_data **orbits, char **json,
                                 hnn_error *error);
/* The same from the state that hnn_denoise() finds at each trajectory's end; a `band` then carries
 * that state's doubt too. Time carries on if they all end together. Every rank passes all the
 * data. */
HNN_API hnn_status hnn_forecast(const hnn_model *model, const hnn_data *data,
                                const hnn_options *options, hnn_data **orbits, char **json,
                                hnn_error *error);
/* The model must outlive the stepper. */
HNN_API hnn_status hnn_stepper_create(const hnn_model *model, const hnn_options *options,
                                      hnn_stepper **stepper, hnn_error *error);
/* Advances `state` (d) by dt; on failure it is untouched. */
HNN_API hnn_status hnn_stepper_step(hnn_stepper *stepper, double *state, double dt,
                                    hnn_error *error);
/* The vector field (d) at one state, without the set-up that hnn_model_evaluate() repeats. */
HNN_API hnn_status hnn_stepper_field(hnn_stepper *stepper, const double *state, double *field,
                                     hnn_error *error);
/* A driven model's stepper has a clock, which starts at the option `t0` and which each step moves
 * on. This sets it, and the inputs from then on, in place of any drive: `inputs` + `slopes` times
 * the time since. They act at once, without the model's delay. NULL slopes hold the inputs, and
 * NULL inputs set the clock alone. */
HNN_API hnn_status hnn_stepper_drive(hnn_stepper *stepper, double t, const double *inputs,
                                     const double *slopes, hnn_error *error);
/* The sums over its steps so far, as in hnn_data_work() and hnn_data_dissipated(). */
HNN_API void hnn_stepper_balance(const hnn_stepper *stepper, double *work, double *dissipated);
HNN_API void hnn_stepper_free(hnn_stepper *stepper);
/* HNN_FOR_GENERATE. Samples a model's orbits, with noise if asked. */
HNN_API hnn_status hnn_generate(const hnn_model *model, const hnn_options *options, hnn_data **data,
                                hnn_error *error);
/* HNN_FOR_ORDER. Measures each method's error as its step is halved. */
HNN_API hnn_status hnn_measure_order(const hnn_model *model, const hnn_options *options,
                                     char **json, hnn_error *error);
/* Evaluates the tree conditions of a built-in scheme or of a JSON table at that path. */
HNN_API hnn_status hnn_check_scheme(const char *scheme, char **json, hnn_error *error);

/* ---- Taking a model away ---- */

/* HNN_FOR_FORMULA. H as text, with a shorter formula where the data allow one (docs/formulas.md).
 * `system` may be NULL. It gets the formula as a model: the exact one, or with the option
 * `simplify` the shorter. */
HNN_API hnn_status hnn_model_formula(const hnn_model *model, const hnn_options *options,
                                     hnn_model **system, char **json, hnn_error *error);
/* HNN_FOR_EXPORT. A C99 file with the energy, the field and a dgm4 step, for hnn_string_free(). */
HNN_API hnn_status hnn_model_export(const hnn_model *model, const hnn_options *options,
                                    char **source, hnn_error *error);

/* ---- Charts (SVG) ---- */

/* Phase portrait, states against time and, where the data hold it, the energy error. */
HNN_API hnn_status hnn_plot_data(const hnn_data *data, const char *path, hnn_error *error);
/* The loss curve and the data over contours of H; with `states` from hnn_denoise(), the fitted
 * orbits and the residuals too. */
HNN_API hnn_status hnn_plot_fit(const hnn_model *model, const hnn_data *data,
                                const hnn_data *states, const char *path, hnn_error *error);
/* Each curve that a model has learned, with its band if the model has a posterior. */
HNN_API hnn_status hnn_plot_curves(const hnn_model *model, const char *path, hnn_error *error);
/* The order plot of a report from hnn_measure_order(). */
HNN_API hnn_status hnn_plot_order(const char *json, const char *path, hnn_error *error);
/* Any panels of lines and points, described in JSON (docs/charts.md). */
HNN_API hnn_status hnn_plot_chart(const char *json, const char *path, hnn_error *error);

#ifdef __cplusplus
}
#endif

#endif
