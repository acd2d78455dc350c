/* The problem's memory, its rows and their losses. */
#include "train/problem/problem.h"

#include "systems/runs.h"
#include "train/sites/tangents.h"

#include <math.h>
#include <string.h>

enum {
    BATCH_VALUES = 1 << 23,       /* 64 MB for a batch's matrices */
    LARGE_BATCH_VALUES = 1 << 16, /* of a large array's states, each of which takes some kB */
    BATCH_KNOTS = 8192,           /* more would only leave the cache */
    FAR = 100 /* a defect of so many of its column's deviations means that the flow has failed */
};

/* The first slack, as a share of the motion in an interval, and the first noise as a share of that.
 * With a loose flow each interval is almost a problem of its own, with no false minima from
 * shooting over many. */
static const double first_slack = 0.2, first_noise = 1.0 / 3;
static const double first_phase = 0.8; /* of the fastest motion, in one of the first substeps */
/* An unseen state, a failed flow and a wild value have a large variance, but at most this many
 * deviations squared: the elimination loses as many digits as that has. */
static const double widest_row = 1e4;
/* An iteration would pay for those digits in time. So in a large array an unseen state is held to
 * its last estimate within so many times the noise, which slows the steps but does not move their
 * end. */
static const double iterated_unseen = 5;
/* Fixed, so that a run depends on the point alone; the last update leaves far less. */
static const double flow_tolerance = 1e-9;

static Point new_point(Problem *problem) {
    size_t knots = problem->batch.capacity;
    return (Point){NULL, ARENA_NEW(&problem->arena, double, knots * problem->d),
                   ARENA_NEW(&problem->arena, double, knots * problem->d),
                   ARENA_NEW(&problem->arena, bool, knots)};
}

static hnn_status allocate(Problem *problem, hnn_error *error) {
    const ProblemSpec *spec = &problem->spec;
    Arena *arena = &problem->arena;
    size_t d = problem->d, columns = spec->columns;
    bool large = model_is_large_array(spec->model);
    size_t wanted =
        large ? LARGE_BATCH_VALUES / d : MIN(BATCH_VALUES / (d * (columns + 3 * d)), BATCH_KNOTS);
    TRY(batch_create(spec->knots, wanted, arena, &problem->batch, error));
    size_t knots = problem->batch.capacity, values = knots * d;
    problem->now = new_point(problem);
    problem->trial = new_point(problem);
    struct {
        double **array;
        size_t size;
    } arrays[] = {{&problem->noise, d},
                  {&problem->slack, d},
                  {&problem->components, COMPONENTS * d},
                  {&problem->trial_z, spec->knots->count * d},
                  {&problem->starts, values},
                  {&problem->w, values},
                  {&problem->defects, values},
                  {&problem->dz, values},
                  {&problem->of_knots, values},
                  {&problem->of_flow, values},
                  {&problem->b, values * columns},
                  {&problem->grams, (size_t)spec->threads * columns * columns},
                  {&problem->normal.pull, columns},
                  {&problem->losses, knots},
                  {&problem->sum, spec->products ? spec->model->parameter_count : 0}};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        *arrays[i].array = ARENA_NEW(arena, double, arrays[i].size);
    problem->normal.n = columns;
    problem->normal.gram = problem->grams;
    TRY(large ? elimination_create_iterative(&problem->batch, &spec->model->sites, columns,
                                             spec->threads, spec->alarm, arena,
                                             &problem->elimination, error)
              : elimination_create(&problem->batch, columns, spec->threads, arena,
                                   &problem->elimination, error));
    FlowSpec flow = {.model = spec->model,
                     .method = spec->method,
                     .derivatives = spec->derivatives,
                     .intervals = MAX(knots, 1),
                     .threads = spec->threads,
                     .column = spec->column,
                     .columns = columns,
                     .alarm = spec->alarm,
                     .products = spec->products};
    return flow_create(&flow, &problem->flow, error);
}

