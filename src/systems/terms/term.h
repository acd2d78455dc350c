/* The terms that a model is a list of. To add a kind, write its TermKind and list it in term.c. */
#ifndef HNN_SYSTEMS_TERMS_TERM_H
#define HNN_SYSTEMS_TERMS_TERM_H

#include "nn/network.h"
#include "systems/terms/feature.h"

enum { TERM_MOST_BLOCKS = 2 * LIMIT_LAYERS + 6, TERM_WORDS_SIZE = 400 };

typedef struct Term Term;

/* What a term's graph is made from. */
typedef struct TermInputs {
    Graph *graph;
    const hnn_model *model;
    Node **x, **u;   /* the state, and (x - offset)/scale */
    Node **moment;   /* for a force: the time, then the inputs */
    Node **gradient; /* for nonlinear friction: that of H */
} TermInputs;

/* Any operation may be NULL. */
typedef struct TermKind {
    const char *name;
    /* Lays out its parameters from term->first on; gives the number of blocks. */
    size_t (*blocks)(const Term *term, Block *blocks);
    /* Its part of H. */
    Node *(*energy)(const TermInputs *in, const Term *term);
    /* For a curve, in place of `energy`: its function of a feature's value, in units of E. */
    Node *(*curve)(Graph *graph, const Term *term, Node *value);
    /* Takes its friction from S - R, which is (d, d). */
    void (*friction)(const TermInputs *in, const Term *term, Node **matrix);
    bool nonlinear; /* that friction depends on the gradient */
    /* Adds its part of the force from outside to dx/dt. */
    void (*force)(const TermInputs *in, const Term *term, Node **force);
    /* Whether a term that was read from a file fits its model. */
    bool (*is_valid)(const hnn_model *model, const Term *term);
    /* Appends what it is, for the summary. */
    void (*words)(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]);
} TermKind;

/* Each kind uses some of these members. */
struct Term {
    const TermKind *kind;
    size_t first;         /* of its parameters */
    size_t from, columns; /* it acts on so many columns from this one */
    size_t feature, size; /* of a curve: its argument, and its degree, harmonics or knots */
    Polynomial polynomial;
    bool constant; /* is added to the polynomial */
    bool centred;  /* its columns, or a mass's momenta, are measured from a fitted centre */
    Network network;
    Place place; /* of a polynomial or a network in an array */
};

extern const TermKind term_polynomial, term_network, term_mass, term_period; /* of columns */
extern const TermKind term_series, term_exponential, term_wave, term_spline; /* of a feature */
extern const TermKind term_masses; /* of an array (sites/cell.c) */
extern const TermKind term_formula, term_viscous;
extern const TermKind term_dry, term_drag; /* friction.h */
extern const TermKind term_forcing, term_offset, term_delay, term_interpolation;

/* Whether it is about energy that enters or leaves, and so no part of H. */
static inline bool term_is_port(const Term *term) {
    const TermKind *kind = term->kind;
    return kind->friction || kind->force || kind == &term_delay || kind == &term_interpolation;
}

/* NULL if there is none. */
const TermKind *term_kind_find(const char *name);
size_t term_blocks(const Term *term, Block blocks[TERM_MOST_BLOCKS]);
size_t term_size(const Term *term);
/* Its part of H, or NULL if it has none. */
Node *term_energy(const TermInputs *in, const Term *term);

/* What polynomials and networks see of some columns: each one scaled, or two inputs for an angle.
 */
size_t input_count(const hnn_model *model, size_t from, size_t columns);
Node **input_nodes(const TermInputs *in, size_t from, size_t columns);
/* The radians in one unit of an angle's scaled column. */
Node *angle_frequency(Graph *graph, const hnn_model *model, size_t column);
/* The column that input i of a term comes from. */
size_t input_column(const hnn_model *model, const Term *term, size_t i);

/* The sum of a term's polynomial, network and constant, for each of `outputs`; and its blocks. */
Node **general_function(const TermInputs *in, const Term *term, size_t outputs);
size_t general_blocks(const Term *term, size_t outputs, Block *blocks);
/* Where a centred term's centre begins among the model's parameters. */
size_t general_centre(const Term *term, size_t outputs);
/* The inputs, with the columns from `from` on measured from the term's centre, if it has one. */
TermInputs general_centred(const TermInputs *in, const Term *term, size_t outputs, size_t from);
bool general_is_valid(const hnn_model *model, const Term *term, size_t outputs);

/* A mass term's part of H, with this floor under its pivots. */
Node *mass_energy_above(const TermInputs *in, const Term *term, double floor);
/* Fills the lower triangle of the scaled M (n, n). Gives the scaled potential of any links. */
Node *mass_matrix(const TermInputs *in, const Term *term, Node **mass);
/* Gaussian elimination on the lower triangle of a symmetric `a` (n, n), and on b. Leaves the
 * pivots' inverses on the diagonal. A positive `floor` lifts each pivot smoothly above zero, which
 * makes any `a` stand for a positive-definite matrix. */
void symmetric_eliminate(Graph *graph, size_t n, Node **a, Node **b, double floor);
/* Entry (i, j) of a viscous term's R, in the user's units. */
double viscous_entry(const hnn_model *model, const Term *term, size_t i, size_t j);
/* Forces act on so many of the last columns. */
size_t forced_columns(const hnn_model *model);
/* The constant part of a forcing term's G, for forced column i and input j, in the user's units. */
double forcing_gain(const hnn_model *model, const Term *term, size_t i, size_t j);

#endif
