#include "train/assess/verdict.h"

#include "core/text.h"

#include <math.h>

/* `good` promises a field within 5 %, and the true error is seldom twice the estimate. */
static const double most_for_good = 0.022, most_for_doubtful = 0.15;

static const char *const grade_names[] = {"good", "doubtful", "poor"};

Grade grade_of_estimate(double estimate) {
    return estimate <= most_for_good      ? GRADE_GOOD
           : estimate > most_for_doubtful ? GRADE_POOR
                                          : GRADE_DOUBTFUL;
}

void verdict_warn(Verdict *verdict, Grade grade, const char *format, ...) {
    verdict->grade = MAX(verdict->grade, grade);
    if (verdict->count == MOST_WARNINGS)
        return;
    va_list arguments;
    va_start(arguments, format);
    text_format_list(verdict->warnings[verdict->count++], WARNING_SIZE, format, arguments);
    va_end(arguments);
}

void verdict_report(const Verdict *verdict, Json *report) {
    json_text(report, "verdict", grade_names[verdict->grade]);
    json_number(report, "field_error_estimate", verdict->estimate);
    json_number(report, "scaled_field_error_estimate", verdict->scaled_estimate);
}

double per_cent(double share) {
    if (!isnormal(share))
        return 100 * share;
    double unit = pow(10, floor(log10(fabs(100 * share))) - 1);
    return unit * round(100 * share / unit);
}

void verdict_summarise(const Verdict *verdict, Json *summary) {
    const char *grade = grade_names[verdict->grade];
    const char *more = verdict->grade == GRADE_GOOD ? ""
                       : verdict->count == 1        ? "; see the warning"
                                                    : "; see the warnings";
    if (isfinite(verdict->estimate))
        json_format(summary, NULL,
                    "verdict: %s; where the data lie, the model's dx/dt is off by about %g %%%s",
                    grade, per_cent(fmax(verdict->estimate, verdict->scaled_estimate)), more);
    else
        json_format(summary, NULL, "verdict: %s; the model's error is not known%s", grade, more);
}

void verdict_list_warnings(const Verdict *verdict, Json *warnings) {
    for (size_t k = 0; k < verdict->count; k++)
        json_text(warnings, NULL, verdict->warnings[k]);
}
