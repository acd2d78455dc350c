#include "team.h"

#include "arguments.h"
#include "launcher.h"
#include "work.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SILENT_SECONDS = 10, TASKS_A_SECOND = 10 }; /* a large job is slow to start */

static struct {
    const MpiModule *mpi;
    Ranks tasks, ranks; /* of the launcher, and of this team */
    const char *apart;  /* why those differ, or NULL */
    bool failed;        /* and every rank knows */
    bool stranded;      /* this rank failed, and the others cannot be told */
} team = {.ranks = {0, 1, 1}};

static bool find_module(char path[PATH_MAX]) {
    Dl_info library;
    const char *slash = dladdr(hnn_version(), &library) ? strrchr(library.dli_fname, '/') : NULL;
    if (slash)
        snprintf(path, PATH_MAX, "%.*s/hnn/mpi.so", (int)(slash - library.dli_fname),
                 library.dli_fname);
    return slash && access(path, R_OK) == 0;
}

bool team_has_mpi(void) {
    char path[PATH_MAX];
    return find_module(path);
}

/* The other tasks may be late, or never start MPI. Giving up would have the launcher kill them. */
static void explain_wait(int number) {
    static const char message[] = "hnn: waiting for the launcher's other tasks to start MPI; if "
                                  "they are separate jobs, set HNN_MPI=off\n";
    int cause = errno;
    (void)number;
    (void)!write(STDERR_FILENO, message, sizeof message - 1);
    errno = cause;
}

static Ranks start_mpi(const MpiModule *mpi) {
    struct sigaction action = {.sa_handler = explain_wait, .sa_flags = SA_RESTART}, before;
    sigaction(SIGALRM, &action, &before);
    alarm(SILENT_SECONDS + (unsigned)team.tasks.count / TASKS_A_SECOND);
    Ranks found = mpi->start();
    alarm(0);
    sigaction(SIGALRM, &before, NULL);
    static char buffer[BUFSIZ]; /* MPI turns buffering off, and lines would arrive in pieces */
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    return found;
}

/* Starts MPI, or says in team.apart why not. */
static hnn_status connect_tasks(hnn_error *error) {
    char path[PATH_MAX];
    if (!find_module(path)) {
        team.apart = "hnn was built without MPI; -DHNN_MPI=ON adds it";
        return HNN_OK;
    }
    void *module = dlopen(path, RTLD_NOW | RTLD_GLOBAL); /* MPI's own plug-ins need its symbols */
    const MpiModule *mpi = module ? dlsym(module, "hnn_mpi_module") : NULL;
    if (!mpi)
        return FAIL(error, HNN_ERROR_IO, "cannot load MPI: %s; HNN_MPI=off does without",
                    dlerror());
    Ranks found = start_mpi(mpi);
    if (found.count == team.tasks.count) {
        team.mpi = mpi;
        team.tasks = found;
        return HNN_OK;
    }
    mpi->split(found.rank);
    mpi->stop();
    team.apart = "MPI does not see the others; to share a job, use the mpirun of the MPI that hnn "
                 "was built with";
    return HNN_OK;
}

static hnn_status refuse_common_output(const Job *job, const Work *all, hnn_error *error) {
    const Work *mine = &all[team.tasks.rank];
    for (int task = 0; task < team.tasks.count; task++) {
        int output = work_common_output(mine, &all[task]);
        if (output >= 0 && !work_is_same(mine, &all[task]))
            return FAIL_INPUT(error,
                              "ranks %d and %d would both write %s, but %s; give them the same "
                              "work, or each an output of its own",
                              team.tasks.rank, task, job_flag(job, output_flags[output]),
                              mine->command == all[task].command && mine->inputs != all[task].inputs
                                  ? "an input differs between them, or one cannot read it"
                                  : "their commands differ");
    }
    return HNN_OK;
}

static hnn_status find_team(const Job *job, Work work, hnn_error *error) {
    Work *all = calloc((size_t)team.tasks.count, sizeof *all);
    if (!all) {
        team.failed = team.stranded = true;
        return FAIL_MEMORY(error);
    }
    team.mpi->gather(&work, sizeof work, all);
    int first = 0;
    while (!work_is_same(&work, &all[first]))
        first++;
    team.ranks = team.mpi->split(first);
    if (team.ranks.count < team.tasks.count)
        team.apart = "the others have other commands or inputs";
    hnn_status status = refuse_common_output(job, all, error);
    free(all);
    return status;
}

hnn_status team_start(const Job *job, bool is_job, int argc, char **argv, hnn_error *error) {
    team.tasks = launcher_tasks();
    team.ranks.on_this_machine = team.tasks.on_this_machine;
    const char *setting = getenv("HNN_MPI");
    if (team.tasks.count == 1 || (setting && strcmp(setting, "off") == 0))
        return HNN_OK;
    bool demanded = setting && strcmp(setting, "on") == 0;
    if (setting && *setting && !demanded)
        return FAIL_INPUT(error, "HNN_MPI is on or off, not \"%s\"", setting);
    if (demanded || launcher_started(argc, argv))
        TRY(connect_tasks(error));
    else
        team.apart = "it is a step of a script; to share one job, put HNN_MPI=on before it";
    if (team.mpi)
        return find_team(job, is_job ? work_of_job(job) : work_of_words(job->tool, argc, argv),
                         error);
    return demanded ? FAIL_INPUT(error, "HNN_MPI is on, but %s", team.apart) : HNN_OK;
}

void team_explain(void) {
    if (team.apart)
        console_say("this job has %d of the launcher's %d tasks, since %s", team.ranks.count,
                    team.tasks.count, team.apart);
}

bool team_leads(void) {
    return team.ranks.rank == 0 || team.stranded;
}

bool team_is_shared(void) {
    return team.ranks.count > 1;
}

hnn_status team_check_input(const char *path, hnn_error *error) {
    if (team_is_shared() && path && strcmp(path, "-") == 0)
        return FAIL_INPUT(error, "standard input reaches only one rank; name a file");
    return HNN_OK;
}

hnn_status team_limit_threads(hnn_options *options, hnn_error *error) {
    if (team.ranks.on_this_machine == 1 || hnn_options_get(options, "threads") ||
        getenv("OMP_NUM_THREADS"))
        return HNN_OK;
    long cores = sysconf(_SC_NPROCESSORS_ONLN), share = cores / team.ranks.on_this_machine;
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0 && CPU_COUNT(&allowed) < share)
        share = CPU_COUNT(&allowed);
    char threads[32];
    snprintf(threads, sizeof threads, "%ld", share > 1 ? share : 1);
    return hnn_options_set(options, "threads", threads, error);
}

hnn_status team_agree(hnn_status status, hnn_error *error) {
    if (team.mpi && !team.failed)
        team.stranded = !team.mpi->agree(&status, error);
    team.failed = status != HNN_OK;
    return status;
}

hnn_status team_join(hnn_options *options, hnn_error *error) {
    if (team.mpi)
        hnn_options_set_team(options, team.ranks.rank, team.ranks.count, team.mpi->sum, NULL);
    return team_agree(HNN_OK, error);
}

void team_leave(hnn_options *options) {
    hnn_options_set_team(options, 0, 1, NULL, NULL);
}

void team_stop(int exit_status) {
    if (team.stranded)
        team.mpi->abort(exit_status);
    else if (team.mpi)
        team.mpi->stop();
}
