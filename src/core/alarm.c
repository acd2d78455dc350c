#include "core/alarm.h"

#include <math.h>
#include <omp.h>

static const double pause_seconds = 0.1; /* between callbacks from inner loops */

void alarm_start(Alarm *alarm, const hnn_options *options, const char *stage) {
    alarm->options = options;
    alarm->progress = (hnn_progress){stage, 0, 0, NAN, NULL};
    alarm->caller = pthread_self();
    alarm->due = omp_get_wtime() + pause_seconds;
    alarm->raised = false;
    atomic_init(&alarm->heard, false);
}

static void ring(Alarm *alarm) {
    if (!alarm->heard && options_poll(alarm->options, alarm->progress))
        alarm->heard = true;
    alarm->due = omp_get_wtime() + pause_seconds;
}

bool alarm_heard(Alarm *alarm) {
    if (alarm && pthread_equal(alarm->caller, pthread_self()) && omp_get_wtime() >= alarm->due)
        ring(alarm);
    return alarm && (alarm->heard || alarm->raised);
}

bool alarm_agreed(Alarm *alarm) {
    if (!alarm || alarm->raised)
        return alarm;
    double heard = alarm->heard;
    team_sum(option_team(alarm->options), &heard, 1);
    return alarm->raised = heard > 0;
}

bool alarm_raised(Alarm *alarm) {
    if (alarm && !alarm->raised)
        ring(alarm);
    return alarm_agreed(alarm);
}
