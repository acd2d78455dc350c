#include "mpi_module.h"

#include <math.h>
#include <mpi.h>
#include <sched.h>
#include <time.h>

enum { MOST_IN_A_CALL = 1 << 27 };
static const double busy_seconds = 0.05, patience_seconds = 20;

static Ranks ranks;
static MPI_Comm sums, verdicts; /* apart, so that one is never taken for the other */

/* MPI's own waiting spins, and starves the rank that is waited for where cores are shared. */
static bool await(MPI_Request *request, double seconds) {
    double started = MPI_Wtime();
    for (int done = 0;;) {
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        double waited = MPI_Wtime() - started;
        if (done || waited > seconds)
            return done;
        if (waited < busy_seconds)
            sched_yield();
        else
            nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
    }
}

static Ranks start(void) {
    int threading;
    MPI_Comm machine;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &threading);
    MPI_Comm_rank(MPI_COMM_WORLD, &ranks.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks.count);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &ranks.on_this_machine);
    MPI_Comm_free(&machine);
    return ranks;
}

static Ranks split(int team) {
    MPI_Comm_split(MPI_COMM_WORLD, team, ranks.rank, &sums);
    MPI_Comm_dup(sums, &verdicts);
    MPI_Comm_rank(sums, &ranks.rank);
    MPI_Comm_size(sums, &ranks.count);
    return ranks;
}

// NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): it knows MPI_Wait, but not MPI_Test

static void gather(const void *mine, int size, void *all) {
    MPI_Request request;
    MPI_Iallgather(mine, size, MPI_BYTE, all, size, MPI_BYTE, MPI_COMM_WORLD, &request);
    await(&request, INFINITY);
}

/* MPI_Allreduce may round differently on each rank; one sum that is broadcast cannot. */
static void sum(double *values, size_t count, void *context) {
    (void)context;
    for (size_t first = 0; first < count; first += MOST_IN_A_CALL) {
        int length = (int)(count - first < MOST_IN_A_CALL ? count - first : MOST_IN_A_CALL);
        double *part = values + first;
        MPI_Request request;
        // NOLINTNEXTLINE(performance-no-int-to-ptr): MPI_IN_PLACE is such a cast
        MPI_Ireduce(ranks.rank ? part : MPI_IN_PLACE, ranks.rank ? NULL : part, length, MPI_DOUBLE,
                    MPI_SUM, 0, sums, &request);
        await(&request, INFINITY);
        MPI_Ibcast(part, length, MPI_DOUBLE, 0, sums, &request);
        await(&request, INFINITY);
    }
}

static bool agree(hnn_status *status, hnn_error *error) {
    static int first; /* it outlives a request that is given up */
    first = *status == HNN_OK ? ranks.count : ranks.rank;
    MPI_Request request;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): MPI_IN_PLACE is such a cast
    MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, verdicts, &request);
    if (!await(&request, *status == HNN_OK ? INFINITY : patience_seconds + ranks.rank))
        return false;
    if (first < ranks.count) {
        int code = (int)*status;
        MPI_Bcast(&code, 1, MPI_INT, first, verdicts);
        MPI_Bcast(error->message, sizeof error->message, MPI_CHAR, first, verdicts);
        *status = (hnn_status)code;
    }
    return true;
}

/* Another team may work for hours yet, and MPI_Finalize would spin meanwhile. */
static void stop(void) {
    MPI_Request request;
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    await(&request, INFINITY);
    MPI_Comm_free(&verdicts);
    MPI_Comm_free(&sums);
    MPI_Finalize();
}

// NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker)

static void abort_all(int exit_status) {
    MPI_Abort(MPI_COMM_WORLD, exit_status);
}

const MpiModule hnn_mpi_module = {start, gather, split, sum, agree, abort_all, stop};
