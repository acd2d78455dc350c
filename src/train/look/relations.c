/* The columns are taken one by one, and each is made uncorrelated with those before it. If only
 * noise is then left, it is redundant. Otherwise the quadric f = 0 nearest to the points so far is
 * sought, by Taubin's method: the least sum of f^2 over that of |grad f|^2. */
#include "train/look/relations.h"

#include "kernels/dense.h"
#include "train/look/windows.h"

#include <math.h>
#include <string.h>

enum {
    NODES = 5, /* a fourth difference is nearly all noise */
    N = MOST_RELATED,
    MOST_TERMS = (N + 1) * (N + 2) / 2,
    POINTS_A_TERM = 5,
    ITERATIONS = 12 /* a true relation stands so far below the next that a few would do */
};

/* A point is a glitch if its fourth difference is so many times what nine in ten stay below. */
static const double glitch = 3, most_points = 0.9;
/* As shares of the spread. A relation must hold to within twice the noise, and in any case to
 * `loosest`. It always counts within `rounded` if linear, and within `distorted` if curved, since a
 * lens bends a rod's picture by about that much. */
static const double noise_margin = 2, loosest = 0.1, rounded = 2e-4, distorted = 0.015;
/* A short arc lies on many surfaces. So the data must have two swings for each column, and a
 * quadric that is fitted without either end of them must hold there too, within this factor. */
static const double swings_a_column = 2, end_share = 0.25, end_margin = 2;
/* A free orbit also keeps to a curve, but goes round it one way: the normal's turns, each over
 * about `turn_phase`, then add up to this share of their sizes. */
static const double one_way = 0.98, turn_phase = 0.5;

typedef struct Monomial {
    size_t i, j; /* places in a point, whose first is the constant 1 */
} Monomial;

typedef struct Cloud {
    Windows windows;
    size_t n, chosen[N];      /* the positions that move */
    size_t count, free;       /* points; and columns so far that are not redundant */
    double (*raw)[N];         /* (count): centred, in units of the deviations */
    double (*point)[N + 1];   /* (count): 1, then the uncorrelated coordinates */
    double map[N + 1][N + 1]; /* those, from 1 and the raw columns */
    double noise[N];          /* of the raw columns */
    Monomial terms[MOST_TERMS];
    size_t term_count;
    double *squares, *slopes, *work; /* (terms, terms) twice, and (count, terms or 1) */
    double f[MOST_TERMS];
} Cloud;

static void read_raw(const Cloud *cloud, const double *sample, double *raw) {
    const Survey *survey = cloud->windows.survey;
    for (size_t j = 0; j < cloud->n; j++)
        raw[j] =
            (sample[1 + j] - survey->centre[cloud->chosen[j]]) / survey->unit[cloud->chosen[j]];
}

/* Scaled so that it has the noise's variance. */
static double fourth_difference(const Cloud *cloud, size_t i, size_t j) {
    double sum = 0, squares = 0;
    for (size_t k = 0; k < NODES; k++) {
        double weight = window_weight(&cloud->windows, i, 0, NODES - 1, k);
        sum += weight * window_sample(&cloud->windows, i, k)[1 + j];
        squares += weight * weight;
    }
    return fabs(sum) / sqrt(squares) / cloud->windows.survey->unit[cloud->chosen[j]];
}

/* Takes the windows' middles, without glitches, and measures the noise. */
static void take_points(Cloud *cloud) {
    Windows *windows = &cloud->windows;
    double limits[N];
    windows_take(windows, cloud->chosen, cloud->n, NODES, 1);
    for (size_t j = 0; j < cloud->n; j++) {
        for (size_t i = 0; i < windows->count; i++)
            cloud->work[i] = fourth_difference(cloud, i, j);
        limits[j] = fmax(glitch * quantile(cloud->work, windows->count, most_points), rounded);
    }
    for (size_t i = 0; i < windows->count; i++) {
        double rough[N];
        bool sound = true;
        for (size_t j = 0; j < cloud->n; j++)
            sound &= (rough[j] = fourth_difference(cloud, i, j)) <= limits[j];
        for (size_t j = 0; sound && j < cloud->n; j++)
            cloud->noise[j] += rough[j] * rough[j];
        if (!sound)
            continue;
        read_raw(cloud, window_sample(windows, i, NODES / 2), cloud->raw[cloud->count]);
        cloud->point[cloud->count++][0] = 1;
    }
    for (size_t j = 0; j < cloud->n; j++)
        cloud->noise[j] = sqrt(cloud->noise[j] / (double)cloud->count);
    cloud->map[0][0] = 1;
}

/* The noise in a combination of the raw columns, whose first weight is that of the constant. */
static double noise_along(const Cloud *cloud, const double *weights) {
    double sum = 0;
    for (size_t j = 0; j < cloud->n; j++)
        sum += pow(weights[1 + j] * cloud->noise[j], 2);
    return sqrt(sum);
}

