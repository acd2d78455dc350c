/* Reasons to doubt an orbit whose energy looks right, and the warnings that give them. */
#ifndef HNN_INTEGRATORS_DOUBTS_H
#define HNN_INTEGRATORS_DOUBTS_H

#include "core/json.h"
#include "core/team.h"
#include "systems/model.h"

typedef enum DoubtKind {
    DOUBT_LONG_STEP, /* a fixed step erred by `size` of the state */
    DOUBT_FEATURE,   /* a fixed step passed over a narrow feature of a formula */
    DOUBT_ROUNDING,  /* rounding made a step err by `size` of the state */
    DOUBT_DAMPING,   /* R is not positive semi-definite */
    DOUBT_KINDS
} DoubtKind;

enum { SHOWN_COORDINATES = 8 };

/* Numbers only, so that ranks can share it by a sum. */
typedef struct Doubt {
    double orbit; /* from 1; 0 for no doubt */
    double t, size, state[SHOWN_COORDINATES];
} Doubt;

/* Of each kind, the first in the first orbit that has one. Start from zero. */
typedef struct Doubts {
    Doubt of[DOUBT_KINDS];
} Doubts;

/* Whether a doubt in this orbit, numbered from 0, would be the first. */
static inline bool doubt_is_news(const Doubts *doubts, DoubtKind kind, size_t orbit) {
    return doubts->of[kind].orbit == 0 || (double)orbit + 1 < doubts->of[kind].orbit;
}

void doubts_merge(Doubts *doubts, const Doubts *other);
void doubts_share(Doubts *doubts, Team team);
/* Adds a text for each to an array. */
void doubts_write(const Doubts *doubts, const hnn_model *model, Json *json);

/* As in "q = 1, p = 0", for the first SHOWN_COORDINATES at most. */
void describe_state(const hnn_model *model, const double *x, char *text, size_t size);

#endif