hnn_status problem_open(Problem *problem, const ProblemSpec *spec, hnn_error *error) {
    const Knots *knots = spec->knots;
    const Survey *survey = spec->survey;
    double sizes[] = {(double)(knots->intervals * knots->d), (double)(knots->count * knots->d)};
    team_sum(spec->team, sizes, 2);
    *problem =
        (Problem){.spec = *spec, .d = knots->d, .all_rows = sizes[0], .all_values = sizes[1]};
    TRY(team_agree(spec->team, allocate(problem, error), error));
    double phase = survey->rate * knots->step;
    for (size_t c = 0; c < problem->d; c++) {
        problem->slack[c] = first_slack * survey->unit[c] * fmin(phase, 1);
        problem->noise[c] = first_noise * problem->slack[c] * sqrt(knots->step / survey->step);
    }
    problem->substeps =
        spec->substeps ? spec->substeps : (size_t)fmin(ceil(phase / first_phase), 8);
    return HNN_OK;
}

void problem_close(Problem *problem) {
    flow_free(problem->flow);
    arena_free(&problem->arena);
    *problem = (Problem){0};
}

hnn_status problem_reserve(Problem *problem, size_t substeps, hnn_error *error) {
    problem->flow_is_now = false;
    return team_agree(problem->spec.team, flow_reserve(problem->flow, substeps, error), error);
}

bool problem_next_batch(Problem *problem, size_t *strand) {
    Knots *knots = problem->spec.knots;
    if (*strand == knots->strand_count || alarm_heard(problem->spec.alarm))
        return false;
    Knots some = *knots;
    if (model_runs(problem->spec.model) > 1) { /* a batch has one set of constants */
        size_t run = knots_run(knots, knots->strands[*strand]);
        for (some.strand_count = *strand + 1;
             some.strand_count < knots->strand_count &&
             knots_run(knots, knots->strands[some.strand_count]) == run;)
            some.strand_count++;
        flow_set_run(problem->flow, run);
    }
    batch_load(&problem->batch, &some, *strand);
    *strand += problem->batch.strand_count;
    problem->now.z = knots->z + problem->batch.first * problem->d;
    problem->trial.z = problem->trial_z + problem->batch.first * problem->d;
    return true;
}

double problem_knot_size(const Problem *problem, size_t i) {
    return problem->noise[i % problem->d] / sqrt(problem->batch.weight[i]);
}

double problem_flow_size(const Problem *problem, size_t i) {
    double length = problem->batch.h[i / problem->d] / problem->spec.knots->step;
    return problem->slack[i % problem->d] * sqrt(length);
}

/* A row of u standard deviations has the loss u^2, and a logarithmic one once it is wild. */
static double loss_of(const Problem *problem, double u) {
    const double c = PROBLEM_WILD;
    return fabs(u) <= c || !problem->spec.robust ? u * u : c * c * (1 + 2 * log(fabs(u) / c));
}

/* The variance that gives a square the slope of that loss. */
static double variance_of(const Problem *problem, double value, double size) {
    double wild = problem->spec.robust ? fmin(fabs(value) / PROBLEM_WILD, widest_row * size) : 0;
    return pow(fmax(size, wild), 2);
}

double problem_knot_loss(const Problem *problem, Point point, size_t knot) {
    const double *r = point.r + knot * problem->d;
    const double *weight = problem->batch.weight + knot * problem->d;
    double sum = 0;
    for (size_t c = 0; c < problem->d; c++)
        sum += loss_of(problem, r[c] * sqrt(weight[c]) / problem->noise[c]);
    return sum;
}

double problem_flow_loss(const Problem *problem, Point point, size_t interval) {
    size_t d = problem->d;
    double sum = 0, tightness = problem->slack[0] / problem_flow_size(problem, interval * d);
    for (size_t c = 0; c < d; c++) {
        double defect = point.broken[interval] ? FAR * problem->spec.survey->unit[c]
                                               : point.e[interval * d + c];
        sum += loss_of(problem, defect * tightness / problem->slack[c]);
    }
    return sum;
}

