#include "arguments.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_NAME = 63 };

static const hnn_option_info common_flags[COMMON_FLAGS] = {
    [FLAG_CONFIG] = {"config", "FILE.json", "options by their long names; flags win"},
    [FLAG_JSON] = {"json", NULL, "print the report, or the error, as one JSON object"},
    [FLAG_QUIET] = {"quiet", NULL, "no progress, summary or warnings"},
    [FLAG_HELP] = {"help", NULL, "show this help"},
    [FLAG_MAN] = {"man", NULL, "print this help as a manual page"},
    [FLAG_VERSION] = {"version", NULL, "show the version and the kernels in use"},
};

static const struct {
    const char *letter, *name;
} short_flags[] = {{"-o", "output"}, {"-h", "help"}, {"-q", "quiet"}};

/* The flag's place in a list that may end early, or -1. */
static int position(const hnn_option_info *flags, int count, const char *name) {
    for (int i = 0; i < count && flags[i].name; i++)
        if (strcmp(flags[i].name, name) == 0)
            return i;
    return -1;
}

const hnn_option_info *command_flag(const Command *command, size_t index) {
    for (size_t i = 0; command && i < MOST_OWN_FLAGS && command->flags[i].name; i++)
        if (index-- == 0)
            return &command->flags[i];
    const hnn_option_info *option;
    for (size_t i = 0; command && (option = hnn_options_list(command->scopes, i)); i++)
        if (position(command->flags, MOST_OWN_FLAGS, option->name) < 0 && index-- == 0)
            return option;
    return index < COMMON_FLAGS ? &common_flags[index] : NULL;
}

const char *job_flag(const Job *job, const char *name) {
    int own = position(job->command->flags, MOST_OWN_FLAGS, name);
    return own >= 0 && job->own[own] ? job->own[own] : hnn_options_get(job->options, name);
}

/* The edits that turn one name into the other; a swap of neighbours is one. */
static size_t distance(const char *a, const char *b) {
    size_t rows = strnlen(a, LONGEST_NAME), columns = strnlen(b, LONGEST_NAME);
    size_t cost[LONGEST_NAME + 1][LONGEST_NAME + 1] = {{0}};
    for (size_t i = 0; i <= rows; i++)
        for (size_t j = 0; j <= columns; j++) {
            size_t best = i && j ? cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]) : i + j;
            if (i && cost[i - 1][j] < best)
                best = cost[i - 1][j] + 1;
            if (j && cost[i][j - 1] < best)
                best = cost[i][j - 1] + 1;
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] &&
                cost[i - 2][j - 2] < best)
                best = cost[i - 2][j - 2] + 1;
            cost[i][j] = best;
        }
    return cost[rows][columns];
}

static hnn_status refuse_flag(const Job *job, const char *word, const char *name,
                              hnn_error *error) {
    const hnn_option_info *flag, *nearest = NULL;
    size_t length = strlen(name), least = length / 3 + 1;
    for (size_t i = 0; (flag = command_flag(job->command, i)); i++) {
        bool abbreviates = length > 2 && strncmp(flag->name, name, length) == 0;
        size_t edits = abbreviates ? 1 : distance(name, flag->name);
        if (edits < least)
            least = edits, nearest = flag;
    }
    int shown = (int)strcspn(word, "=");
    if (nearest)
        return FAIL_INPUT(error, "unknown option %.*s; did you mean --%s?", shown, word,
                          nearest->name);
    return FAIL_INPUT(error, "unknown option %.*s; --help lists them", shown, word);
}

static const hnn_option_info *find_flag(const Command *command, const char *name) {
    const hnn_option_info *flag;
    for (size_t i = 0; (flag = command_flag(command, i)); i++)
        if (strcmp(flag->name, name) == 0)
            break;
    return flag;
}

static bool library_takes(unsigned scopes, const char *name) {
    const hnn_option_info *option;
    for (size_t i = 0; (option = hnn_options_list(scopes, i)); i++)
        if (strcmp(option->name, name) == 0)
            return true;
    return false;
}

static hnn_status store(Job *job, const char *name, const char *value, hnn_error *error) {
    int common = position(common_flags, COMMON_FLAGS, name);
    if (common >= 0) {
        if (!common_flags[common].value && strcmp(value, "true") != 0)
            return FAIL_INPUT(error, "--%s takes no value", name);
        job->common[common] = value;
    } else if (library_takes(job->command->scopes, name)) {
        return hnn_options_set(job->options, name, value, error);
    } else {
        job->own[position(job->command->flags, MOST_OWN_FLAGS, name)] = value;
    }
    return HNN_OK;
}

