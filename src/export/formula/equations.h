/* All that a system file says of a model, as expressions.
 *
 * Where a learned model has velocities, nothing fixes the unit of mass. H and the momenta are then
 * divided by the first mass, which leaves the motion as it is. */
#ifndef HNN_EXPORT_FORMULA_EQUATIONS_H
#define HNN_EXPORT_FORMULA_EQUATIONS_H

#include "export/formula/algebra.h"
#include "export/formula/cells.h"
#include "export/formula/names.h"
#include "systems/dynamics.h"

typedef enum PartKind { PART_ENERGY, PART_STRUCTURE, PART_DAMPING, PART_FORCING } PartKind;

/* H, or an entry that is not zero; of a matrix, one in the lower triangle. */
typedef struct Part {
    PartKind kind;
    size_t row, column;
} Part;

typedef struct Equations {
    const hnn_model *model;
    Algebra algebra;
    Arena *arena; /* for tables; it outlives the graph */
    Dynamics dynamics;
    Node **variables;   /* the state's; then, if it is driven, the inputs and the time */
    Node *mass;         /* the state's momenta are the variables' times this */
    const Cells *cells; /* if these are an array's: H is then one site's energy plus one link's */
    Names names;
    bool has_momenta;   /* which are not the user's columns */
    bool in_velocities; /* those of velocities.h are the variables, and H's sum is bare */

    size_t count; /* of parts; the first is H */
    Part *parts;
    Node **nodes;
    Sum **sums;

    /* States among the data: (STATE_COUNT, d) in the user's columns, and in the variables. */
    double *columns, *points;
} Equations;

enum { STATE_COUNT = 1024, MOST_FORMS = 4 };

Equations *equations_create(Graph *graph, const hnn_model *model, Arena *arena);
/* In the form of cells.h, without `dynamics`, `mass` or `columns`; NULL if the model has none. */
Equations *equations_of_cells(Graph *graph, const hnn_model *model, Arena *arena);
/* The same in velocities, to be simplified; NULL without those, a varying mass and a posterior. */
Equations *equations_in_velocities(const Equations *in_momenta);
/* The first without the parts and the names. */
Equations *equations_start(Graph *graph, const hnn_model *model, Arena *arena);
/* The state, from the variables. */
Node **equations_state(const Equations *equations, Node **variables);
/* H with a varying mass as it is, not kept positive: near to the model's, and far shorter. */
Sum *equations_bare_energy(const Equations *equations);
/* The ways to write an expression that lose no digits among the data, the shortest first. */
size_t equations_forms(const Equations *equations, Sum *sum, Sum *forms[MOST_FORMS]);
Sum *without_constant(const Algebra *algebra, const Sum *sum);

#endif