/* Makes raw column j the next coordinate, unless it is redundant. */
static bool add_coordinate(Cloud *cloud, size_t j) {
    size_t k = cloud->free + 1;
    double *map = cloud->map[k], count = (double)cloud->count, size = 0;
    memset(map, 0, sizeof cloud->map[k]);
    map[1 + j] = 1;
    for (size_t i = 0; i < cloud->count; i++)
        cloud->point[i][k] = cloud->raw[i][j];
    for (size_t old = 0; old < k; old++) {
        double along = 0;
        for (size_t i = 0; i < cloud->count; i++)
            along += cloud->point[i][k] * cloud->point[i][old] / count;
        for (size_t i = 0; i < cloud->count; i++)
            cloud->point[i][k] -= along * cloud->point[i][old];
        for (size_t c = 0; c <= N; c++)
            map[c] -= along * cloud->map[old][c];
    }
    for (size_t i = 0; i < cloud->count; i++)
        size += pow(cloud->point[i][k], 2) / count;
    size = sqrt(size);
    if (size <= fmax(fmin(noise_margin * noise_along(cloud, map), loosest), rounded))
        return false;
    for (size_t i = 0; i < cloud->count; i++)
        cloud->point[i][k] /= size;
    for (size_t c = 0; c <= N; c++)
        map[c] /= size;
    for (size_t old = 0; old <= k; old++)
        cloud->terms[cloud->term_count++] = (Monomial){old, k};
    cloud->free++;
    return true;
}

/* Gives f at a point, and its gradient in places 1 on. */
static double quadric_at(const Cloud *cloud, const double *point, double gradient[N + 1]) {
    double value = 0;
    memset(gradient, 0, (N + 1) * sizeof *gradient);
    for (size_t k = 0; k < cloud->term_count; k++) {
        Monomial term = cloud->terms[k];
        value += cloud->f[k] * point[term.i] * point[term.j];
        gradient[term.i] += cloud->f[k] * point[term.j];
        gradient[term.j] += cloud->f[k] * point[term.i];
    }
    gradient[0] = 0;
    return value;
}

/* The sum over the points of grad a . grad b, from the sums of their products. */
static double slope_product(Monomial a, Monomial b, const double *moments) {
    const size_t first[2] = {a.i, a.j}, second[2] = {b.i, b.j};
    double sum = 0;
    for (size_t p = 0; p < 2; p++)
        for (size_t q = 0; q < 2; q++)
            if (first[p] && first[p] == second[q])
                sum += moments[MAX(first[!p], second[!q]) * (N + 1) + MIN(first[!p], second[!q])];
    return sum;
}

/* Fits f to the points from `first` to before `end`, by inverse iteration. */
static bool fit_quadric(Cloud *cloud, size_t first, size_t end) {
    const double ridge = 1e-12; /* an exact relation would leave nothing to factor */
    size_t m = cloud->term_count, count = end - first;
    double moments[(N + 1) * (N + 1)] = {0}, next[MOST_TERMS];
    for (size_t i = 0; i < count * m; i++)
        cloud->work[i] = cloud->point[first + i / m][cloud->terms[i % m].i] *
                         cloud->point[first + i / m][cloud->terms[i % m].j];
    memset(cloud->squares, 0, m * m * sizeof(double));
    dense_add_gram(m, count, 1, cloud->work, cloud->squares);
    dense_add_gram(N + 1, count, 1, cloud->point[first], moments);
    for (size_t k = 0; k < m; k++) {
        cloud->squares[k * m + k] += ridge * (double)count;
        cloud->f[k] = 1 / (1 + (double)k); /* any start that no symmetry singles out */
        for (size_t l = 0; l < m; l++)
            cloud->slopes[k * m + l] = slope_product(cloud->terms[k], cloud->terms[l], moments);
    }
    if (!cholesky_factor(cloud->squares, m))
        return false;
    for (int round = 0; round < ITERATIONS; round++) {
        dense_apply(false, m, m, 1, cloud->slopes, cloud->f, 0, next);
        cholesky_solve(cloud->squares, m, next, 1);
        for (size_t k = 0; k < m; k++)
            cloud->f[k] = next[k] / sqrt(dense_dot(next, next, m));
    }
    return true;
}

/* The RMS distance of those points from f = 0, and how far it may be. */
static double distance_of(const Cloud *cloud, size_t first, size_t end, double *allowed) {
    double squares = 0, slopes = 0, noise = 0;
    for (size_t i = first; i < end; i++) {
        double gradient[N + 1], raw[N + 1];
        squares += pow(quadric_at(cloud, cloud->point[i], gradient), 2);
        slopes += dense_dot(gradient, gradient, N + 1);
        dense_apply(true, N + 1, N + 1, 1, cloud->map[0], gradient, 0, raw);
        noise += pow(noise_along(cloud, raw), 2);
    }
    *allowed = fmax(fmin(noise_margin * sqrt(noise / slopes), loosest), distorted);
    return sqrt(squares / slopes);
}

