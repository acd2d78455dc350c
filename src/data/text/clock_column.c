#include "data/text/clock_column.h"

#include <stdlib.h>

/* A clock without a date has gone round if it falls by this part of its dial; less is a new run. */
#define NEARLY_A_TURN 0.9

static const struct {
    const char *flag, *words;
} orders[DATE_ORDERS] = {
    {"dmy", "day, month, year"}, {"mdy", "month, day, year"}, {"ymd", "year, month, day"}};

static bool is_present(Moment moment) {
    return moment.orders || moment.form;
}

static bool take_date(const Row *row, size_t column, Moment *moment) {
    Moment date;
    if (column >= row->cells || row->cell_kind[column] != CELL_CLOCK ||
        !clock_read(row->cell[column], &date) || date.form)
        return false;
    moment->orders = date.orders;
    memcpy(moment->day, date.day, sizeof date.day);
    return true;
}

Moment clock_in_row(const Row *row, size_t column) {
    Moment moment = {0};
    clock_read(row->cell[column], &moment);
    if (moment.orders)
        return moment;
    if (column + 1 < row->cells)
        clock_add_half_day(row->cell[column + 1], &moment);
    if (moment.form != CLOCK_NO_HOURS && moment.seconds < SECONDS_IN_DAY &&
        !(column > 0 && take_date(row, column - 1, &moment)))
        take_date(row, column + 1, &moment);
    return moment;
}

/* What the dates are if read in one order. */
typedef struct Reading {
    bool possible, falls;
    int32_t first, last;
} Reading;

static Reading read_in_order(const Moment *moments, size_t rows, int order) {
    Reading reading = {.possible = true};
    bool seen = false;
    for (const Moment *moment = moments; moment < moments + rows; moment++) {
        if (!moment->orders)
            continue;
        reading.possible &= moment->orders >> order & 1;
        reading.falls |= seen && moment->day[order] < reading.last;
        reading.last = moment->day[order];
        reading.first = seen ? reading.first : reading.last;
        seen = true;
    }
    return reading;
}

/* The first row whose distance from the first date depends on the order; `rows` if none. */
static size_t first_difference(const Moment *moments, size_t rows, const Reading *readings, int a,
                               int b) {
    size_t i = 0;
    while (i < rows && (!moments[i].orders || moments[i].day[a] - readings[a].first ==
                                                  moments[i].day[b] - readings[b].first))
        i++;
    return i;
}

/* Leaves the orders that the flag allows, or else those that keep the dates in order. */
static void narrow(Reading *readings, const hnn_options *options) {
    bool some_rise = false;
    for (int k = 0; k < DATE_ORDERS; k++) {
        readings[k].possible &= !option_given(options, "date-order") ||
                                option_is(options, "date-order", orders[k].flag);
        some_rise |= readings[k].possible && !readings[k].falls;
    }
    Reading *year = &readings[YEAR_FIRST];
    for (int k = 0; k < DATE_ORDERS; k++)
        readings[k].possible &= !(some_rise && readings[k].falls);
    /* A short year seldom comes first: that is in question only if it brings the dates closer. */
    for (int k = 0; k < YEAR_FIRST; k++)
        if (readings[k].possible &&
            labs(readings[k].last - readings[k].first) <= labs(year->last - year->first))
            year->possible = false;
}

static int choose_order(Table *table, size_t column, const Moment *moments,
                        const hnn_options *options) {
    Reading readings[DATE_ORDERS];
    for (int k = 0; k < DATE_ORDERS; k++)
        readings[k] = read_in_order(moments, table->rows, k);
    bool was_open =
        readings[DAY_FIRST].possible && readings[MONTH_FIRST].possible &&
        first_difference(moments, table->rows, readings, DAY_FIRST, MONTH_FIRST) < table->rows;
    narrow(readings, options);
    int order = 0;
    while (order < DATE_ORDERS && !readings[order].possible)
        order++;
    if (order == DATE_ORDERS) {
        column_fault(table, column,
                     "column %zu: the dates do not all have %s; mend them, or see --date-order",
                     column + 1,
                     option_given(options, "date-order") ? "the order that was given"
                                                         : "day and month in the same order");
        return DAY_FIRST;
    }
    for (int other = order + 1; other < DATE_ORDERS; other++) {
        size_t row = first_difference(moments, table->rows, readings, order, other);
        if (readings[other].possible && row < table->rows) {
            column_fault(table, column,
                         "%s, column %zu: the date is ambiguous, and may be %s or %s; give "
                         "--date-order %s or --date-order %s",
                         table_place(table, row).text, column + 1, orders[order].words,
                         orders[other].words, orders[order].flag, orders[other].flag);
            return order;
        }
    }
    if (was_open)
        note(&table->notes, "the dates in column %zu are taken as %s (see --date-order)",
             column + 1, orders[order].words);
    return order;
}

static bool is_bare_pair(Moment moment) {
    return moment.form == CLOCK_NO_SECONDS && !moment.orders;
}

/* Whether 12:30 is minutes and seconds: it is if others in the column cannot be hours. */
static bool counts_minutes(Table *table, size_t column, const Moment *moments) {
    bool pairs = false, minutes = false;
    for (const Moment *moment = moments; moment < moments + table->rows; moment++) {
        pairs |= is_bare_pair(*moment);
        minutes |= moment->form == CLOCK_NO_HOURS ||
                   (is_bare_pair(*moment) && moment->seconds > SECONDS_IN_DAY);
    }
    if (pairs)
        note(&table->notes, "times like 12:30 in column %zu are taken as %s", column + 1,
             minutes ? "minutes and seconds" : "hours and minutes");
    return minutes;
}

/* What to add where a clock without a date passes midnight, 12:59 or the hour. */
static int64_t turn_between(int64_t before, int64_t now, bool minutes) {
    int64_t dial = minutes ? SECONDS_IN_HOUR : SECONDS_IN_DAY;
    if (before < dial && (double)(before - now) > NEARLY_A_TURN * (double)dial)
        return dial;
    return !minutes && before / SECONDS_IN_HOUR == 12 && now / SECONDS_IN_HOUR == 1 ? dial / 2 : 0;
}

void clock_column(Table *table, size_t column, const Moment *moments, const hnn_options *options,
                  double *values) {
    int order = choose_order(table, column, moments, options);
    bool minutes = counts_minutes(table, column, moments);
    Column *own = &table->column[column];
    const Moment *first = NULL;
    int64_t origin = 0, before = 0, midnight = 0;
    for (size_t i = 0; i < table->rows; i++) {
        Moment moment = moments[i];
        if (!is_present(moment))
            continue;
        int64_t seconds = moment.seconds / (minutes && is_bare_pair(moment) ? 60 : 1);
        if (moment.orders)
            midnight = (int64_t)moment.day[order] * SECONDS_IN_DAY;
        else if (first)
            midnight += turn_between(before, seconds, minutes);
        before = seconds;
        if (!first) {
            first = &moments[i];
            origin = midnight + seconds;
            own->is_local_clock = moment.is_local;
            own->is_date = true;
            own->origin = (long double)origin + (long double)moment.nanoseconds / NANOSECONDS;
        }
        own->is_date &= !moment.form;
        /* One division, so that the result is the double that its decimal text would give. */
        double whole = (double)(midnight + seconds - origin);
        values[i * table->columns + column] =
            (whole * NANOSECONDS + (moment.nanoseconds - first->nanoseconds)) / NANOSECONDS;
    }
}
