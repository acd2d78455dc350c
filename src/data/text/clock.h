/* Dates and clock times, in ISO 8601 and the usual local spellings. */
#ifndef HNN_DATA_CLOCK_H
#define HNN_DATA_CLOCK_H

#include "data/text/span.h"

#include <stdint.h>

typedef enum DateOrder { DAY_FIRST, MONTH_FIRST, YEAR_FIRST, DATE_ORDERS } DateOrder;

typedef enum ClockForm {
    CLOCK_NONE,
    CLOCK_FULL,
    CLOCK_NO_SECONDS, /* 12:30, which without a date may also be minutes and seconds */
    CLOCK_NO_HOURS    /* 12:30.5 */
} ClockForm;

enum { SECONDS_IN_HOUR = 3600, SECONDS_IN_DAY = 86400, NANOSECONDS = 1000000000 };

typedef struct Moment {
    int64_t seconds; /* since midnight, less the zone's offset */
    int32_t nanoseconds;
    int32_t day[DATE_ORDERS]; /* since 2000-03-01, if the date is read in that order */
    uint8_t orders;           /* a bit for each order that gives a real date; 0 without a date */
    uint8_t form;             /* a ClockForm */
    bool is_local;            /* any spelling but [YYYY-MM-DD ]h:mm:ss[.f][Z or +hh:mm] */
} Moment;

/* Whether the whole cell is a date, a clock time or both. */
bool clock_read(Span cell, Moment *moment);
/* Applies an AM or PM that has a cell of its own; does nothing for any other cell. */
void clock_add_half_day(Span cell, Moment *moment);

#endif