/* Leaves f fitted to all the points. Gives their distance from it, or NaN if it does not hold. */
static double find_quadric(Cloud *cloud) {
    size_t count = cloud->count, end = (size_t)(end_share * (double)count);
    double allowed;
    if (count < POINTS_A_TERM * cloud->term_count || !fit_quadric(cloud, end, count) ||
        !(distance_of(cloud, 0, end, &allowed) <= end_margin * allowed) ||
        !fit_quadric(cloud, 0, count - end) ||
        !(distance_of(cloud, count - end, count, &allowed) <= end_margin * allowed) ||
        !fit_quadric(cloud, 0, count))
        return NAN;
    double distance = distance_of(cloud, 0, count, &allowed);
    return distance <= allowed ? distance : NAN;
}

static bool goes_one_way(Cloud *cloud) {
    Windows *windows = &cloud->windows;
    const Survey *survey = windows->survey;
    double turns[N + 1][N + 1] = {{0}}, sizes = 0;
    windows_take(
        windows, cloud->chosen, cloud->n, 2,
        (size_t)fmax(fmin(turn_phase / (survey->rate * survey->step), survey->samples), 1));
    for (size_t i = 0; i < windows->count; i++) {
        double raw[N + 1] = {1}, point[N + 1], normals[2][N + 1], squares = 0;
        for (size_t k = 0; k < 2; k++) {
            read_raw(cloud, window_sample(windows, i, k), raw + 1);
            dense_apply(false, N + 1, N + 1, 1, cloud->map[0], raw, 0, point);
            quadric_at(cloud, point, normals[k]);
        }
        for (size_t a = 1; a <= cloud->free; a++)
            for (size_t b = 1; b < a; b++) {
                double turn = normals[0][a] * normals[1][b] - normals[0][b] * normals[1][a];
                turns[a][b] += turn;
                squares += turn * turn;
            }
        sizes += sqrt(squares);
    }
    return sqrt(dense_dot(turns[0], turns[0], sizeof turns / sizeof(double))) >= one_way * sizes;
}

/* Without the largest of its terms, the same quadric cannot be found again. */
static void drop_largest_term(Cloud *cloud) {
    size_t largest = 1;
    for (size_t k = 2; k < cloud->term_count; k++)
        largest = fabs(cloud->f[k]) > fabs(cloud->f[largest]) ? k : largest;
    cloud->terms[largest] = cloud->terms[--cloud->term_count];
}

static void relate(Cloud *cloud, Relations *relations) {
    bool orbits = false;
    cloud->terms[cloud->term_count++] = (Monomial){0, 0};
    for (size_t j = 0; j < cloud->n; j++) {
        Tie tie = add_coordinate(cloud, j) ? TIE_NONE : TIE_LINEAR;
        for (double distance; tie != TIE_LINEAR && cloud->free > 1 && !orbits &&
                              !isnan(distance = find_quadric(cloud));) {
            orbits = goes_one_way(cloud);
            tie = orbits ? tie : TIE_CURVED;
            relations->distance = fmax(relations->distance, orbits ? 0 : distance);
            drop_largest_term(cloud);
        }
        relations->ties[cloud->chosen[j]] = tie;
        relations->count[tie]++;
    }
}

hnn_status find_relations(const hnn_data *data, const Survey *survey, Team team,
                          Relations *relations, hnn_error *error) {
    Cloud cloud = {0};
    *relations = (Relations){0};
    for (size_t c = 0; survey->d / 2 <= N && c < survey->d / 2; c++)
        if (survey->pace[c].motion == MOTION_PLAIN)
            cloud.chosen[cloud.n++] = c;
    double swings =
        survey->samples * survey->step * survey->rate / M_PI + (double)data->all_trajectories;
    if (cloud.n < 2 || swings < swings_a_column * (double)cloud.n)
        return HNN_OK;
    Arena arena = {0};
    size_t terms = (cloud.n + 1) * (cloud.n + 2) / 2;
    cloud.raw = arena_allocate(&arena, MOST_WINDOWS, sizeof *cloud.raw);
    cloud.point = arena_allocate(&arena, MOST_WINDOWS, sizeof *cloud.point);
    cloud.squares = ARENA_NEW(&arena, double, terms *terms);
    cloud.slopes = ARENA_NEW(&arena, double, terms *terms);
    cloud.work = ARENA_NEW(&arena, double, MOST_WINDOWS *terms);
    hnn_status status =
        windows_create(data, survey, team, NODES * (1 + cloud.n), &arena, &cloud.windows, error);
    if (status == HNN_OK)
        take_points(&cloud);
    if (status == HNN_OK && cloud.count >= POINTS_A_TERM * (cloud.n + 1))
        relate(&cloud, relations);
    arena_free(&arena);
    return status;
}
