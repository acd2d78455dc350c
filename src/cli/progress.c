#include "progress.h"

#include "console.h"

#include <math.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { REDRAW_MS = 100, ECHO_MS = 200, WIDEST_BAR = 30 };

typedef struct Bar {
    char stage[64];
    long long started, drawn;
    double first_done, done;
} Bar;

static atomic_llong signalled_at; /* 0 until a signal comes */

static long long milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1 + now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

/* timeout(1) and launchers signal a process and then its group: that echo is no second signal. */
static void on_signal(int number) {
    long long first = 0, now = milliseconds();
    if (!atomic_compare_exchange_strong(&signalled_at, &first, now) && now - first > ECHO_MS) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

static void describe(const Bar *bar, const hnn_progress *progress, char *text, size_t size) {
    char loss[32] = "", left[48] = "";
    if (isfinite(progress->loss))
        snprintf(loss, sizeof loss, "  loss %.4g", progress->loss);
    double elapsed = 1e-3 * (double)(bar->drawn - bar->started);
    double seconds =
        ceil(elapsed * (progress->total - progress->done) / (progress->done - bar->first_done));
    if (seconds >= 0 && seconds < 1e8)
        snprintf(left, sizeof left, "  %ld:%02ld:%02ld left", (long)seconds / 3600,
                 (long)seconds / 60 % 60, (long)seconds % 60);
    if (progress->total > 0)
        snprintf(text, size, "%3.0f%%%s%s", 100 * progress->done / progress->total, loss, left);
    else
        snprintf(text, size, "step %.0f%s  %.0f s", progress->done, loss, elapsed);
}

static void draw(const Bar *bar, const hnn_progress *progress, int columns) {
    char figures[128], track[WIDEST_BAR + 4] = "", line[256];
    describe(bar, progress, figures, sizeof figures);
    int room = columns - (int)(strlen(bar->stage) + strlen(figures)) - 5;
    int width = room < WIDEST_BAR ? room : WIDEST_BAR;
    if (progress->total > 0 && width > 0) {
        track[0] = '[';
        for (int i = 1; i <= width; i++)
            track[i] = i <= width * progress->done / progress->total ? '#' : '.';
        memcpy(track + width + 1, "] ", 3);
    }
    snprintf(line, sizeof line, "%s %s%s", bar->stage, track, figures);
    if (columns <= (int)sizeof line)
        line[columns - 1] = 0;
    make_printable(line);
    console_status(line);
}

static int on_progress(const hnn_progress *progress, void *context) {
    Bar *bar = context;
    long long now = milliseconds();
    if (progress->note)
        console_say("%s", progress->note);
    if (strncmp(bar->stage, progress->stage, sizeof bar->stage - 1) != 0 ||
        progress->done < bar->done) {
        snprintf(bar->stage, sizeof bar->stage, "%s", progress->stage);
        bar->started = now;
        bar->first_done = progress->done;
    }
    bar->done = progress->done;
    if (now - bar->drawn >= REDRAW_MS) {
        bar->drawn = now;
        int columns = console_status_width();
        if (columns)
            draw(bar, progress, columns);
    }
    return signalled_at != 0;
}

void progress_watch(hnn_options *options) {
    static Bar bar;
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART}, hangup;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaction(SIGHUP, &action, NULL);
    hnn_options_set_progress(options, on_progress, &bar);
}
