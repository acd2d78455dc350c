/* Where the mass varies, H is far shorter in the velocities, v^T M(q) v / 2 + V(q), and so is the
 * friction. A system file then defines the velocities by its momenta. */
#ifndef HNN_EXPORT_FORMULA_VELOCITIES_H
#define HNN_EXPORT_FORMULA_VELOCITIES_H

#include "core/json.h"
#include "export/formula/notation.h"

/* From M (n, n), of which the lower triangle is read, and V. */
Sum *energy_in_velocities(const Algebra *algebra, size_t n, Sum *const *mass, const Sum *potential);
/* Whether each term has no velocity, or two of them as plain factors. */
bool energy_shows_its_mass(const Sum *energy, size_t n);
/* A system file's `variables` and `definitions`, for such an H, into the open object. */
void write_velocities(Notation *notation, const Sum *energy, size_t n, Json *json);

#endif
