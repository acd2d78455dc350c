#include "plot/scale.h"

#include "core/text.h"
#include "plot/svg.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The bounds keep differences and tick steps within the range of a double. */
static double transform(bool log, double value) {
    if (!(fabs(value) <= 1e300) || (log && value < 1e-300))
        return NAN;
    return log ? log10(value) : value;
}

double scale_place(const Scale *scale, double value) {
    double share = (transform(scale->log, value) - scale->low) / (scale->high - scale->low);
    share = share > 1e9 ? 1e9 : share < -1e9 ? -1e9 : share;
    return scale->length * (scale->vertical ? 1 - share : share);
}

static void find_range(Scale *scale, const Panel *panel) {
    double low = INFINITY, high = -INFINITY;
    for (const Series *series = panel->first; series; series = series->next)
        for (size_t i = 0; !series->guide && i < series->count; i++) {
            double x = transform(panel->x.log, value_at(series->x, i));
            double y = transform(panel->y.log, value_at(series->y, i));
            if (!isnan(x + y)) {
                low = MIN(low, scale->vertical ? y : x);
                high = MAX(high, scale->vertical ? y : x);
            }
        }
    if (low > high)
        low = 0, high = 1;
    const Axis *axis = scale->vertical ? &panel->y : &panel->x;
    double least = transform(axis->log, axis->least), most = transform(axis->log, axis->most);
    low = isnan(least) ? fmin(low, most) : least;
    high = isnan(most) ? fmax(high, least) : most;
    double size = fmax(fabs(low), fabs(high));
    bool flat = high - low <= (scale->log ? 1e-9 : fmax(1e-14 * size, 1e-290));
    double margin = !flat ? 0.04 * (high - low) : scale->log || size < 1e-280 ? 1 : 0.1 * size;
    scale->low = low - (flat || isnan(least) ? margin : 0);
    scale->high = high + (flat || isnan(most) ? margin : 0);
}

static Tick *add_tick(Scale *scale, double value) {
    double place = scale_place(scale, value);
    if (!(place > -0.01 && place < scale->length + 0.01) || scale->tick_count == SCALE_MOST_TICKS)
        return NULL;
    Tick *tick = &scale->ticks[scale->tick_count++];
    *tick = (Tick){.value = value};
    return tick;
}

/* As 0.25, or as 2.5e-6 where that would be long. */
static void write_label(Tick *tick, double value, int decimals, bool scientific) {
    char digits[TEXT_NUMBER_SIZE];
    const char *sign = value < 0 ? SVG_MINUS : "";
    if (!scientific || value == 0) {
        text_format(tick->label, sizeof tick->label, "%s%.*f", sign, scientific ? 0 : decimals,
                    fabs(value));
        return;
    }
    text_format(digits, sizeof digits, "%.7e", fabs(value));
    int exponent = (int)strtol(strchr(digits, 'e') + 1, NULL, 10);
    *strchr(digits, 'e') = '\0';
    text_format(tick->label, sizeof tick->label, "%s%.8ge%s%d", sign,
                text_read_number(digits, NULL), exponent < 0 ? SVG_MINUS : "", abs(exponent));
}

/* At multiples of 1, 2 or 5 times a power of ten. */
static void add_even_ticks(Scale *scale, double low, double high) {
    double least_step = (high - low) / 7.5, unit = pow(10, floor(log10(least_step)));
    double step = unit * (least_step <= unit       ? 1
                          : least_step <= 2 * unit ? 2
                          : least_step <= 5 * unit ? 5
                                                   : 10);
    if (fmax(fabs(low), fabs(high)) > 2e3 * (high - low)) {
        double coarse = pow(10, ceil(log10(high - low)));
        scale->offset = coarse * round(low / coarse);
    }
    low -= scale->offset;
    high -= scale->offset;
    bool scientific = fmax(fabs(low), fabs(high)) >= 2e5 || step < 0.9e-4;
    int decimals = (int)fmax(0, ceil(-log10(step) - 1e-6));
    for (long k = (long)floor(low / step); k <= (long)ceil(high / step); k++) {
        Tick *tick = add_tick(scale, scale->offset + (double)k * step);
        if (tick)
            write_label(tick, (double)k * step, decimals, scientific);
    }
}

/* Labels the decades, or some of them; over a short range, 2 and 5 times each too. */
static void add_log_ticks(Scale *scale) {
    double decades = scale->high - scale->low;
    int stride = (int)ceil(decades / 9);
    for (int power = (int)floor(scale->low); power <= scale->high; power++)
        for (int digit = 1; power % stride == 0 && digit <= (decades < 6 ? 9 : 1); digit++) {
            Tick *tick = add_tick(scale, digit * pow(10, power));
            if (tick && decades < 2.2 && (digit == 1 || digit == 2 || digit == 5)) {
                write_label(tick, tick->value, MAX(0, -power), scale->low < -4 || scale->high > 5);
            } else if (tick && digit == 1) {
                tick->power_of_ten = true;
                text_format(tick->label, sizeof tick->label, "%s%d", power < 0 ? SVG_MINUS : "",
                            abs(power));
            }
        }
}

void scale_fit(Scale *scale, const Panel *panel, bool vertical, double length) {
    *scale = (Scale){
        .log = vertical ? panel->y.log : panel->x.log, .vertical = vertical, .length = length};
    find_range(scale, panel);
    if (!scale->log)
        add_even_ticks(scale, scale->low, scale->high);
    else if (scale->high - scale->low < 0.8)
        add_even_ticks(scale, pow(10, scale->low), pow(10, scale->high));
    else
        add_log_ticks(scale);
}
