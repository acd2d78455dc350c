/* An array's H as the energy of one site and that of one link, in the variables of its system file.
 *
 * They come in this order: the link's (r, or dq and the mean), its masses, the site's, and its
 * mass. Masses are variables only where the particles are not all alike. */
#ifndef HNN_EXPORT_FORMULA_CELLS_H
#define HNN_EXPORT_FORMULA_CELLS_H

#include "systems/model.h"

enum { MOST_CELL_VARIABLES = 2 * SITES_MOST_AXES + 4 };

typedef struct Cells {
    size_t count, first_of_site, locals; /* the site has so many, and then any mass */
    Node *variables[MOST_CELL_VARIABLES], *site, *link;
    const char *names[MOST_CELL_VARIABLES];
    double least[MOST_CELL_VARIABLES], most[MOST_CELL_VARIABLES]; /* among the data */
    bool is_mass[MOST_CELL_VARIABLES];
    double range;   /* at which the link's force fades, which `link` leaves out; or 0 */
    double *masses; /* of each site, if they are variables; else NULL */
    bool momenta;   /* its momenta differ from the model's columns */
} Cells;

/* NULL unless the model is an array whose links all have one law. */
Cells *cells_create(Graph *graph, const hnn_model *model);
/* The energy of one feature of any array, at a signed difference or a distance x. */
Node *cells_curve(Graph *graph, const hnn_model *model, size_t index, Node *x);

#endif
