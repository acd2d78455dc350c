/* What the tools share: a tool is a table of commands, and a job is one run of a command. */
#ifndef HNN_CLI_TOOL_H
#define HNN_CLI_TOOL_H

#include "console.h"

#include <cjson/cJSON.h>

typedef struct Job Job;

enum { MOST_OWN_FLAGS = 12, ANY_NUMBER = 1 << 30 };

typedef struct Command {
    const char *name; /* NULL in a tool's only command */
    const char *usage, *purpose;
    size_t least, most; /* operands */
    hnn_option_info flags[MOST_OWN_FLAGS];
    const char *examples; /* a line each */
    unsigned scopes;      /* of the library's options that it takes */
    bool needs_output;
    bool output_is_report; /* -o gets what --json prints */
    bool lists_systems;    /* in its help */
    bool uses_team;        /* otherwise rank 0 runs it alone */
    hnn_status (*run)(Job *job, hnn_error *error);
} Command;

/* The flag of a command whose output is its report. */
#define REPORT_FLAG                                                                                \
    { "output", "FILE.json", "write the report" }

/* The flags of a command that loads its model with job_load_model(). */
#define MODEL_FLAGS                                                                                \
    {"count", "N", "apply a model of like sites or particles to N of them"}, {                     \
        "run", "K", "take the constants of run K, from a model fitted with --per-run"              \
    }

typedef struct Tool {
    const char *name, *purpose;
    const Command *commands;
    size_t command_count;
} Tool;

/* The flags of every command. */
enum { FLAG_CONFIG, FLAG_JSON, FLAG_QUIET, FLAG_HELP, FLAG_MAN, FLAG_VERSION, COMMON_FLAGS };

/* tool_main() frees whatever a command leaves here. */
struct Job {
    const Tool *tool;
    const Command *command;
    const char **operands;
    size_t operand_count;
    const char *own[MOST_OWN_FLAGS], *common[COMMON_FLAGS]; /* the flags' values, or NULL */
    hnn_options *options;
    hnn_model *model;
    hnn_data *data, *states, *drive;
    cJSON *report;
};

/* Loads the first operand, and applies any --run and --count. */
hnn_status job_load_model(Job *job, hnn_error *error);
/* Returns the exit status. */
int tool_main(const Tool *tool, int argc, char **argv);

#endif
