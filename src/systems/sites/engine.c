#include "systems/sites/engine.h"

#include "systems/sites/parts.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { SHARED_ITEMS = 4096 }; /* of a vector; fewer do not repay waking the threads */

/* In a lattice of sites, S only swaps the halves of a vector, with a factor and a sign. */
static bool structure_is_swap(const Engine *engine) {
    return !sites_are_particles(engine->sites) && !engine->sites->derivative;
}

static double structure_factor(const Engine *engine, size_t site) {
    return engine->velocity ? cell_velocity_unit(engine->spec.model) /
                                  engine->masses[sites_kind(engine->sites, site)]
                            : 1;
}

static void build(Graph *graph, void *context) {
    Engine *engine = context;
    const EngineSpec *spec = &engine->spec;
    size_t slopes = 0;
    for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++) {
        LocalSpec local = {spec->model,       sum,          engine->velocity, spec->jobs,
                           engine->rows[sum], spec->threads};
        locals_compile(graph, &local, engine->arena, engine->locals[sum]);
        const Local *jobs = engine->locals[sum];
        engine->held[sum] =
            MAX(MAX(jobs[JOB_HESSIAN].outputs, jobs[JOB_JACOBIAN].outputs), jobs[JOB_SKEW].outputs);
        slopes = MAX(slopes, MAX(jobs[JOB_SLOPES].outputs, jobs[JOB_DISCRETE_SLOPES].outputs));
    }
    engine->by_row = GRAPH_KEEP(graph, engine->arena, double, slopes *KERNEL_MOST_ROWS);
    engine->masses = GRAPH_KEEP(graph, engine->arena, double, engine->sites->kinds);
    engine->matrices = GRAPH_KEEP(graph, engine->arena, HeldMatrix, spec->matrices);
    for (size_t k = 0; !structure_is_swap(engine) && k < COUNT_OF(engine->turned); k++)
        engine->turned[k] = GRAPH_KEEP(graph, engine->arena, double, spec->model->d);
}

hnn_status engine_create(const EngineSpec *spec, Arena *arena, Engine **result, hnn_error *error) {
    Engine *engine = *result = ARENA_NEW(arena, Engine, 1);
    if (!engine)
        return FAIL_MEMORY(error);
    const Sites *sites = &spec->model->sites;
    *engine =
        (Engine){.spec = *spec,
                 .arena = arena,
                 .sites = sites,
                 .kernels = kernels_select(PRECISION_F64),
                 .velocity = spec->in_columns && spec->model->velocities,
                 .reach = sites_are_particles(sites) && !spec->all_pairs ? cell_reach(spec->model)
                                                                         : INFINITY};
    parts_choose_tiles(engine);
    TRY(graph_build(build, engine, error));
    engine_set_parameters(engine, spec->model->parameters);
    return engine_has_range(engine) ? HNN_OK : parts_lay_out(engine, NULL, INFINITY, error);
}

void engine_set_parameters(Engine *engine, const double *parameters) {
    for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++)
        for (const Local *local = engine->locals[sum]; local < engine->locals[sum] + SITE_JOBS;
             local++)
            for (int t = 0; local->executors && t < engine->spec.threads; t++)
                executor_set_parameters(&local->executors[t], parameters);
    for (size_t kind = 0; kind < engine->sites->kinds; kind++)
        engine->masses[kind] = site_mass(engine->spec.model, parameters, kind);
}

bool engine_has_range(const Engine *engine) {
    return isfinite(engine->reach) && engine->sites->count > ALWAYS_LINKED;
}

hnn_status engine_find_links(Engine *engine, const double *x, double leeway, hnn_error *error) {
    return engine_has_range(engine) ? parts_lay_out(engine, x, engine->reach + 2 * leeway, error)
                                    : HNN_OK;
}

bool engine_is_zero(const Engine *engine, SiteJob job) {
    return !engine->locals[SUM_SITES][job].entry_count &&
           !engine->locals[SUM_LINKS][job].entry_count;
}

