#include "systems/sites/observe.h"

#include "core/text.h"
#include "systems/sites/pairs.h"

#include <math.h>
#include <string.h>

struct Observer {
    const hnn_model *model;
    Observable observable;
    const double *parameters;
    Engine *engine; /* NULL if it needs none */
    double *work;   /* (d) */
};

hnn_status observer_create(const hnn_model *model, Observable observable, int threads, Arena *arena,
                           Observer **observer, hnn_error *error) {
    *observer = ARENA_NEW(arena, Observer, 1);
    double *work = ARENA_NEW(arena, double, model->d);
    if (!*observer || !work)
        return FAIL_MEMORY(error);
    **observer = (Observer){model, observable, model->parameters, NULL, work};
    SiteJob job = observable <= OBSERVE_ENERGY              ? JOB_ENERGY
                  : observable == OBSERVE_DISCRETE_GRADIENT ? JOB_DISCRETE
                                                            : JOB_GRADIENT;
    EngineSpec spec = {model, JOB_BIT(job) | JOB_BIT(JOB_ENERGY), .in_columns = true,
                       .threads = threads};
    return observable == OBSERVE_STATE ? HNN_OK
                                       : engine_create(&spec, arena, &(*observer)->engine, error);
}

void observer_set_parameters(Observer *observer, const double *parameters) {
    observer->parameters = parameters;
    if (observer->engine)
        engine_set_parameters(observer->engine, parameters);
}

/* Copies x, with any velocities turned into momenta, or back. */
static void convert(const Observer *observer, const double *x, bool to_state, double *out) {
    const hnn_model *model = observer->model;
    const Sites *sites = &model->sites;
    memcpy(out, x, model->d * sizeof *x);
    double *moving = out + sites_positions(sites), mass = 1;
    for (size_t i = 0; model->velocities && i < sites->count; i++) {
        if (i == 0 || sites->kind)
            mass = site_mass(model, observer->parameters, sites_kind(sites, i)) /
                   cell_velocity_unit(model);
        for (size_t k = 0; k < sites->axes; k++, moving++)
            *moving = to_state ? *moving * mass : *moving / mass;
    }
}

static size_t width_of(const Observer *observer) {
    Observable observable = observer->observable;
    bool with_energy = observable == OBSERVE_COLUMNS || observable == OBSERVE_FIELD_AND_ENERGY;
    return observable == OBSERVE_ENERGY ? 1 : observer->model->d + with_energy;
}

static hnn_status observe_row(const Observer *observer, const double *x, const double *y,
                              double *out, hnn_error *error) {
    Observable observable = observer->observable;
    Engine *engine = observer->engine;
    const Sites *sites = &observer->model->sites;
    if (observable <= OBSERVE_COLUMNS)
        convert(observer, x, observable == OBSERVE_STATE, out);
    if (!engine)
        return HNN_OK;
    double leeway = 0;
    for (size_t i = 0; y && engine_has_range(engine) && i < sites_positions(sites); i++)
        leeway = fmax(leeway, sqrt((double)sites->axes) * fabs(y[i] - x[i]));
    TRY(engine_find_links(engine, x, leeway, error));
    bool field = observable == OBSERVE_FIELD || observable == OBSERVE_FIELD_AND_ENERGY;
    if (observable > OBSERVE_ENERGY)
        engine_gradient(engine, x, y, field ? observer->work : out);
    if (field)
        engine_structure(engine, 1, observer->work, 1, out);
    if (width_of(observer) != observer->model->d)
        out[width_of(observer) - 1] =
            engine_energy(engine, observable == OBSERVE_COLUMNS ? out : x);
    return HNN_OK;
}

hnn_status observer_run(const Observer *observer, const double *x, const double *y, size_t n,
                        double *out, hnn_error *error) {
    Observable observable = observer->observable;
    size_t d = observer->model->d;
    size_t width = width_of(observer);
    hnn_status status = HNN_OK;
    for (size_t r = 0; r < n; r++, out += width) {
        if (status == HNN_OK)
            status =
                observe_row(observer, x + r * d,
                            observable == OBSERVE_DISCRETE_GRADIENT ? y + r * d : NULL, out, error);
        for (size_t i = 0; status != HNN_OK && i < width; i++)
            out[i] = NAN;
    }
    return status;
}

hnn_status observe_once(const hnn_model *model, Observable observable, int threads, const double *x,
                        const double *y, size_t n, double *out, hnn_error *error) {
    Arena arena = {0};
    Observer *observer;
    hnn_status status = observer_create(model, observable, threads, &arena, &observer, error);
    if (status == HNN_OK)
        status = observer_run(observer, x, y, n, out, error);
    arena_free(&arena);
    return status;
}

/* ---- The region of the data ---- */

static const double known_span = 1.2; /* of a feature's value: a tenth of its range on each side */

/* Particles may be as far apart as they like. */
static bool come_too_near(const hnn_model *model, const Feature *feature, const double *x,
                          char *text, size_t size) {
    const Sites *sites = &model->sites;
    Arena arena = {0};
    PairList list = {0};
    bool found = false;
    double least = feature_length(feature, model->parameters, -known_span);
    if (least > 0)
        pairs_list(sites, x, least, &arena, &list, NULL);
    for (size_t k = 0; k < list.count && !found; k++) {
        size_t i = list.ends[2 * k], j = list.ends[2 * k + 1], pair = feature->place.pair;
        found = !pair || pair == sites_pair_code(sites_kind(sites, i), sites_kind(sites, j));
        text_format(text, size,
                    "particles %zu and %zu are %.4g apart, and the data have none within %.4g",
                    i + 1, j + 1, sqrt(pair_square(sites, x, i, j)),
                    feature_length(feature, model->parameters, -1));
    }
    arena_free(&arena);
    return found;
}

static bool leave_span(const hnn_model *model, const Feature *feature, const double *x, char *text,
                       size_t size) {
    const Sites *sites = &model->sites;
    bool links = feature->place.over == OVER_LINKS;
    size_t first = links                                 ? lattice_first_link(sites)
                   : feature->place.over == OVER_MOMENTA ? sites->count
                                                         : 0;
    for (size_t i = first; i < (links ? lattice_end_link(sites) : first + sites->count); i++) {
        double value = links ? lattice_gap(sites, x, i) : x[i];
        if (fabs(value - feature->centre) <= known_span * feature->radius)
            continue;
        text_format(text, size, "%s%.60s is %.4g, and the data span %.4g to %.4g",
                    links ? "the difference next to " : "",
                    model->names[links ? MIN(i, sites->count - 1) : i], value,
                    feature->centre - feature->radius, feature->centre + feature->radius);
        return true;
    }
    return false;
}

bool sites_leave_data(const hnn_model *model, const double *x, char *text, size_t size) {
    for (const Feature *feature = model->features; feature < model->features + model->feature_count;
         feature++) {
        bool pairs = sites_are_particles(&model->sites) && feature->place.over == OVER_LINKS;
        if (pairs ? come_too_near(model, feature, x, text, size)
                  : feature->measure == MEASURE_SIGNED && leave_span(model, feature, x, text, size))
            return true;
    }
    return false;
}
