/* A curve that dies away with a distance, on a feature whose measure is a logarithm. */
#ifndef HNN_SYSTEMS_TERMS_DECAY_H
#define HNN_SYSTEMS_TERMS_DECAY_H

#include "systems/terms/term.h"

extern const TermKind term_decay;

enum { DECAY_EXPONENTS = 2 };

/* r^power exp(-(r/length)^stretch), such as Yukawa's potential, a Gaussian or an exponential. */
typedef struct Decay {
    double length, stretch, power;
    size_t fitted; /* how many of the two exponents, the stretch first; it is the term's size */
} Decay;

Decay decay_shape(const hnn_model *model, const Term *term);
void decay_set_shape(hnn_model *model, const Term *term, Decay decay);

#endif
