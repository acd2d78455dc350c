#include "help.h"

#include "arguments.h"

#include <stdio.h>
#include <string.h>

enum { PAGE_WIDTH = 80, FLAG_WIDTH = 26 };

static const char exit_statuses[] = "0 success, 2 bad usage or input, 1 any other failure.";

/* Goes on from `column`, and starts every line at `indent`. */
static void print_wrapped(const char *text, int column, int indent) {
    while (*text) {
        int length = (int)strcspn(text, " ");
        if (column > indent && column + 1 + length > PAGE_WIDTH) {
            putchar('\n');
            column = 0;
        }
        column += printf("%*s%.*s", column < indent ? indent - column : column > indent, "", length,
                         text);
        text += length + strspn(text + length, " ");
    }
    putchar('\n');
}

static void print_entry(const char *term, const char *meaning) {
    int column = printf("  %s", term);
    if (column + 2 > FLAG_WIDTH) {
        putchar('\n');
        column = 0;
    }
    print_wrapped(meaning, column, FLAG_WIDTH);
}

typedef struct Line {
    char text[512];
} Line;

static Line spell_flag(const hnn_option_info *flag) {
    Line line;
    snprintf(line.text, sizeof line.text, "%s--%s%s%s",
             strcmp(flag->name, "output") == 0 ? "-o, " : "", flag->name, flag->value ? " " : "",
             flag->value ? flag->value : "");
    return line;
}

static Line spell_usage(const Tool *tool, const Command *command) {
    Line line;
    snprintf(line.text, sizeof line.text, "%s %s%s%s [OPTION...]", tool->name,
             command->name ? command->name : "", command->name ? " " : "", command->usage);
    return line;
}

static Line spell_systems(void) {
    Line line = {"Bundled systems:"};
    for (size_t i = 0; hnn_bundled_system(i); i++) {
        size_t used = strlen(line.text);
        snprintf(line.text + used, sizeof line.text - used, " %s%s", hnn_bundled_system(i),
                 hnn_bundled_system(i + 1) ? "," : ".");
    }
    return line;
}

static void print_examples(const char *lines) {
    for (int length; *lines; lines += length + (lines[length] == '\n')) {
        length = (int)strcspn(lines, "\n");
        printf("  %.*s\n", length, lines);
    }
}

typedef enum Group { GROUP_OWN, GROUP_DATA, GROUP_COMMON, GROUPS } Group;

static Group group_of(const hnn_option_info *flag) {
    const hnn_option_info *other;
    if (strcmp(flag->name, "threads") == 0)
        return GROUP_COMMON;
    for (size_t i = 0; (other = hnn_options_list(HNN_FOR_READ, i)); i++)
        if (other == flag)
            return GROUP_DATA;
    for (size_t i = 0; (other = command_flag(NULL, i)); i++)
        if (other == flag)
            return GROUP_COMMON;
    return GROUP_OWN;
}

static void print_flags(const Command *command) {
    static const char *const headings[GROUPS] = {"Options", "Options for reading data",
                                                 "Options of every command"};
    for (Group group = 0; group < GROUPS; group++) {
        const hnn_option_info *flag;
        for (size_t i = 0, printed = 0; (flag = command_flag(command, i)); i++) {
            if (group_of(flag) != group)
                continue;
            if (printed++ == 0)
                printf("\n%s:\n", headings[group]);
            print_entry(spell_flag(flag).text, flag->help);
        }
    }
}

static void print_command(const Tool *tool, const Command *command) {
    printf("Usage: %s\n\n", spell_usage(tool, command).text);
    print_wrapped(command->purpose, 0, 0);
    if (command->lists_systems) {
        putchar('\n');
        print_wrapped(spell_systems().text, 0, 0);
    }
    puts("\nExamples:");
    print_examples(command->examples);
    print_flags(command);
}

static void print_overview(const Tool *tool) {
    printf("Usage: %s COMMAND ... [OPTION...]\n\n%s: %s.\n\nCommands:\n", tool->name, tool->name,
           tool->purpose);
    for (size_t i = 0; i < tool->command_count; i++)
        print_entry(tool->commands[i].name, tool->commands[i].purpose);
    puts("\nExamples:");
    for (size_t i = 0; i < tool->command_count; i++)
        print_examples(tool->commands[i].examples);
    printf("\n%s COMMAND --help lists a command's options. All take -o, --threads,\n"
           "--json, --quiet and --version.\n",
           tool->name);
}

void help_print(const Tool *tool, const Command *command) {
    if (command)
        print_command(tool, command);
    else
        print_overview(tool);
    printf("\nExit status: %s\n", exit_statuses);
}

/* Requests, and then text in which no character is taken for one. */
static void print_roff(const char *requests, const char *text) {
    printf("%s\\&", requests);
    for (; *text; text++) {
        if (*text == '-' || *text == '\\')
            fputs(*text == '-' ? "\\-" : "\\e", stdout);
        else
            putchar(*text);
    }
    putchar('\n');
}

static void print_manual_section(const Command *command) {
    if (command->name)
        print_roff(".SS ", command->name);
    print_roff(".PP\n", command->purpose);
    if (command->lists_systems)
        print_roff(".PP\n", spell_systems().text);
    const hnn_option_info *flag;
    for (size_t i = 0; (flag = command_flag(command, i)); i++) {
        print_roff(".TP\n.B ", spell_flag(flag).text);
        print_roff("", flag->help);
    }
}

void help_print_manual(const Tool *tool) {
    printf(".TH %s 1 \"\" \"hnn %s\"\n.SH NAME\n%s \\- %s\n.SH SYNOPSIS\n", tool->name,
           hnn_version(), tool->name, tool->purpose);
    for (size_t i = 0; i < tool->command_count; i++)
        print_roff(".br\n", spell_usage(tool, &tool->commands[i]).text);
    puts(".SH DESCRIPTION");
    for (size_t i = 0; i < tool->command_count; i++)
        print_manual_section(&tool->commands[i]);
    puts(".SH EXAMPLES\n.nf");
    for (size_t i = 0; i < tool->command_count; i++)
        print_roff("", tool->commands[i].examples);
    print_roff(".fi\n.SH EXIT STATUS\n", exit_statuses);
    print_roff(".SH SEE ALSO\n", "hnn-train(1), hnn-integrate(1), hnn-eval(1), hnn-data(1)");
}
