#include "systems/sites/engine.h"

#include "systems/sites/parts.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { SHARED_ITEMS = 4096 }; /* of a vector; fewer do not repay waking the threads */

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
}

hnn_status engine_create(const EngineSpec *spec, Arena *arena, Engine **result, hnn_error *error) {
    Engine *engine = *result = ARENA_NEW(arena, Engine, 1);
    if (!engine)
        return FAIL_MEMORY(error);
    const Sites *sites = &spec->model->sites;
    *engine = (Engine){.spec = *spec,
                       .arena = arena,
                       .sites = sites,
                       .kernels = kernels_select(PRECISION_F64),
                       .velocity = spec->in_columns && spec->model->velocities,
                       .reach = sites_are_particles(sites) ? cell_reach(spec->model) : INFINITY};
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

/* ---- Jobs ---- */

typedef struct Task {
    const Engine *engine;
    SiteJob job;
    const double *x, *y; /* with a matrix to apply, x is the vector */
    const HeldMatrix *matrix;
    bool applies, kinetic; /* the second for engine_kinetic_curvature() */
    double *out;           /* (d), or NULL */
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

static double run_tiles(const Task *task, const Part *part, Sum sum, int thread, double *out) {
    const Engine *engine = task->engine;
    const Local *local = &engine->locals[sum][task->job];
    double energy = 0;
    size_t tiles = local->entry_count ? part_tiles(engine, part, sum) : 0;
    for (size_t n = 0; n < tiles; n++) {
        CellTile tile = part_tile(engine, part, sum, n);
        double *held = task->matrix ? part_held(engine, task->matrix, part, sum, n) : NULL;
        if (task->applies) {
            apply_tile(task, &tile, held, out);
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
    const double *restrict v = turn->v;
    double *restrict out = turn->out;
    for (size_t site = first, next; site < end; site = next) {
        next = turn->engine->velocity && sites->kind ? site + 1 : end;
        double factor = turn->factor;
        if (turn->engine->velocity)
            factor *= cell_velocity_unit(turn->engine->spec.model) /
                      turn->engine->masses[sites_kind(sites, site)];
        for (size_t i = site * each; i < next * each; i++)
            out[i] = factor * v[half + i];
        for (size_t i = site * each; i < next * each; i++)
            out[half + i] = -factor * v[i];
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

/* ---- For a few sites ---- */

static void expand_tile(const Local *local, const CellTile *tile, const double *values, size_t d,
                        double *matrix) {
    for (size_t r = 0; r < tile_own_rows(tile); r++) {
        Stencil stencils[CELL_MOST_LOCALS];
        for (size_t k = 0; k < cell_locals(tile->sites, tile->sum); k++)
            stencils[k] = tile_stencil(tile, r, k);
        for (const Entry *entry = local->entries; entry < local->entries + local->entry_count;
             entry++) {
            const Stencil *down = &stencils[entry->row], *across = &stencils[entry->column];
            double value = entry->factor * values[entry->output * tile->rows + r];
            for (size_t i = 0; i < down->count; i++)
                for (size_t j = 0; j < across->count; j++)
                    matrix[down->columns[i] * d + across->columns[j]] +=
                        down->weights[i] * across->weights[j] * value;
        }
    }
}

void engine_expand(const Engine *engine, size_t k, double *matrix) {
    const HeldMatrix *held = &engine->matrices[k];
    size_t d = engine->spec.model->d;
    memset(matrix, 0, d * d * sizeof *matrix);
    for (const Part *part = engine->parts; part < engine->parts + engine->part_count; part++)
        for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++)
            for (size_t n = 0; n < part_tiles(engine, part, sum); n++) {
                CellTile tile = part_tile(engine, part, sum, n);
                expand_tile(&engine->locals[sum][held->job], &tile,
                            part_held(engine, held, part, sum, n), d, matrix);
            }
}

typedef struct Slopes {
    const Local *local;
    const size_t *column, *of_masses; /* the second is a part of the first, or NULL */
    double *out;
    size_t stride;
} Slopes;

static void add_tile_slopes(const Engine *engine, const CellTile *tile, const Slopes *slopes) {
    const Entry *entries = slopes->local->entries, *end = entries + slopes->local->entry_count;
    size_t count = engine->spec.model->parameter_count, ends[2];
    for (size_t r = 0; r < tile_own_rows(tile); r++) {
        Stencil stencil = {0};
        tile_ends(tile, r, ends);
        for (const Entry *entry = entries; entry < end; entry++) {
            if (entry == entries || entry->row != entry[-1].row)
                stencil = tile_stencil(tile, r, entry->row);
            size_t c = entry->column < count ? slopes->column[entry->column]
                       : slopes->of_masses
                           ? slopes->of_masses[sites_kind(tile->sites, ends[entry->column > count])]
                           : SIZE_MAX;
            for (size_t i = 0; c != SIZE_MAX && i < stencil.count; i++)
                slopes->out[stencil.columns[i] * slopes->stride + c] +=
                    stencil.weights[i] * engine->by_row[entry->output * tile->rows + r];
        }
    }
}

void engine_add_slopes(const Engine *engine, const double *x, const double *y, const double *g,
                       const size_t *column, double *out, size_t stride) {
    const Sites *sites = engine->sites;
    const Term *masses = model_find_term(engine->spec.model, &term_masses);
    Slopes slopes = {NULL, column, masses ? column + masses->first : NULL, out, stride};
    for (const Part *part = engine->parts; part < engine->parts + engine->part_count; part++)
        for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++) {
            const Local *local = slopes.local =
                &engine->locals[sum][y ? JOB_DISCRETE_SLOPES : JOB_SLOPES];
            for (size_t n = 0; local->entry_count && n < part_tiles(engine, part, sum); n++) {
                CellTile tile = part_tile(engine, part, sum, n);
                for (size_t k = 0; k < local->entry_count; k++)
                    memset(engine->by_row + local->entries[k].output * tile.rows, 0,
                           tile.rows * sizeof(double));
                local->executors->gradient = engine->by_row;
                tile_run(engine, &tile, local->executors, x, y);
                add_tile_slopes(engine, &tile, &slopes);
            }
        }
    /* With velocities, S has a factor 1/m of its own. */
    for (size_t i = 0; engine->velocity && masses && i < engine->spec.model->d; i++) {
        size_t c = slopes.of_masses[sites_kind(sites, i / sites->axes % sites->count)];
        if (c != SIZE_MAX)
            out[i * stride + c] -= g[i];
    }
}
