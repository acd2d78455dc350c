/* Every weight and offset of a feature is fitted, so a seed only has to start near them. It starts
 * in two frames: one that the data alone give, and one in which the columns share a unit and a
 * zero, as they usually do. */
#include "train/search/seeds.h"

#include <math.h>
#include <string.h>

enum {
    MOST_SITES = 64,  /* in a shared feature */
    MOST_PAIRED = 12, /* columns or particles, of which every pair is tried */
    MOST_AXES = 3,
    MOST_FOR_FINE = 4, /* columns, up to which each position is tried with so many knots: */
    FINEST_KNOTS = 2 * RECIPE_FINE_KNOTS,
    MOST_FORMS = MOST_SITES + 2
};

/* A first core, in squared deviations: wide enough that a centre can move through the data. */
static const double first_core = 0.1;
/* A centre outside the data starts this many deviations from their mean. */
static const double outside = 3;

/* Some columns, each with the form slope u + shift. */
typedef struct Frame {
    size_t count, columns[MOST_SITES];
    double slope[MOST_SITES], shift[MOST_SITES];
} Frame;

typedef struct Seed {
    Feature feature;
    size_t forms, start[MOST_FORMS + 1], columns[MOST_FORMS], ends[MOST_PAIRED * MOST_PAIRED];
    double weights[MOST_FORMS], offsets[MOST_FORMS];
    bool fine; /* a narrow bump or a ripple is sought too, which a coarse spline would not show */
} Seed;

static void add_form(Seed *seed, const Frame *frame, size_t k) {
    size_t at = seed->start[seed->forms];
    seed->columns[at] = frame->columns[k];
    seed->weights[at] = frame->slope[k];
    seed->offsets[seed->forms++] = frame->shift[k];
    seed->start[seed->forms] = at + 1;
}

static void add_wall(Seed *seed, double place) {
    seed->offsets[seed->forms++] = place;
    seed->start[seed->forms] = seed->start[seed->forms - 1];
}

static void add_link(Seed *seed, size_t first, size_t second) {
    seed->ends[2 * seed->feature.links] = first;
    seed->ends[2 * seed->feature.links++ + 1] = second;
}

static void plant(Entrants *entrants, Seed *seed, Measure measure, size_t axes) {
    Feature feature = {measure,     seed->forms / MAX(axes, 1),
                       axes,        seed->feature.links,
                       seed->start, seed->columns,
                       seed->ends,  seed->feature.unlike,
                       .radius = 1};
    size_t weights = seed->start[seed->forms];
    double values[2 * MOST_FORMS + 1] = {0};
    memcpy(values, seed->weights, weights * sizeof *values);
    memcpy(values + weights, seed->offsets, seed->forms * sizeof *values);
    values[weights + seed->forms] = log(first_core);
    entrants_add(entrants, &feature, values, recipe_general(), false);
    if (seed->fine)
        entrants_add(entrants, &feature, values, (Recipe){.degree = 2, .knots = FINEST_KNOTS},
                     false);
    Recipe wave = {.harmonics = 2, .frequency = entrants_frequency(entrants, &feature, values)};
    if (wave.frequency > 0)
        entrants_add(entrants, &feature, values, wave, false);
}

/* ---- Frames ---- */

/* The weight of a scaled momentum's square in the kinetic energy; 0 if the model has none. */
static double kinetic_weight(const hnn_model *model, size_t i) {
    const Term *mass = model_find_term(model, &term_mass);
    size_t n = model->d / 2, triangle = n * (n + 1) / 2;
    if (mass)
        return 1 /
               (1 + model->parameters[general_centre(mass, triangle) - triangle + i * (i + 3) / 2]);
    const Term *term = model_find_term(model, &term_polynomial);
    size_t input = input_count(model, 0, n + i);
    for (size_t k = 0; term && k < term->polynomial.count; k++)
        if (monomial_degree(&term->polynomial, k) == 2 &&
            term->polynomial.powers[k * term->polynomial.inputs + input] == 2)
            return model->parameters[term->first + k];
    return 0;
}

