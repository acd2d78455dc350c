/* A method is a scheme with a discrete gradient, or a Runge-Kutta baseline. This turns it into
 * graph, for the solver and for the losses alike. */
#ifndef HNN_INTEGRATORS_METHOD_H
#define HNN_INTEGRATORS_METHOD_H

#include "discretediff/tangents.h"
#include "integrators/schemes/scheme.h"
#include "systems/dynamics.h"

enum { TABLEAU_MOST_STAGES = 4 };

typedef struct Tableau {
    const char *name;
    int order;
    bool implicit;
    size_t stages;
    double a[TABLEAU_MOST_STAGES][TABLEAU_MOST_STAGES], b[TABLEAU_MOST_STAGES];
} Tableau;

typedef struct Method {
    const Tableau *tableau; /* NULL for a discrete gradient method */
    const GradientKind *gradient;
    Scheme scheme; /* a baseline fills in only the name, the order and one substep */
    bool damping;
    bool substitute; /* for a scheme that would lose order with learned friction */
    bool stiff;      /* its steps are far longer than friction takes to stop the motion */
    int threads;     /* that share the sites of one step of an array; 0 is 1 */
} Method;

/* `gradient` may be NULL for the method's default. */
hnn_status method_select(const hnn_model *model, const char *name, const char *gradient,
                         bool damping, Method *method, hnn_error *error);
/* How many vectors of d unknowns a step solves for: 0 if it is explicit. */
size_t method_unknowns(const Method *method);

typedef struct MethodGraph {
    Graph *graph;
    const Method *method;
    Dynamics dynamics;
    DiscreteGradient gradient;
    Node **drive;  /* a driven model's (drive.h), which the caller sets; NULL for no inputs */
    bool matrices; /* form B and Q, which pays where S-bar meets many vectors and d is small */
    const TangentForms *tangents; /* for Q and the first guess; or NULL */
    bool forward;                 /* g and D2 come from them too */
} MethodGraph;

MethodGraph method_graph(Graph *graph, const hnn_model *model, const Method *method, int avf_level,
                         bool matrices);
/* For a step on tiles of so many rows: takes forward mode wherever it is cheaper. */
void method_prefer_tangents(MethodGraph *built, size_t rows);
/* What (y - x)/h should equal: S-bar(x, y, h) g(x, y), or an explicit tableau's mean slope. */
Node **method_slope(const MethodGraph *built, Node **x, Node **y, Node *h);
/* G in the step's equation u = G(u), where u is y - x or, for a tableau, h times each slope. */
Nodes method_equation(const MethodGraph *built, Node **x, Node **u, Node *h);
/* For a model with ports: the step's work and dissipation; then, but not for a baseline, the rate
 * at which friction brakes at its start, its middle and its end. */
enum { LEDGER_WORK, LEDGER_DISSIPATED, LEDGER_RATES, LEDGER_SIZE = LEDGER_RATES + 3 };
Nodes method_ledger(const MethodGraph *built, Node **x, Node **u, Node *h);
/* The squares of the shares of scale.h, from the gradient that G uses; NaN for a coordinate that H
 * does not contain. */
Nodes method_shares(const MethodGraph *built, Node **x, Node **u);
/* dG/du, column by column, for u that are input nodes. */
Nodes method_jacobian(const MethodGraph *built, Node **x, Nodes u, Node *h);
/* An explicit first guess at u; for an explicit method, y - x itself. */
Nodes method_guess(const MethodGraph *built, Node **x, Node *h);

#endif
