#include "launcher.h"

#include "console.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct Variables {
    const char *rank, *count, *on_this_machine;
} Variables;

/* As Open MPI, MPICH and their relatives set them. PMIx alone gives a rank but no size. */
static const Variables *variables_in_use(void) {
    static const Variables known[] = {
        {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"},
        {"PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"},
        {"PMIX_RANK", "SLURM_STEP_NUM_TASKS", "MPI_LOCALNRANKS"}};
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (getenv(known[i].rank) && getenv(known[i].count))
            return &known[i];
    return NULL;
}

static int number_in(const char *variable, int least) {
    const char *text = getenv(variable);
    int number = text ? (int)strtol(text, NULL, 10) : least;
    return number > least ? number : least;
}

Ranks launcher_tasks(void) {
    const Variables *names = variables_in_use();
    if (!names)
        return (Ranks){0, 1, 1};
    return (Ranks){number_in(names->rank, 0), number_in(names->count, 1),
                   number_in(names->on_this_machine, 1)};
}

/* A file of /proc/PID, with a space for each zero byte; for free(), or NULL. */
static char *read_process(long process, const char *name) {
    char path[64], *text = NULL;
    size_t size = 0;
    snprintf(path, sizeof path, "/proc/%ld/%s", process, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    FILE *copy = open_memstream(&text, &size);
    if (copy) {
        fputc(' ', copy);
        for (int byte; (byte = fgetc(file)) != EOF;)
            fputc(byte ? byte : ' ', copy);
        fclose(copy);
    }
    fclose(file);
    return text;
}

static long parent_of(long process) {
    char *status = read_process(process, "status");
    const char *line = status ? strstr(status, "\nPPid:") : NULL;
    long parent = line ? strtol(line + strlen("\nPPid:"), NULL, 10) : 0;
    free(status);
    return parent;
}

static bool inherited(long process, const char *variable) {
    char wanted[128], *environment = read_process(process, "environ");
    snprintf(wanted, sizeof wanted, " %s=%s ", variable, getenv(variable));
    bool found = environment && strstr(environment, wanted);
    free(environment);
    return found;
}

/* The furthest ancestor with this rank. MPICH gives each task a session, which matters where its
 * own daemon has a rank from Slurm. */
static long first_process_of_task(const Variables *names) {
    long process = getpid();
    while (process != getsid(0) && inherited(parent_of(process), names->rank))
        process = parent_of(process);
    return process;
}

/* Takes a word, and the white space after it, off the end of the text. */
static bool strip_word(char *text, const char *word) {
    size_t end = strlen(text), length = strlen(word);
    while (end > 0 && strchr(" \t\n", text[end - 1]))
        end--;
    if (end < length || strncmp(text + end - length, word, length) != 0)
        return false;
    text[end - length] = 0;
    return true;
}

/* As in sh -c 'hnn-train $FILE -o $MODEL' */
static bool is_shell_with_one_command(const char *line) {
    const char *flag = strstr(line, "sh -c ");
    return flag && strchr(line + 1, ' ') == flag + strlen("sh") && !strpbrk(line, ";&|(`\n");
}

bool launcher_started(int argc, char **argv) {
    const Variables *names = variables_in_use();
    long first = names ? first_process_of_task(names) : 0;
    if (first == getpid())
        return true;
    char *line = read_process(first, "cmdline");
    bool one_command = line && first == getppid() && is_shell_with_one_command(line);
    bool ends_so = line != NULL;
    for (int i = argc; ends_so && i-- > 0;)
        ends_so = strip_word(line, i ? argv[i] : basename(argv[0]));
    free(line);
    return one_command || ends_so;
}