/* The length of a unit of scaled column c, in the metric of the kinetic energy; or 0. */
static double mass_slope(const hnn_model *model, size_t c) {
    size_t n = model->d / 2;
    double weight = !model_is_canonical(model) ? 0 : kinetic_weight(model, c < n ? c : c - n);
    return !(weight > 0) ? 0
           : c >= n      ? sqrt(weight)
                         : model->scale[c] * model->scale[n + c] / sqrt(weight);
}

static void normalise(Frame *frame) {
    double size = 0;
    for (size_t k = 0; k < frame->count; k++)
        size += log(frame->slope[k]) / (double)frame->count;
    for (size_t k = 0; k < frame->count; k++) {
        frame->slope[k] /= exp(size);
        frame->shift[k] /= exp(size);
    }
}

/* The frames of the columns from `first` on that are no angles. Gives how many differ. */
static size_t find_frames(const hnn_model *model, size_t first, size_t count, Frame frames[2]) {
    const double alike = 0.05;
    Frame *own = &frames[0], *raw = &frames[1];
    bool massive = true, differ = false;
    own->count = 0;
    for (size_t c = first; c < first + count && own->count < MOST_SITES; c++)
        if (model_period(model, c) == 0) {
            own->columns[own->count++] = c;
            massive &= mass_slope(model, c) > 0;
        }
    *raw = *own;
    for (size_t k = 0; k < own->count; k++) {
        own->slope[k] = massive ? mass_slope(model, own->columns[k]) : 1;
        own->shift[k] = 0;
        raw->slope[k] = model->scale[own->columns[k]];
        raw->shift[k] = model->offset[own->columns[k]];
    }
    normalise(own);
    normalise(raw);
    for (size_t k = 0; k < own->count; k++)
        differ |= fabs(raw->slope[k] / own->slope[k] - 1) > alike || fabs(raw->shift[k]) > alike;
    return 1 + differ;
}

static size_t position_count(const hnn_model *model) {
    return !model_is_canonical(model) && !model->separable ? model->d : model->d / 2;
}

/* ---- Simple seeds ---- */

static void plant_coordinate(Entrants *entrants, size_t column) {
    const Search *search = entrants->search;
    size_t d = entrants->model->d;
    Seed seed = {0};
    add_form(&seed, &(Frame){1, {column}, {1}, {0}}, 0);
    add_link(&seed, 0, NO_SITE);
    seed.fine =
        !search->rough && search->families & FAMILY_CURVES && d <= MOST_FOR_FINE && column < d / 2;
    plant(entrants, &seed, MEASURE_SIGNED, 1);
}

static void plant_difference(Entrants *entrants, const Frame *frame, size_t i, size_t j) {
    Seed seed = {0};
    add_form(&seed, frame, i);
    add_form(&seed, frame, j);
    add_link(&seed, 0, 1);
    plant(entrants, &seed, MEASURE_SIGNED, 1);
}

static void plant_simple(Entrants *entrants) {
    const hnn_model *model = entrants->model;
    unsigned families = entrants->search->families;
    for (size_t c = 0; c < (model->velocities ? model->d / 2 : model->d); c++)
        if (families & (FAMILY_CURVES | FAMILY_PERIODIC) && model_period(model, c) == 0)
            plant_coordinate(entrants, c);
    Frame frames[2];
    size_t count = find_frames(model, 0, position_count(model), frames), n = frames[0].count;
    for (size_t f = 0; families & (FAMILY_BONDS | FAMILY_COMBINATIONS) && f < count; f++)
        for (size_t i = 0; i < n; i++)
            for (size_t j = i + 1; j < n; j++) /* among many, the second frame takes neighbours */
                if (j == i + 1 || j == i + n - 1 || (f == 0 && n <= MOST_PAIRED))
                    plant_difference(entrants, &frames[f], i, j);
}

/* ---- Compound seeds ---- */

/* Which sites are linked. */
typedef enum Net { NET_ORIGIN, NET_OPEN, NET_WALLS, NET_RING, NET_ALL } Net;

