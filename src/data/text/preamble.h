/* What instruments write above a table: lines of numbers that are no samples, and the time step. */
#ifndef HNN_DATA_PREAMBLE_H
#define HNN_DATA_PREAMBLE_H

#include "data/text/text_form.h"

/* Whether the line, which is in the form's row, is a count or a setting, to judge by the lines
 * `after` it. That row is overwritten. */
bool preamble_is_stray(TextForm *form, Span line, Lines after);
/* The step in a line such as "dt = 0.01", "delta t,5E-6" or "Sample rate: 2 kHz"; else 0. */
double preamble_step(Span line, Dialect dialect);

#endif
