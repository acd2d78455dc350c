/* A file's numbers and column names, before any column has a role. Every format becomes one. */
#ifndef HNN_DATA_TABLE_H
#define HNN_DATA_TABLE_H

#include "core/options.h"
#include "data/dataset.h"

#include <stdint.h>

typedef struct Column {
    const char *label;       /* as the file spells it; these three are "" where it has none */
    const char *name, *unit; /* the parts of the label */
    const char *array;       /* the array that it comes from, or NULL */
    const char *element;     /* of the atom whose coordinate it is, or NULL */
    double period;           /* as the file records it */
    bool is_text;            /* its values are hashes of words */
    bool is_clock;           /* its values are seconds since its first clock time */
    bool is_local_clock;     /* which is not spelled as in ISO 8601 */
    bool is_date;            /* and has no time of day */
    long double origin;      /* that first time, in seconds */
    const char *fault;       /* the error if it is chosen, such as a cell that is no number */
} Column;

/* What stands between a row of text and the row before it. */
typedef enum Gap { GAP_NONE, GAP_BLANK, GAP_WORDS } Gap;

enum { MOST_NOTES = 24, NOTE_SIZE = 240 };

/* Lines for the user: what was taken as what, and what was skipped. */
typedef struct Notes {
    size_t count;
    char lines[MOST_NOTES][NOTE_SIZE];
} Notes;

typedef struct Table {
    Arena arena;
    const char *path;
    size_t rows, columns;
    Column *column;
    const double *values;    /* (rows, columns) */
    const double *t;         /* (rows) where the times are no column; else NULL */
    const char *time_name;   /* of that array */
    double *steps;           /* (runs): the time step that the file states; or NULL */
    const char *step_source; /* where it does: "line 3", "dt" */
    double *field, *energy;
    size_t runs, *start;    /* as in a dataset; a trial column may divide them further */
    const char **run_names; /* (runs), or NULL */
    uint32_t *line;         /* (rows) in a text file; else NULL */
    uint8_t *gap;           /* likewise */
    Layout layout;
    size_t inputs;       /* so many of the last columns, as the file records */
    bool all_states;     /* every column is known to be a coordinate */
    bool unordered;      /* the order of the columns means nothing */
    bool own_clocks;     /* several time columns belong to channels, and not to runs */
    bool doubtful_names; /* they come from a comment, which may be no header */
    bool is_share;       /* only this rank's runs were read: those from first_run, of all_runs */
    size_t first_run, all_runs;
    Notes notes;
} Table;

/* Fills a zeroed table from a file of any format; the caller frees its arena either way. It reads
 * only the team's share where the format allows. `points` names the array of a file of bare states,
 * and is NULL for trajectories. */
hnn_status table_load(Table *table, const char *path, const hnn_options *options, Team team,
                      const char *points, hnn_error *error);
/* The same from a file's contents, which have a zero after their end and are overwritten. */
hnn_status table_parse(Table *table, char *bytes, size_t size, const hnn_options *options,
                       const char *points, hnn_error *error);

/* Puts the file's name in front of the message about bad input, and returns the status. */
hnn_status table_blame(const Table *table, hnn_status status, hnn_error *error);

/* Makes room for unnamed columns and for the runs' starts. */
hnn_status table_shape(Table *table, size_t columns, size_t runs, hnn_error *error);
/* Refuses more values than the limit. */
hnn_status table_check_size(size_t rows, size_t columns, hnn_error *error);
/* Refuses a table that a text of so many bytes would leave nearly empty. */
hnn_status table_check_filling(size_t rows, size_t columns, size_t bytes, hnn_error *error);
/* Gives a dataset the names, units, periods and elements of these columns. */
hnn_status table_name_columns(const Table *table, const size_t *columns, hnn_data *data,
                              hnn_error *error);

static inline double table_value(const Table *table, size_t row, size_t column) {
    return table->values[row * table->columns + column];
}

typedef struct Phrase {
    char text[160];
} Phrase;

/* "line 7", or "trajectory 2, sample 7". */
Phrase table_place(const Table *table, size_t row);
/* "3 (theta)", or "3". */
Phrase table_column(const Table *table, size_t column);
/* The same for a list, cut short if it is long; NULL lists the first `count` columns. */
Phrase table_columns(const Table *table, const size_t *columns, size_t count);

/* Sets the column's fault, unless it has one. A failed allocation is remembered by the arena. */
void column_fault(Table *table, size_t column, const char *format, ...) PRINTF_LIKE(3);
void note(Notes *notes, const char *format, ...) PRINTF_LIKE(2);

/* "s" unless the count is 1. */
static inline const char *plural(size_t count) {
    return count == 1 ? "" : "s";
}

#endif