void problem_add_fitness(const Problem *problem, Point point, Fitness *fitness) {
    const Batch *batch = &problem->batch;
    const double *unit = problem->spec.survey->unit;
    size_t d = problem->d;
    for (size_t n = 0; n < batch->count; n++) {
        bool interval = n < batch->intervals;
        fitness->loss += problem_knot_loss(problem, point, n);
        fitness->loss += interval ? problem_flow_loss(problem, point, n) : 0;
        fitness->broken += interval && point.broken[n];
        for (size_t c = 0; c < d; c++)
            fitness->squares += pow(point.r[n * d + c] / unit[c], 2) +
                                (interval ? pow(point.e[n * d + c] / unit[c], 2) : 0);
    }
}

void problem_sum_fitness(const Problem *problem, Fitness *fitness) {
    double sums[] = {fitness->loss, fitness->squares, fitness->broken, fitness->weighted,
                     fitness->log_det};
    team_sum(problem->spec.team, sums, COUNT_OF(sums));
    alarm_agreed(problem->spec.alarm);
    *fitness = (Fitness){sums[0], sums[1], sums[2], sums[3], sums[4]};
}

void problem_run_flow(Problem *problem, Point point, size_t substeps) {
    const Batch *batch = &problem->batch;
    size_t d = problem->d;
    for (size_t n = 0; n < batch->intervals; n++)
        memcpy(problem->starts + n * d, point.z + batch->from[n] * d, d * sizeof(double));
    flow_run(problem->flow, batch->intervals, batch->instants, problem->starts, batch->h, substeps,
             flow_tolerance, point.e);
    for (size_t n = 0; n < batch->intervals; n++) {
        double *e = point.e + n * d;
        point.broken[n] = false;
        for (size_t c = 0; c < d; c++) {
            e[c] =
                problem_is_free(problem, n, c) ? 0 : point.z[(batch->from[n] + 1) * d + c] - e[c];
            point.broken[n] |= !(fabs(e[c]) < FAR * problem->spec.survey->unit[c]);
        }
        if (point.broken[n])
            memset(e, 0, d * sizeof *e);
    }
    for (size_t i = 0; i < batch->count * d; i++)
        point.r[i] = batch->weight[i] > 0 ? point.z[i] - batch->y[i] : 0;
    problem->flow_is_now = point.e == problem->now.e;
}

void problem_factor_batch(Problem *problem, double *b) {
    const Batch *batch = &problem->batch;
    const Survey *survey = problem->spec.survey;
    Elimination *elimination = &problem->elimination;
    size_t d = problem->d, block = d * problem->spec.columns;
    double merged = sqrt(survey->step / problem->spec.knots->step);
    flow_linearise(problem->flow, elimination->a, b);
    elimination->tangents = flow_tangents(problem->flow);
    for (size_t n = 0; n < batch->count; n++) {
        bool interval = n < batch->intervals, broken = interval && problem->now.broken[n];
        for (size_t c = 0, i = n * d; c < d; c++, i++) {
            double free =
                pow(fmin(FAR * survey->unit[c], widest_row * merged * problem->noise[c]), 2);
            elimination->knot_variance[i] =
                batch->weight[i] > 0
                    ? variance_of(problem, problem->now.r[i], problem_knot_size(problem, i))
                : elimination->tangents ? pow(iterated_unseen * merged * problem->noise[c], 2)
                                        : free;
            if (interval)
                elimination->flow_variance[i] =
                    broken || problem_is_free(problem, n, c)
                        ? free
                        : variance_of(problem, problem->now.e[i], problem_flow_size(problem, i));
        }
        if (broken && elimination->tangents)
            tangents_drop(elimination->tangents, n);
        else if (broken)
            memset(elimination->a + n * d * d, 0, d * d * sizeof(double));
        if (broken && b)
            memset(b + n * block, 0, block * sizeof *b);
    }
    elimination_factor(elimination);
}