double engine_share(const Engine *engine, size_t count, RangeWork *work, const void *context) {
    if (engine->spec.threads == 1 || count < SHARED_ITEMS)
        return work(context, 0, count);
    double most = 0, poison = 0;
#pragma omp parallel num_threads(engine->spec.threads) reduction(max : most) reduction(+ : poison)
    {
        size_t t = (size_t)omp_get_thread_num(), threads = (size_t)omp_get_num_threads();
        most = work(context, count * t / threads, count * (t + 1) / threads);
        poison = 0 * most;
    }
    return most + poison;
}

typedef struct Addition {
    const Engine *engine;
    const double *a, *b;
    double factor, *out;
} Addition;

/* A thread takes the momenta with their positions, as in the jobs, so both stay in its cache. */
static double add_range(const void *context, size_t first, size_t end) {
    const Addition *sum = context;
    const Engine *engine = sum->engine;
    for (size_t at = first; at < engine->spec.model->d; at += sites_positions(engine->sites))
        engine->kernels->mix(sum->out + at, sum->a ? sum->a + at : NULL, sum->factor, sum->b + at,
                             0, NULL, end - first);
    return 0;
}

void engine_add(const Engine *engine, const double *a, double factor, const double *b,
                double *out) {
    engine_share(engine, sites_positions(engine->sites), add_range,
                 &(Addition){engine, a, b, factor, out});
}

/* ---- S ---- */

typedef struct Turn {
    const Engine *engine;
    double factor;
    const double *v;
    size_t width;
    double *out;
} Turn;

static double turn_halves(const void *context, size_t first, size_t end) {
    const Turn *turn = context;
    const Sites *sites = turn->engine->sites;
    size_t each = sites->axes * turn->width, half = sites->count * each;
    const double *v = turn->v;
    double *out = turn->out;
    for (size_t site = first, next; site < end; site = next) {
        next = turn->engine->velocity && sites->kind ? site + 1 : end;
        double factor = turn->factor * structure_factor(turn->engine, site);
        size_t at = site * each, count = (next - site) * each;
        turn->engine->kernels->mix(out + at, NULL, factor, v + half + at, 0, NULL, count);
        turn->engine->kernels->mix(out + half + at, NULL, -factor, v + at, 0, NULL, count);
    }
    return 0;
}

/* Written in differences, which lose nothing where the field is smooth. */
static double take_differences(const void *context, size_t first, size_t end) {
    const Turn *turn = context;
    const Sites *sites = turn->engine->sites;
    size_t n = sites->count, width = turn->width;
    for (size_t site = first, next; site < end; site = next) {
        next = site == 0 || site == n - 1 ? site + 1 : MIN(end, n - 1);
        double weights[3];
        cells_stencil(sites, site, weights);
        const double *before = turn->v + (site ? site - 1 : n - 1) * width;
        const double *own = turn->v + site * width, *after = turn->v + (site + 1) % n * width;
        double *restrict out = turn->out + site * width,
                         whole = weights[0] + weights[1] + weights[2];
        for (size_t i = 0; i < (next - site) * width; i++)
            out[i] = turn->factor * (weights[0] * (before[i] - own[i]) +
                                     weights[2] * (after[i] - own[i]) + whole * own[i]);
    }
    return 0;
}

void engine_structure(const Engine *engine, double factor, const double *v, size_t width,
                      double *out) {
    engine_share(engine, engine->sites->count,
                 engine->sites->derivative ? take_differences : turn_halves,
                 &(Turn){engine, factor, v, width, out});
}

/* ---- Jobs ---- */

typedef struct Task {
    const Engine *engine;
    SiteJob job;
    const double *x, *y; /* with a matrix to apply, x is the vector */
    const HeldMatrix *matrix;
    bool applies, kinetic; /* the second for engine_kinetic_curvature() */
    double *out;           /* (d), or NULL */
    const Turned *turned;  /* in a lattice, the S that come before and after the matrix */
} Task;

