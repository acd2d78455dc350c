#include "data/text/preamble.h"

#include "data/text/decimal.h"

#include <math.h>

enum {
    TREND_ROWS = 4,     /* the full rows that show how the first column goes on */
    FURTHEST_ROW = 32,  /* they are sought among so many lines */
    LONGEST_PAUSE = 10, /* steps between a first sample and the next */
    LONGEST_KEY = 32
};

typedef enum Trend { TREND_UNKNOWN, TREND_KEPT, TREND_FAR_BEFORE, TREND_BROKEN } Trend;

static bool is_too_wide(const TextForm *form) {
    const Row *row = &form->row;
    return row->cells > MAX(form->width, form->alignment.columns) &&
           row->cell_kind[row->cells - 1] == CELL_NUMBER;
}

/* Whether a value would start the rise of the first column in the rows that follow. */
static Trend trend_from(double value, TextForm *form, Lines after) {
    double seen[TREND_ROWS];
    size_t count = 0, distance = 0;
    Span line;
    for (size_t k = 0; k < FURTHEST_ROW && count < TREND_ROWS && next_line(&after, &line); k++) {
        bool full = form_read_row(form, line) == ROW_DATA && form->row.numbers == form->numbers &&
                    !is_too_wide(form);
        distance += count == 0;
        if (!full)
            continue;
        seen[count] = form->row.value[form->first_numeric];
        if (count > 0 && !(seen[count] > seen[count - 1]))
            return TREND_UNKNOWN;
        count++;
    }
    if (count < 2)
        return TREND_UNKNOWN;
    double step = (seen[count - 1] - seen[0]) / (double)(count - 1);
    if (value > seen[0])
        return TREND_BROKEN;
    return seen[0] - value <= step * (double)(distance + LONGEST_PAUSE) ? TREND_KEPT
                                                                        : TREND_FAR_BEFORE;
}

bool preamble_is_stray(TextForm *form, Span line, Lines after) {
    const Row *row = &form->row;
    size_t first = form->first_numeric;
    bool spaced = form->dialect.delimiter == ANY_SPACES;
    bool alone = row->numbers == 1 && form->numbers > 1;
    if (row->cells == form->width && !(spaced && alone))
        return false;
    if (first >= row->cells || row->cell_kind[first] != CELL_NUMBER)
        return spaced && alone;
    /* With all its delimiters it is a sample with gaps, unless a spreadsheet has padded a count. */
    bool complete = !spaced && count_cells(line, form->dialect.delimiter) >= form->width;
    if (complete && !alone)
        return false;
    bool narrow = row->cells < form->width;
    Trend trend = trend_from(row->value[first], form, after);
    return trend == TREND_BROKEN || (trend == TREND_FAR_BEFORE && narrow) ||
           (trend == TREND_UNKNOWN && alone && !complete);
}

/* How many of this unit make a second, or how many hertz it is; 0 for any other word. */
static double scale_of(Span unit, bool rate) {
    if (unit.length == 0 || cell_is_among(unit, rate ? "hz|sps|s/s|sa/s" : "s|sec|seconds"))
        return 1;
    if (cell_is_among(unit, rate ? "khz|ks/s|ksa/s" : "ms|msec"))
        return 1e3;
    if (rate)
        return span_is(unit, "MHz") ? 1e6 : 0;
    return cell_is_among(unit, "us|µs|μs") ? 1e6 : span_is(unit, "ns") ? 1e9 : 0;
}

double preamble_step(Span line, Dialect dialect) {
    static const char between[] = " \t,;|:=\"()[]";
    strip_comment(&line);
    Span words = span_until(&line, "0123456789.(["), unit = {"", 0};
    char key[LONGEST_KEY];
    size_t length = 0;
    for (size_t i = 0; i < words.length && length < sizeof key; i++)
        if (!strchr(between, words.text[i]) && words.text[i] != '_')
            key[length++] = words.text[i];
    Span name = {key, length};
    bool rate = cell_is_among(name, "fs|samplerate|samplingrate|samplefrequency|samplingfrequency");
    if (!rate && !cell_is_among(name, "dt|deltat|timestep|sampleinterval|samplinginterval|"
                                      "sampleperiod|samplingperiod"))
        return 0;
    if (span_while(&line, "([").length)
        unit = span_until(&line, ")]");
    span_while(&line, between);
    Span number = span_while(&line, dialect.mark == ',' ? "0123456789.,eE+-" : "0123456789.eE+-");
    span_while(&line, " ([");
    if (unit.length == 0)
        unit = span_until(&line, between);
    double value, scale = scale_of(unit, rate);
    if (scale == 0 || !(decimal_read(number.text, number.length, '.', &value) ||
                        decimal_read(number.text, number.length, ',', &value)))
        return 0;
    double step = rate ? 1 / (value * scale) : value / scale;
    return isfinite(step) ? step : 0;
}
