#include "data/text/clock.h"

#include "core/arena.h"
#include "data/text/cells.h"

enum {
    LONGEST_MOMENT = 64,
    MOST_DIGITS = 9,
    FIRST_SHORT_YEAR = 1969, /* two digits stand for a year from this one on, as in POSIX */
    EVERY_ORDER = (1 << DATE_ORDERS) - 1
};

static const char not_letters[] = "0123456789 .,:/-+_";

/* A number as written, or a month's name, which has no digits. */
typedef struct Field {
    long value;
    size_t digits;
} Field;

static bool read_number(Span *at, Field *field) {
    *field = (Field){0};
    for (; at->length && *at->text >= '0' && *at->text <= '9'; span_take(at, 1))
        if (field->digits++ < MOST_DIGITS)
            field->value = 10 * field->value + (*at->text - '0');
    return field->digits > 0;
}

static bool read_month(Span *at, Field *field) {
    static const char *const starts[] = {"jan|jän|ene|gen",
                                         "feb|fév|fev",
                                         "mar|mär|mrz|mrt",
                                         "apr|avr|abr",
                                         "may|mai|mei|mag",
                                         "jun|juin|giu",
                                         "jul|juil|lug",
                                         "aug|aoû|ago",
                                         "sep|set",
                                         "oct|okt|ott|out",
                                         "nov",
                                         "dec|dez|déc|dic"};
    Span word = span_until(at, not_letters);
    for (size_t length = 3; length <= MIN(word.length, 4); length++)
        for (size_t month = 0; month < COUNT_OF(starts); month++)
            if (cell_is_among((Span){word.text, length}, starts[month])) {
                *field = (Field){(long)month + 1, 0};
                return true;
            }
    return false;
}

static bool read_field(Span *at, Field *field) {
    return read_number(at, field) || read_month(at, field);
}

/* In a year that starts in March the leap day comes last. */
static long day_number(long year, long month, long day) {
    year -= month < 3;
    return 365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 +
           day - 730486;
}

/* Gives the date to the moment under each of these orders, if there is such a day. */
static void offer_date(Moment *moment, unsigned orders, Field year, Field month, Field day) {
    long y = year.value, m = month.value;
    if (year.digits == 2)
        y += y + 1900 < FIRST_SHORT_YEAR ? 2000 : 1900;
    if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits < 1 ||
        day.digits > 2 || m < 1 || m > 12 || day.value < 1 ||
        day_number(y, m, day.value) >= day_number(y + m / 12, m % 12 + 1, 1))
        return;
    moment->orders |= orders;
    for (int order = 0; order < DATE_ORDERS; order++)
        if (orders >> order & 1)
            moment->day[order] = (int32_t)day_number(y, m, day.value);
}

static void offer_orders(Moment *moment, const Field field[3], Span mark) {
    if (field[0].digits == 4) {
        offer_date(moment, EVERY_ORDER, field[0], field[1], field[2]);
    } else if (field[0].digits == 0) {
        offer_date(moment, EVERY_ORDER, field[2], field[0], field[1]);
    } else if (field[1].digits == 0) {
        offer_date(moment, EVERY_ORDER, field[2], field[1], field[0]);
    } else {
        offer_date(moment, 1 << DAY_FIRST, field[2], field[1], field[0]);
        /* Those who write points put the day first. */
        if (*mark.text != '.' || !moment->orders) {
            offer_date(moment, 1 << MONTH_FIRST, field[2], field[0], field[1]);
            offer_date(moment, 1 << YEAR_FIRST, field[0], field[1], field[2]);
        }
    }
}

static Span read_date_mark(Span *at, const char *ideograph) {
    return span_accept(at, ideograph) ? (Span){"/", 1} : span_while(at, "-/., ");
}

/* Leaves `at` and the moment alone unless it finds a date. */
static bool read_date(Span *at, Moment *moment) {
    Span rest = *at;
    Field field[3];
    if (!read_field(&rest, &field[0]))
        return false;
    long first = field[0].value;
    if (field[0].digits == 8 && rest.length > 0) { /* 20240229T... */
        offer_date(moment, EVERY_ORDER, (Field){first / 10000, 4}, (Field){first / 100 % 100, 2},
                   (Field){first % 100, 2});
    } else {
        Span mark = read_date_mark(&rest, "年");
        if (!read_field(&rest, &field[1]))
            return false;
        Span second_mark = read_date_mark(&rest, "月");
        if (!read_number(&rest, &field[2]))
            return false;
        span_accept(&rest, "日");
        bool named = field[0].digits == 0 || field[1].digits == 0;
        if (!named && !(mark.length && strchr("-/.", *mark.text) && span_equal(mark, second_mark)))
            return false;
        offer_orders(moment, field, mark);
        moment->is_local |= named || field[0].digits != 4 || *mark.text != '-';
    }
    *at = moment->orders ? rest : *at;
    return moment->orders != 0;
}

static bool read_pair(Span *at, const char *mark, long *value) {
    Span rest = *at;
    Field field;
    if (!span_accept(&rest, mark) || !read_number(&rest, &field) || field.digits > 2)
        return false;
    *at = rest;
    *value = field.value;
    return true;
}

static bool read_fraction(Span *at, const char *marks, Moment *moment) {
    Span rest = *at;
    Field field;
    if (span_while(&rest, marks).length != 1 || !read_number(&rest, &field))
        return false;
    /* After a colon it counts milliseconds, with or without leading zeros. */
    for (size_t k = *at->text == ':' ? MAX(field.digits, 3) : field.digits; k < MOST_DIGITS; k++)
        field.value *= 10;
    moment->nanoseconds = (int32_t)field.value;
    *at = rest;
    return true;
}