static void apply_tile(const Task *task, const CellTile *tile, const double *values, double *out) {
    _Alignas(KERNEL_BYTES) double in[CELL_MOST_LOCALS][KERNEL_MOST_ROWS], sum[KERNEL_MOST_ROWS];
    const Local *local = &task->engine->locals[tile->sum][task->job];
    const Entry *end = local->entries + local->entry_count;
    unsigned gathered = 0;
    for (const Entry *entry = local->entries; entry < end; entry++) {
        if (!(gathered >> entry->column & 1))
            tile_gather(tile, entry->column, task->x, in[entry->column]);
        gathered |= 1u << entry->column;
        bool starts = entry == local->entries || entry[-1].row != entry->row;
        const void *factors[] = {values + entry->output * tile->rows, in[entry->column], sum, sum};
        task->engine->kernels->elementwise[starts ? KERNEL_PRODUCT : KERNEL_MULTIPLY_ADD](
            sum, factors, &(Constants){.alpha = entry->factor, .beta = !starts}, tile->rows);
        if (entry + 1 == end || entry[1].row != entry->row)
            tile_scatter(tile, entry->row, 1, sum, out);
    }
}

/* S takes a position from the momentum, and a momentum from minus the position. */
static void apply_turned_tile(const Task *task, const CellTile *tile, const double *values,
                              double *out) {
    _Alignas(KERNEL_BYTES) double in[KERNEL_MOST_ROWS];
    const Local *local = &task->engine->locals[tile->sum][task->job];
    size_t half = tile->sites->count;
    bool again = task->turned->again;
    double each = structure_factor(task->engine, 0),
           both = task->turned->factor * (again ? each * each : each);
    for (const Entry *entry = local->entries; entry < local->entries + local->entry_count;
         entry++) {
        const double *held = values + entry->output * tile->rows;
        double factor = both * entry->factor;
        if (tile->sum == SUM_SITES) { /* its locals are q and p */
            factor *= (entry->column ? -1 : 1) * (again && !entry->row ? -1 : 1);
            tile->kernels->add_product(out + tile_column(tile, again ? !entry->row : entry->row),
                                       factor, held, task->x + tile_column(tile, !entry->column),
                                       tile->count);
            continue;
        }
        tile_gather(tile, entry->column, task->x + half, in);
        tile->kernels->elementwise[KERNEL_PRODUCT](in, (const void *[]){held, in, in, in},
                                                   &(Constants){.alpha = 1}, tile->rows);
        tile_scatter(tile, entry->row, again ? -factor : factor, in, again ? out + half : out);
    }
}

static double run_tiles(const Task *task, const Part *part, Sum sum, int thread, double *out) {
    const Engine *engine = task->engine;
    const Local *local = &engine->locals[sum][task->job];
    double energy = 0;
    size_t tiles = local->entry_count ? part_tiles(engine, part, sum) : 0;
    for (size_t n = 0; n < tiles; n++) {
        CellTile tile = part_tile(engine, part, sum, n);
        double *held = task->matrix ? part_held(engine, task->matrix, part, sum, n) : NULL;
        if (task->applies) {
            (task->turned ? apply_turned_tile : apply_tile)(task, &tile, held, out);
            continue;
        }
        const Executor *executor = &local->executors[thread];
        const double *values = executor->outputs[0];
        tile_run(engine, &tile, executor, task->x, task->y);
        if (held)
            memcpy(held, values, local->outputs * tile.rows * sizeof *held);
        for (size_t k = 0; out && k < local->entry_count; k++) {
            const Entry *entry = &local->entries[k];
            if (!task->kinetic || (entry->row == entry->column && entry->row >= tile.sites->axes))
                tile_scatter(&tile, entry->row, entry->factor, values + entry->output * tile.rows,
                             out);
        }
        if (task->job != JOB_ENERGY)
            continue;
        double part_sum = 0;
        for (size_t r = 0, own = tile_own_rows(&tile); r < own; r++)
            part_sum += values[r];
        energy += local->entries->factor * part_sum;
    }
    return energy;
}

