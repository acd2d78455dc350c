/* A mass term may be that of a plane chain of rigid links, whose positions are angles. With
 * theta_k the direction of link k, its kinetic energy gains
 *     sum over l < k of couplings_kl (cos(theta_k - theta_l) - 1) theta_k' theta_l',
 * and its potential is the sum of weights_k (1 - cos theta_k).
 *
 * A position that is no angle is a cart's. It counts as a link whose direction stays that of the
 * rail, with the cart's speed for theta', and whose weight is a constant force. */
#ifndef HNN_SYSTEMS_TERMS_LINKAGE_H
#define HNN_SYSTEMS_TERMS_LINKAGE_H

#include "systems/terms/term.h"

/* What the positions measure. It is the term's `size`. */
typedef enum Linkage {
    LINKAGE_NONE,
    LINKAGE_DIRECTIONS, /* each link's angle from a fixed line */
    LINKAGE_JOINTS,     /* each link's angle from the link before */
    LINKAGES
} Linkage;

static inline bool mass_varies(const Term *mass) {
    return mass->polynomial.count || mass->network.layers || mass->size != LINKAGE_NONE;
}

bool has_joint_angles(const hnn_model *model);
/* Where a linkage's own parameters begin. They follow the mass's, with the phases first. */
size_t linkage_first(const Term *mass);
size_t linkage_blocks(const Term *mass, Block *blocks);
/* Adds to the lower triangle of the scaled mass matrix (n, n); gives the potential, over E. */
Node *linkage_apply(const TermInputs *in, const Term *mass, Node **matrix);
bool linkage_is_valid(const hnn_model *model, const Term *mass);
void linkage_words(const hnn_model *model, const Term *mass, char text[TERM_WORDS_SIZE]);

#endif
