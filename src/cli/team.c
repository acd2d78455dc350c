#include "team.h"

#include "mpi_module.h"

#include <dlfcn.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct {
    const MpiModule *mpi;
    Ranks ranks;
    bool failed;   /* and every rank knows */
    bool stranded; /* this rank failed, and the others cannot be told */
} team = {.ranks = {0, 1, 1}};

/* As Open MPI, MPICH and their relatives set them. PMIx alone gives a rank but no size. */
static Ranks launched_ranks(void) {
    static const char *const variables[][2] = {{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
                                               {"PMI_RANK", "PMI_SIZE"},
                                               {"PMIX_RANK", "SLURM_STEP_NUM_TASKS"}};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *rank = getenv(variables[i][0]), *count = getenv(variables[i][1]);
        if (rank && count)
            return (Ranks){(int)strtol(rank, NULL, 10), (int)strtol(count, NULL, 10), 1};
    }
    return (Ranks){0, 1, 1};
}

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

hnn_status team_start(hnn_error *error) {
    Ranks launched = launched_ranks();
    if (launched.count <= 1)
        return HNN_OK;
    team.ranks = launched;
    char path[PATH_MAX];
    if (!find_module(path))
        return FAIL_INPUT(error,
                          "started as %d ranks, but built without MPI; run it without mpirun, or "
                          "build with -DHNN_MPI=ON",
                          launched.count);
    void *module = dlopen(path, RTLD_NOW | RTLD_GLOBAL); /* MPI's own plug-ins need its symbols */
    team.mpi = module ? dlsym(module, "hnn_mpi_module") : NULL;
    if (!team.mpi)
        return FAIL(error, HNN_ERROR_IO, "cannot load MPI: %s", dlerror());
    Ranks found = team.mpi->start();
    static char buffer[BUFSIZ]; /* MPI turns buffering off, and lines would arrive in pieces */
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    if (found.count != launched.count)
        return FAIL_INPUT(error,
                          "started as %d ranks, but MPI sees %d; use the mpirun of the MPI that "
                          "hnn was built with",
                          launched.count, found.count);
    team.ranks = found;
    return HNN_OK;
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
