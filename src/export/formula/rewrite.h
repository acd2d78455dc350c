/* Other forms of an expression. Units are left as they are. */
#ifndef HNN_EXPORT_FORMULA_REWRITE_H
#define HNN_EXPORT_FORMULA_REWRITE_H

#include "export/formula/convert.h"

/* With values[k] in place of magnitude k. */
Sum *sum_substitute(const Algebra *algebra, const Sum *sum, Magnitudes magnitudes,
                    const Number *values);
/* Products of sines and cosines as sums of them, with one wave for each frequency. */
Sum *sum_in_waves(const Algebra *algebra, const Sum *sum);
/* Multiplies out the terms that are polynomials in single variables about a centre. */
Sum *sum_about_origin(const Algebra *algebra, const Sum *sum);
/* Multiplies out the terms that are quadratic in the momenta, if they have no centre. */
Sum *sum_with_plain_masses(const Algebra *algebra, const Sum *sum);

#endif