static bool read_time(Span *at, Moment *moment) {
    Field first;
    if (!read_number(at, &first) || first.digits >= MOST_DIGITS)
        return false;
    long hours = first.value, minutes = 0, seconds = 0;
    const char *mark = ":";
    if (moment->orders && at->length && (*at->text == '.' || *at->text == '-'))
        mark = *at->text == '.' ? "." : "-";
    moment->form = CLOCK_FULL;
    if (moment->orders && first.digits == 6) { /* ...T120001 */
        hours = first.value / 10000;
        minutes = first.value / 100 % 100;
        seconds = first.value % 100;
    } else {
        size_t before = at->length;
        if (!read_pair(at, mark, &minutes))
            return false;
        bool padded = before - at->length == 3;
        if (!read_pair(at, mark, &seconds))
            moment->form = CLOCK_NO_SECONDS;
        if (moment->form == CLOCK_NO_SECONDS && (minutes > 59 || !(padded || moment->orders)))
            return false;
    }
    moment->seconds = SECONDS_IN_HOUR * (int64_t)hours + 60 * minutes + seconds;
    if (moment->form == CLOCK_FULL) {
        read_fraction(at, ".,:", moment);
    } else if (!moment->orders && read_fraction(at, ".,", moment)) {
        moment->form = CLOCK_NO_HOURS;
        moment->seconds /= 60;
    }
    return true;
}

void clock_add_half_day(Span cell, Moment *moment) {
    const int64_t half_day = SECONDS_IN_DAY / 2;
    bool late = cell_is_among(cell, "pm|p.m.");
    if (!moment->form || !(late || cell_is_among(cell, "am|a.m.")))
        return;
    moment->seconds = moment->seconds % half_day + (late ? half_day : 0);
    moment->form = CLOCK_FULL;
    moment->is_local = true;
}

/* AM or PM, a zone's name, and its offset. Of a name only summer time changes a difference. */
static void read_zone(Span *at, Moment *moment) {
    for (Span rest = *at; rest.length; *at = rest) {
        span_while(&rest, " ");
        Span word = span_until(&rest, " +-0123456789");
        if (cell_is_among(word, "am|pm|a.m.|p.m."))
            clock_add_half_day(word, moment);
        else if (cell_is_among(word, "cest|mesz|eest|west|bst|edt|cdt|mdt|pdt|aedt"))
            moment->seconds -= SECONDS_IN_HOUR;
        else if (!cell_is_among(word, "z|utc|ut|gmt|cet|mez|eet|wet|est|cst|mst|pst|aest|jst|ist|"
                                      "tdb|tai|tt|uhr"))
            break;
    }
    Span rest = *at;
    span_while(&rest, " ");
    int64_t sign = span_accept(&rest, "+") ? 1 : span_accept(&rest, "-") ? -1 : 0;
    Field hours;
    if (sign == 0 || !read_number(&rest, &hours) || hours.digits > 4)
        return;
    long minutes = 0;
    if (hours.digits > 2)
        minutes = hours.value / 100 * 60 + hours.value % 100;
    else if (!read_pair(&rest, ":", &minutes) || minutes < 60)
        minutes += 60 * hours.value;
    moment->seconds -= sign * 60 * minutes;
    *at = rest;
}

/* Mar 14 09:15:02 2022, as C's ctime() and the date command write after the weekday. */
static bool read_year_last(Span at, Moment *moment) {
    Field month, day, year;
    if (!read_month(&at, &month) || !span_while(&at, " ").length || !read_number(&at, &day) ||
        !span_while(&at, " ").length || !read_time(&at, moment))
        return false;
    read_zone(&at, moment);
    span_while(&at, " ");
    if (read_number(&at, &year) && at.length == 0)
        offer_date(moment, EVERY_ORDER, year, month, day);
    return moment->orders != 0;
}

/* 2 days 03:00:00, as Python and pandas write a duration. */
static long read_days(Span *at) {
    Span rest = *at;
    Field days;
    if (!read_number(&rest, &days) || !span_accept(&rest, " day"))
        return 0;
    span_while(&rest, "s, ");
    *at = rest;
    return days.value;
}

static void skip_weekday(Span *at) {
    Span rest = *at, word = span_until(&rest, ", ");
    if (cell_is_among(word, "mon|tue|wed|thu|fri|sat|sun|monday|tuesday|wednesday|thursday|friday|"
                            "saturday|sunday|a.d.")) {
        span_while(&rest, ", ");
        *at = rest;
    }
}

bool clock_read(Span cell, Moment *moment) {
    if (cell.length < 4 || cell.length > LONGEST_MOMENT)
        return false;
    Span at = cell;
    if (*at.text > '9') {
        skip_weekday(&at);
        *moment = (Moment){.is_local = true};
        if (read_year_last(at, moment))
            return true;
    }
    long days = read_days(&at);
    *moment = (Moment){.is_local = at.text != cell.text};
    if (read_date(&at, moment) && at.length == 0) {
        moment->is_local = true;
        return true;
    }
    if ((moment->orders && span_while(&at, "T_-,: ").length == 0) || !read_time(&at, moment))
        return false;
    read_zone(&at, moment);
    moment->seconds += (int64_t)days * SECONDS_IN_DAY;
    moment->is_local |= moment->form != CLOCK_FULL;
    if (!moment->orders && span_while(&at, ", ").length) {
        moment->is_local = true;
        read_date(&at, moment);
    }
    return at.length == 0;
}
