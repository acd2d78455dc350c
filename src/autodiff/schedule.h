/* The order in which each stage computes its nodes. */
#ifndef HNN_AUTODIFF_SCHEDULE_H
#define HNN_AUTODIFF_SCHEDULE_H

#include "autodiff/program.h"

typedef struct Schedule {
    Nodes all;                         /* each node's `position` is its place here */
    Nodes setup;                       /* what depends on fixed parameters alone */
    Nodes stages[PROGRAM_MOST_STAGES]; /* without inputs and constants */
} Schedule;

Schedule schedule_create(Graph *graph, const ProgramSpec *spec);

#endif
