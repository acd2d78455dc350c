/* Named options. One table (option_table.c) drives flags, config files, help and Python keywords.
 * A value is checked when it is set, so reading one cannot fail. `options` may always be NULL. */
#ifndef HNN_CORE_OPTIONS_H
#define HNN_CORE_OPTIONS_H

#include "core/json.h"
#include "core/team.h"

typedef enum OptionType {
    OPTION_SWITCH,
    OPTION_TEXT,
    OPTION_CHOICE, /* one of the words in its placeholder, "a|b|c" */
    OPTION_INTEGER,
    OPTION_REAL,
    OPTION_INTEGERS, /* lists take commas */
    OPTION_REALS
} OptionType;

typedef struct Option {
    hnn_option_info info;
    unsigned scopes;
    OptionType type;
    double least, most; /* for numbers; both 0 for any finite value */
} Option;

extern const Option option_table[];
extern const size_t option_table_size;

bool option_given(const hnn_options *options, const char *name);
bool option_switch(const hnn_options *options, const char *name);
bool option_is(const hnn_options *options, const char *name, const char *value);
const char *option_text(const hnn_options *options, const char *name, const char *fallback);
double option_real(const hnn_options *options, const char *name, double fallback);
size_t option_size(const hnn_options *options, const char *name, size_t fallback);
/* Stores at most `capacity` numbers of a list, and returns how many it has. */
size_t option_list(const hnn_options *options, const char *name, double *values, size_t capacity);
/* A list with a number for each column; a single number serves all, unless it is a state (x0).
 * Leaves `values` alone if the option is not given. */
hnn_status option_columns(const hnn_options *options, const char *name, size_t columns,
                          double *values, hnn_error *error);
/* A list of kinds of term, or "none": bit k is set if it has the k-th of these names. */
hnn_status option_flags(const hnn_options *options, const char *option, const char *const *names,
                        size_t count, unsigned *flags, hnn_error *error);
/* The `threads` option, or OpenMP's default. */
int option_threads(const hnn_options *options);
Team option_team(const hnn_options *options);
/* What hnn_options_set_drive() gave, or NULL. */
const hnn_data *option_drive(const hnn_options *options);

/* A copy that accepts `scopes` too. */
hnn_status options_copy(const hnn_options *options, unsigned scopes, hnn_options **copy,
                        hnn_error *error);
/* Sets those members of a JSON object that are not set yet. */
hnn_status options_merge(hnn_options *options, const cJSON *object, hnn_error *error);
/* The same from its text, which may be NULL. */
hnn_status options_merge_text(hnn_options *options, const char *json, hnn_error *error);

/* Reports progress. True if the user, on any rank, cancels. */
bool options_cancelled(const hnn_options *options, const char *stage, double done, double total,
                       double loss);
/* The same for this rank alone. */
bool options_poll(const hnn_options *options, hnn_progress progress);
/* As options_cancelled(), with a line for the user to read. */
bool options_tell(const hnn_options *options, const char *stage, const char *note);

#endif
