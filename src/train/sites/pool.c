#include "train/sites/pool.h"

#include <math.h>

/* A kind of site that never moves gets this share of the largest unit. */
static const double still_share = 1e-3;

static hnn_status pool_half(const Sites *sites, double *unit, double *bound, hnn_error *error) {
    size_t n = sites_positions(sites);
    double largest = 0;
    for (size_t kind = 0; kind < sites->kinds; kind++) {
        double squares = 0, count = 0, most = 0;
        for (size_t c = 0; c < n; c++)
            if (sites_kind(sites, c / sites->axes) == kind) {
                squares += unit[c] * unit[c];
                most = fmax(most, bound[c]);
                count++;
            }
        for (size_t c = 0; c < n; c++)
            if (sites_kind(sites, c / sites->axes) == kind) {
                unit[c] = sqrt(squares / count);
                bound[c] = unit[c] > 0 ? most : INFINITY;
                largest = fmax(largest, unit[c]);
            }
    }
    for (size_t c = 0; c < n; c++)
        unit[c] = unit[c] > 0 ? unit[c] : still_share * largest;
    return largest > 0 ? HNN_OK
                       : FAIL_INPUT(error, "the sites' positions or momenta never change, so there "
                                           "is no motion to learn");
}

hnn_status pool_survey(const Sites *sites, const hnn_data *data, Survey *survey, hnn_error *error) {
    for (size_t half = 0; half < data->columns; half += sites_positions(sites))
        TRY(pool_half(sites, survey->unit + half, survey->bound + half, error));
    return HNN_OK;
}

void pool_columns(const Sites *sites, double *values) {
    size_t d = sites_dimension(sites);
    for (size_t first = 0; first < d; first++) {
        double sum = 0, count = 0;
        if (sites_first_alike(sites, first) != first)
            continue;
        for (size_t c = first; c < d; c += sites->axes)
            if (sites_first_alike(sites, c) == first) {
                sum += values[c];
                count++;
            }
        for (size_t c = first; c < d; c += sites->axes)
            values[c] = sites_first_alike(sites, c) == first ? sum / count : values[c];
    }
}

void pool_velocity_units(double *units, size_t count) {
    double median = 0;
    size_t best = SIZE_MAX;
    for (size_t c = 0; c < count; c++) {
        size_t below = 0, above = 0;
        for (size_t k = 0; k < count; k++) {
            below += units[k] != 0 && units[k] < units[c];
            above += units[k] != 0 && units[k] > units[c];
        }
        if (units[c] != 0 && MAX(below, above) < best) {
            best = MAX(below, above);
            median = units[c];
        }
    }
    for (size_t c = 0; c < count; c++)
        units[c] = median;
}
