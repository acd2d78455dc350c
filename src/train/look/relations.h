/* Positions that are tied to each other, so that they have fewer degrees of freedom than columns.
 */
#ifndef HNN_TRAIN_LOOK_RELATIONS_H
#define HNN_TRAIN_LOOK_RELATIONS_H

#include "train/survey.h"

enum { MOST_RELATED = 12 }; /* positions; among more, slow ones always look related */

typedef enum Tie {
    TIE_NONE,
    TIE_LINEAR, /* redundant: it is a linear function of the columns before it */
    TIE_CURVED  /* constrained: with those it lies on a quadric, as the end of a rod does */
} Tie;

typedef struct Relations {
    Tie ties[MOST_RELATED]; /* of each position */
    size_t count[TIE_CURVED + 1];
    double distance; /* the largest from a quadric, as a share of the data's spread */
} Relations;

/* Among the first half of the state. */
hnn_status find_relations(const hnn_data *data, const Survey *survey, Team team,
                          Relations *relations, hnn_error *error);

#endif