/* Reads the flag at **words, and moves on to its value if that is the next word. */
static hnn_status read_flag(Job *job, char ***words, hnn_error *error) {
    const char *word = **words, *start = word + strspn(word, "-"), *equals = strchr(word, '=');
    char name[LONGEST_NAME + 1];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(start, "="), start);
    bool spelt_right = start == word + 2;
    for (size_t i = 0; i < COUNT_OF(short_flags); i++)
        if (strncmp(word, short_flags[i].letter, 2) == 0 && (!word[2] || word[2] == '=')) {
            snprintf(name, sizeof name, "%s", short_flags[i].name);
            spelt_right = true;
        }
    const hnn_option_info *flag = spelt_right ? find_flag(job->command, name) : NULL;
    if (!flag)
        return refuse_flag(job, word, name, error);
    const char *value = equals ? equals + 1 : flag->value ? *++*words : "true";
    if (!value || !*value || (!equals && strncmp(value, "--", 2) == 0))
        return FAIL_INPUT(error, "--%s needs a value: %s", name,
                          flag->value ? flag->value : "true|false");
    return store(job, name, value, error);
}

static hnn_status refuse_command(const Tool *tool, const char *word, hnn_error *error) {
    char names[256] = "";
    for (size_t i = 0; i < tool->command_count; i++)
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", i ? ", " : "",
                 tool->commands[i].name);
    if (word)
        return FAIL_INPUT(error, "unknown command \"%s\"; the commands are %s", word, names);
    return FAIL_INPUT(error, "name a command first: %s", names);
}

/* Takes the command of that name, or the only one if the name is NULL. */
static hnn_status choose_command(Job *job, const char *name, hnn_error *error) {
    for (size_t i = 0; i < job->tool->command_count; i++)
        if (!name || strcmp(job->tool->commands[i].name, name) == 0) {
            job->command = &job->tool->commands[i];
            return hnn_options_create(job->command->scopes, &job->options, error);
        }
    return refuse_command(job->tool, name, error);
}

static hnn_status check_complete(const Job *job, hnn_error *error) {
    const Command *command = job->command;
    char usage[256];
    snprintf(usage, sizeof usage, "usage: %s %s%s%s", job->tool->name,
             command->name ? command->name : "", command->name ? " " : "", command->usage);
    if (job->operand_count < command->least)
        return FAIL_INPUT(error, "an argument is missing; %s", usage);
    if (job->operand_count > command->most)
        return FAIL_INPUT(error, "\"%s\" is one argument too many; %s",
                          job->operands[command->most], usage);
    if (command->needs_output && !job_flag(job, "output"))
        return FAIL_INPUT(error, "name the output with -o; %s", usage);
    return HNN_OK;
}

hnn_status arguments_read(Job *job, int argc, char **argv, hnn_error *error) {
    job->operands = calloc((size_t)argc + 1, sizeof *job->operands);
    if (!job->operands)
        return FAIL_MEMORY(error);
    for (int i = 1; i < argc; i++) /* so that a fault in an earlier word is reported as JSON */
        if (strcmp(argv[i], "--json") == 0)
            job->common[FLAG_JSON] = "true";
    if (!job->tool->commands[0].name)
        TRY(choose_command(job, NULL, error));
    bool flags_over = false;
    for (char **words = argv + 1; words < argv + argc; words++) {
        if (!flags_over && strcmp(*words, "--") == 0)
            flags_over = true;
        else if (!flags_over && (*words)[0] == '-' && (*words)[1])
            TRY(read_flag(job, &words, error));
        else if (!job->command)
            TRY(choose_command(job, *words, error));
        else
            job->operands[job->operand_count++] = *words;
        if (job->common[FLAG_HELP] || job->common[FLAG_MAN] || job->common[FLAG_VERSION])
            return HNN_OK;
    }
    if (!job->command)
        return refuse_command(job->tool, NULL, error);
    if (job->common[FLAG_CONFIG])
        TRY(hnn_options_load(job->options, job->common[FLAG_CONFIG], error));
    return check_complete(job, error);
}
