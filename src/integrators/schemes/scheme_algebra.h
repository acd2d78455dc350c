/* What follows from the form of a table alone: like terms, vanishing terms and symmetries. */
#ifndef HNN_INTEGRATORS_SCHEME_ALGEBRA_H
#define HNN_INTEGRATORS_SCHEME_ALGEBRA_H

#include "integrators/schemes/scheme_tables.h"

/* Whether two coefficients agree to rounding. */
bool scheme_same(double a, double b);
/* a + b, and exactly 0 where they cancel to rounding. */
double scheme_add(double a, double b);
/* The index of an equal point, or -1. */
int scheme_find_point(const Scheme *scheme, const SchemePoint *point);
/* Merges with a like term, and drops the two if they cancel. False if there is no room. */
bool scheme_add_term(Scheme *scheme, const SchemeTerm *term);

/* Drops the terms that vanish in this setting, and then the points that nothing needs. */
void scheme_narrow(Scheme *scheme, Setting setting);
/* Whether S-bar is skew for every H, S and step. */
bool scheme_is_skew(const Scheme *scheme);
/* Whether the table shows that S-bar(y, x, -h) = S-bar(x, y, h). With a symmetric gradient the
 * method is then symmetric. */
bool scheme_is_reversible(const Scheme *scheme, bool varying);

#endif
