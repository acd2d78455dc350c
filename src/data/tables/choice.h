/* The role of each column of a table, from the options or else from its names and values. */
#ifndef HNN_DATA_CHOICE_H
#define HNN_DATA_CHOICE_H

#include "data/tables/labels.h"

typedef struct Choice {
    size_t copies, width; /* runs side by side, and the columns of each */
    Columns state;        /* (copies, width) */
    Columns time;         /* none, one, one for each copy, or one for each channel */
    size_t *clock;        /* (width): which of the times is each channel's own; or NULL */
    bool times_given;     /* by the flag */
    Columns input;        /* (copies, inputs) */
    Columns input_time;   /* none if they have the state's times; else one, or one for each */
    Columns trial, energy;
    bool *angle;    /* (the table's columns) */
    double dt;      /* 0 unless the times are multiples of it */
    bool own_steps; /* each run has the step that the file states, and dt is the first */
    Layout layout;
    bool whole; /* the state is the table's columns as they stand */
} Choice;

/* Also says in the table's notes what it chose. */
hnn_status choose_columns(Table *table, const hnn_options *options, Choice *choice,
                          hnn_error *error);
/* The coordinates among bare points: all but named times, trials, counters and energies. */
hnn_status choose_point_columns(Table *table, Columns *columns, hnn_error *error);

#endif