/* Particle s has the columns s axes + k, or s + k sites if the axes are `apart`. */
static void plant_shared(Entrants *entrants, const Frame *frame, size_t axes, bool apart, Net net,
                         Measure measure) {
    size_t sites = frame->count / axes;
    Seed seed = {0};
    if (sites < (net == NET_RING || (net == NET_ALL && axes == 1) ? 3 : 2) ||
        (net == NET_ALL && sites > MOST_PAIRED) || (net == NET_OPEN && sites < 3))
        return;
    for (size_t s = 0; s < sites; s++)
        for (size_t k = 0; k < axes; k++)
            add_form(&seed, frame, apart ? s + k * sites : s * axes + k);
    for (size_t s = 0; s < sites; s++)
        for (size_t t = s + 1;
             net != NET_ORIGIN && t < (net == NET_ALL ? sites : MIN(s + 2, sites)); t++)
            add_link(&seed, t, s);
    for (size_t s = 0; net == NET_ORIGIN && s < sites; s++)
        add_link(&seed, s, NO_SITE);
    if (net == NET_RING)
        add_link(&seed, 0, sites - 1);
    if (net == NET_WALLS) { /* a mean bond away from each end */
        double bond = (frame->shift[sites - 1] - frame->shift[0]) / (double)(sites - 1);
        add_wall(&seed, frame->shift[0] - bond);
        add_wall(&seed, frame->shift[sites - 1] + bond);
        add_link(&seed, 0, sites);
        add_link(&seed, sites + 1, sites - 1);
    }
    plant(entrants, &seed, measure, axes);
}

/* The distance between two particles, or of one from a centre that is moved along one axis. */
static void plant_distance(Entrants *entrants, const Frame *frame, size_t axes, size_t first,
                           size_t second, size_t moved, double by) {
    Seed seed = {0};
    for (size_t k = 0; k < axes; k++)
        add_form(&seed, frame, first * axes + k);
    for (size_t k = 0; second != NO_SITE && k < axes; k++)
        add_form(&seed, frame, second * axes + k);
    seed.offsets[moved] += by * seed.weights[moved];
    add_link(&seed, 0, second == NO_SITE ? NO_SITE : 1);
    plant(entrants, &seed, MEASURE_SOFTENED, axes);
}

/* The distances from two like centres, a deviation to either side of the mean along one axis. */
static void plant_two_centres(Entrants *entrants, const Frame *frame, size_t along) {
    Seed seed = {0};
    for (size_t k = 0; k < frame->count; k++)
        add_form(&seed, frame, k);
    for (size_t centre = 1; centre <= 2; centre++) {
        for (size_t k = 0; k < frame->count; k++)
            add_wall(&seed, k != along ? 0 : centre == 1 ? frame->slope[k] : -frame->slope[k]);
        add_link(&seed, 0, centre);
    }
    seed.feature.unlike = true;
    plant(entrants, &seed, MEASURE_SOFTENED, frame->count);
}

static void plant_particles(Entrants *entrants, const Frame *frame, size_t axes, bool own) {
    size_t sites = frame->count / axes;
    for (Net net = NET_ORIGIN; net <= NET_ALL; net++)
        if (net != NET_WALLS && (net != NET_RING || sites > 3))
            plant_shared(entrants, frame, axes, false, net, MEASURE_SOFTENED);
    plant_shared(entrants, frame, axes, true, NET_ALL, MEASURE_SOFTENED);
    for (size_t s = 0; s < MIN(sites, MOST_AXES); s++) {
        plant_distance(entrants, frame, axes, s, NO_SITE, 0, 0);
        for (size_t t = s + 1; sites == MOST_AXES && t < sites; t++)
            plant_distance(entrants, frame, axes, s, t, 0, 0);
    }
    for (size_t k = 0; own && sites == 1 && k < 2 * axes; k++)
        plant_distance(entrants, frame, axes, 0, NO_SITE, k / 2, k % 2 ? outside : -outside);
    for (size_t k = 0; own && sites == 1 && k < axes; k++)
        plant_two_centres(entrants, frame, k);
}

