/* Stopping long work soon after the user asks. Inner loops, on any thread and rank, skip what is
 * left of their work once the alarm is heard. Whoever would keep their results asks first whether
 * it is raised, which all ranks do together. Every function takes NULL, for no alarm. */
#ifndef HNN_CORE_ALARM_H
#define HNN_CORE_ALARM_H

#include "core/options.h"

#include <pthread.h>
#include <stdatomic.h>

typedef struct Alarm {
    const hnn_options *options;
    hnn_progress progress; /* what the callback is told */
    pthread_t caller;      /* only this thread may run the callback */
    double due;            /* seconds on the wall clock, when it next does so unasked */
    atomic_bool heard;     /* on this rank */
    bool raised;           /* on any, as last agreed */
} Alarm;

void alarm_start(Alarm *alarm, const hnn_options *options, const char *stage);
/* Cheap enough for every tile. */
bool alarm_heard(Alarm *alarm);
/* Runs the callback now, and agrees with the other ranks. */
bool alarm_raised(Alarm *alarm);
/* Only agrees on what has been heard. */
bool alarm_agreed(Alarm *alarm);

#endif
