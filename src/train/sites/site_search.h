/* Chooses an array's terms on the screen: one part of H at a time, by the evidence. */
#ifndef HNN_TRAIN_SITES_SITE_SEARCH_H
#define HNN_TRAIN_SITES_SITE_SEARCH_H

#include "train/sites/forms.h"

/* As search_terms(). It may scale the screen down, which is then of no further use. */
hnn_status search_sites(const Search *search, const Spans *spans, const hnn_model *model,
                        Candidate *found, double *gain, hnn_error *error);

#endif