static void plant_distances(Entrants *entrants, const Frame *frame, bool own) {
    size_t n = frame->count;
    for (size_t axes = 2; axes <= MOST_AXES; axes++)
        if (n >= axes && n % axes == 0)
            plant_particles(entrants, frame, axes, own);
    for (size_t k = 0; n == MOST_AXES && k < n; k++) { /* from an axis */
        Frame plane = *frame;
        plane.columns[k] = frame->columns[2];
        plane.slope[k] = frame->slope[2];
        plane.shift[k] = frame->shift[2];
        plant_distance(entrants, &plane, 2, 0, NO_SITE, 0, 0);
    }
    if (n > MOST_AXES && n <= 2 * (size_t)MOST_AXES)
        plant_distance(entrants, frame, n, 0, NO_SITE, 0, 0);
    if (!own) /* particles on a line, which never pass each other */
        for (Net net = NET_OPEN; net <= NET_ALL; net += NET_ALL - NET_OPEN)
            plant_shared(entrants, frame, 1, false, net, MEASURE_LOGARITHM);
}

/* Starts with the signs of Walsh functions, which are far apart. */
static void plant_combinations(Entrants *entrants, const Frame *frame) {
    enum { MOST_STARTS = 4 };
    size_t n = frame->count;
    for (size_t start = 0; n > 1 && start < MIN(n + (n == 3), MOST_STARTS); start++) {
        Seed seed = {.forms = 1, .start = {0, n}};
        for (size_t k = 0; k < n; k++) {
            seed.columns[k] = frame->columns[k];
            seed.weights[k] = (__builtin_parityl(start & k) ? -1 : 1) / sqrt((double)n);
        }
        add_link(&seed, 0, NO_SITE);
        plant(entrants, &seed, MEASURE_SIGNED, 1);
    }
}

void seeds_add_signed(Entrants *entrants) {
    const hnn_model *model = entrants->model;
    unsigned families = entrants->search->families;
    size_t n = position_count(model);
    Frame frames[2];
    plant_simple(entrants);
    for (size_t f = 0, count = find_frames(model, 0, n, frames); f < count; f++)
        for (Net net = NET_ORIGIN; families & FAMILY_BONDS && net <= NET_ALL; net++)
            plant_shared(entrants, &frames[f], 1, false, net, MEASURE_SIGNED);
    if (families & FAMILY_COMBINATIONS)
        plant_combinations(entrants, &frames[0]);
    if (model->velocities || n == model->d)
        return;
    find_frames(model, n, n, frames);
    if (families & FAMILY_BONDS)
        plant_shared(entrants, &frames[0], 1, false, NET_ORIGIN, MEASURE_SIGNED);
    find_frames(model, 0, model->d, frames);
    if (families & FAMILY_COMBINATIONS && !model->separable && model->d <= 2 * (size_t)MOST_AXES)
        plant_combinations(entrants, &frames[0]);
}

void seeds_add_distances(Entrants *entrants) {
    const hnn_model *model = entrants->model;
    size_t n = position_count(model);
    Frame frames[2];
    if (!(entrants->search->families & FAMILY_DISTANCES))
        return;
    for (size_t f = 0, count = find_frames(model, 0, n, frames); f < count; f++)
        plant_distances(entrants, &frames[f], f == 0);
    if (model->velocities || n == model->d)
        return;
    find_frames(model, n, n, frames);
    if (frames[0].count > 1 && frames[0].count <= MOST_AXES)
        plant_distance(entrants, &frames[0], frames[0].count, 0, NO_SITE, 0, 0);
    /* Each q with its p as a point in a plane, as a vortex or a mode's amplitude is. */
    const Frame *planes = &frames[find_frames(model, 0, model->d, frames) - 1];
    if (model->separable || planes->count != model->d)
        return;
    plant_shared(entrants, planes, 2, true, NET_ORIGIN, MEASURE_SOFTENED);
    plant_shared(entrants, planes, 2, true, NET_ALL, MEASURE_SOFTENED);
}