/* A lattice's part has its own sites, but any part of the pairs may add to any particle. */
static void run_part(const Task *task, size_t p, int thread) {
    const Engine *engine = task->engine;
    Part *part = &engine->parts[p];
    size_t d = engine->spec.model->d, first = part->first[SUM_SITES];
    double *out = task->out;
    if (out && sites_are_particles(engine->sites)) {
        out = p ? engine->partial + (p - 1) * d : out;
        memset(out, 0, d * sizeof *out);
    } else if (task->turned && task->turned->again) {
        if (task->turned->start)
            turn_halves(&(Turn){engine, task->turned->start_factor, task->turned->start, 1, out},
                        first, part->end[SUM_SITES]);
    } else {
        for (size_t half = 0; out && half < d; half += engine->sites->count)
            memset(out + half + first, 0, (part->end[SUM_SITES] - first) * sizeof *out);
    }
    double energy = run_tiles(task, part, SUM_SITES, thread, out);
    energy += task->kinetic ? 0 : run_tiles(task, part, SUM_LINKS, thread, out);
    if (task->job == JOB_ENERGY)
        part->energy = energy;
}

static double add_partial_sums(const void *context, size_t first, size_t end) {
    const Task *task = context;
    const double *partial = task->engine->partial;
    for (size_t p = 1; p < task->engine->part_count; p++, partial += task->engine->spec.model->d)
        for (size_t i = first; i < end; i++)
            task->out[i] += partial[i];
    return 0;
}

static void run_task(const Task *task) {
    const Engine *engine = task->engine;
    if (engine->spec.threads == 1 || engine->part_count == 1) {
        for (size_t p = 0; p < engine->part_count; p++)
            run_part(task, p, 0);
    } else {
#pragma omp parallel for num_threads(engine->spec.threads) schedule(static)
        for (size_t p = 0; p < engine->part_count; p++)
            run_part(task, p, omp_get_thread_num());
    }
    if (task->out && sites_are_particles(engine->sites))
        engine_share(engine, engine->spec.model->d, add_partial_sums, task);
}

double engine_energy(const Engine *engine, const double *x) {
    run_task(&(Task){engine, JOB_ENERGY, .x = x});
    double sum = 0;
    for (size_t p = 0; p < engine->part_count; p++)
        sum += engine->parts[p].energy;
    return sum;
}

void engine_gradient(const Engine *engine, const double *x, const double *y, double *g) {
    run_task(&(Task){engine, y ? JOB_DISCRETE : JOB_GRADIENT, x, y, .out = g});
}

void engine_kinetic_curvature(const Engine *engine, const double *x, double *out) {
    run_task(&(Task){engine, JOB_HESSIAN, x, .kinetic = true, .out = out});
}

void engine_hold(Engine *engine, size_t k, SiteJob job, const double *x, const double *y) {
    engine->matrices[k].job = job;
    run_task(&(Task){engine, job, x, y, .matrix = &engine->matrices[k]});
}

void engine_apply(const Engine *engine, size_t k, const double *v, double *out) {
    const HeldMatrix *matrix = &engine->matrices[k];
    run_task(&(Task){engine, matrix->job, v, NULL, matrix, .applies = true, .out = out});
}

void engine_apply_turned(const Engine *engine, size_t k, const Turned *turned, double *out) {
    const HeldMatrix *matrix = &engine->matrices[k];
    if (structure_is_swap(engine)) {
        run_task(&(Task){engine, matrix->job, turned->v, NULL, matrix, .applies = true, .out = out,
                         .turned = turned});
        return;
    }
    double *first = engine->turned[0], *second = engine->turned[1];
    engine_structure(engine, turned->factor, turned->v, 1, first);
    engine_apply(engine, k, first, turned->again ? second : out);
    if (!turned->again)
        return;
    if (turned->start)
        engine_add(engine, second, turned->start_factor, turned->start, second);
    engine_structure(engine, 1, second, 1, turned->start ? out : first);
    if (!turned->start)
        engine_add(engine, out, 1, first, out);
}
