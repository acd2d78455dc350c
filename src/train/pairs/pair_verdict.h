/* The pair fit's verdict. That fit has no estimate of the noise and no posterior, so it rests on
 * short forecasts from the samples. */
#ifndef HNN_TRAIN_PAIRS_PAIR_VERDICT_H
#define HNN_TRAIN_PAIRS_PAIR_VERDICT_H

#include "train/assess/verdict.h"
#include "train/job.h"

typedef struct PairEvidence {
    Pieces pieces; /* to forecast: those held out, if there are any */
    double pairs;  /* that were fitted, over all ranks */
    double loss;   /* of those pieces */
} PairEvidence;

hnn_status pair_verdict(Fit *fit, const PairEvidence *evidence, Verdict *verdict, hnn_error *error);

#endif
