#include "train/sites/spans.h"

#include <math.h>

static void widen(Span *span, double value) {
    span->least = fmin(span->least, value);
    span->most = fmax(span->most, value);
}

typedef struct Row {
    const Sites *sites;
    const hnn_data *data;
    const Survey *survey;
    size_t row;
} Row;

static double value_at(const Row *row, size_t column) {
    return column == NO_SITE ? 0 : survey_value(row->survey, row->data, row->row, column);
}

/* From particle i, or from the centre if that is NO_SITE, to particle j. */
static double distance(const Row *row, size_t i, size_t j) {
    double square = 0;
    for (size_t axes = row->sites->axes, k = 0; k < axes; k++) {
        double from = i == NO_SITE ? row->sites->centre[k] : value_at(row, i * axes + k);
        double gap = value_at(row, j * axes + k) - from;
        square += gap * gap;
    }
    return sqrt(square);
}

/* `gaps` takes the sum of the logarithms of the distances to the nearest, and their number. */
static void add_particles(const Row *row, Spans *spans, double gaps[2]) {
    const Sites *sites = row->sites;
    for (size_t j = 0; j < sites->count; j++) {
        double nearest = INFINITY;
        widen(&spans->of[OVER_POSITIONS], distance(row, NO_SITE, j));
        for (size_t i = 0; i < sites->count; i++) {
            double r = i == j ? NAN : distance(row, i, j);
            nearest = fmin(nearest, r);
            widen(&spans->of[OVER_LINKS], r);
            if (sites->kinds <= MOST_ELEMENTS)
                widen(&spans->of_pairs[sites_pair_code(sites_kind(sites, i), sites_kind(sites, j))],
                      r);
        }
        gaps[0] += isnormal(nearest) ? log(nearest) : 0;
        gaps[1] += isnormal(nearest) != 0;
    }
}

static void add_lattice(const Row *row, Spans *spans) {
    const Sites *sites = row->sites;
    for (size_t c = 0; c < row->data->columns; c++)
        widen(&spans->of[c < sites->count ? OVER_POSITIONS : OVER_MOMENTA], value_at(row, c));
    for (size_t l = lattice_first_link(sites); l < lattice_end_link(sites); l++)
        widen(&spans->of[OVER_LINKS],
              value_at(row, lattice_end(sites, l, 1)) - value_at(row, lattice_end(sites, l, 0)));
}

static Span *span_number(Spans *spans, size_t k) {
    return k < OVERS ? &spans->of[k] : &spans->of_pairs[k - OVERS];
}

Spans spans_measure(const Sites *sites, const hnn_data *data, const Survey *survey, Team team) {
    const size_t count = (size_t)OVERS + MOST_PAIR_CODES + 1;
    Spans spans;
    for (size_t k = 0; k < count; k++)
        *span_number(&spans, k) = (Span){INFINITY, -INFINITY};
    double gaps[2] = {0};
    for (Row row = {sites, data, survey, 0}; row.row < dataset_rows(data); row.row++)
        if (sites_are_particles(sites))
            add_particles(&row, &spans, gaps);
        else
            add_lattice(&row, &spans);
    team_sum(team, gaps, COUNT_OF(gaps));
    spans.gap = exp(gaps[0] / fmax(gaps[1], 1));
    for (size_t k = 0; k < count; k++) {
        Span *span = span_number(&spans, k);
        *span = (Span){team_least(team, span->least), -team_least(team, -span->most)};
    }
    return spans;
}
