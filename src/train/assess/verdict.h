/* How far a fit can be trusted, and why not further. Every kind of fit ends with one. */
#ifndef HNN_TRAIN_ASSESS_VERDICT_H
#define HNN_TRAIN_ASSESS_VERDICT_H

#include "core/json.h"

#define VERDICT_STAGE "judging the fit" /* for the progress callback */

typedef enum Grade { GRADE_GOOD, GRADE_DOUBTFUL, GRADE_POOR } Grade;

enum { MOST_WARNINGS = 16, WARNING_SIZE = 700 };

/* Start from zero. Only a warning can lower the grade, so a lower one always has its reason. */
typedef struct Verdict {
    Grade grade;
    /* Of the field's relative error over the data's states, or NaN: in the data's units, and with
     * each column in units of its deviation. */
    double estimate, scaled_estimate;
    size_t count;
    char warnings[MOST_WARNINGS][WARNING_SIZE];
} Verdict;

/* What an estimate of the field's error allows at best. */
Grade grade_of_estimate(double estimate);
/* Adds a warning, and lowers the grade to this one if it is higher. */
void verdict_warn(Verdict *verdict, Grade grade, const char *format, ...) PRINTF_LIKE(3);

/* The report's members for the grade and the estimates. */
void verdict_report(const Verdict *verdict, Json *report);
/* These add to an open array: the summary's first line, and the warnings. */
void verdict_summarise(const Verdict *verdict, Json *summary);
void verdict_list_warnings(const Verdict *verdict, Json *warnings);

/* A share in per cent, rounded to two digits for "%g". */
double per_cent(double share);

#endif
