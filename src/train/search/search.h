/* Chooses a model's terms on the screen, by their evidence. */
#ifndef HNN_TRAIN_SEARCH_SEARCH_H
#define HNN_TRAIN_SEARCH_SEARCH_H

#include "core/options.h"
#include "train/search/line.h"

/* The families that --terms, --without and --model allow. */
hnn_status search_families(const hnn_options *options, unsigned *families, hnn_error *error);
/* Gives a model that has no H yet the terms to start from: a quadratic, after any mass. */
hnn_status search_first_terms(hnn_model *model, hnn_error *error);
/* Looks for better terms than the model's: from its own, and if `afresh` from none too. `found`
 * then holds them, or has no terms if there are none clearly better. Drop its terms either way. */
hnn_status search_terms(const Search *search, const hnn_model *model, bool afresh, Candidate *found,
                        double *gain, hnn_error *error);

/* Starts a line in which the columns that `source` shows to be periodic are angles. Its score is
 * infinite if there are none. */
hnn_status search_start_periodic(Line *line, const hnn_model *source);

/* Whether such a gain moves the model so far that another search, on a new screen, is due. */
bool search_is_upheaval(const Search *search, double gain);

/* ---- Networks (networks.c) ---- */

/* What a network is a function of. The state is split in two if the user has asked for that. */
typedef enum Reach { REACH_NONE, REACH_POSITIONS, REACH_STATE, REACHES } Reach;

/* Where some random units, added to the model, find the most in what it leaves. */
hnn_status network_would_help(const Search *search, const hnn_model *model, const Network *hidden,
                              Random *random, Reach *helps, hnn_error *error);
/* Whether its features are a network's units in all but name, so that more work on them is lost. */
bool network_is_mimicked(const Search *search, const hnn_model *model);
/* Whether the model has so many parts that they may only be mimicking an H without structure. */
bool network_may_replace(const hnn_model *model);
/* Whether its terms may be patches for something simpler, such as a model in angles. */
bool search_doubts(const hnn_model *model);
/* Whether it surely is such a patchwork. That would run wild just outside the data, and a network
 * beside it would not tame it, so one is first tried in its place. */
bool network_goes_first(const Search *search, const hnn_model *model);
/* `found` becomes the model with a network beside its terms; or, for no reach, a network beside a
 * quadratic. Drop its terms whether or not this succeeds. */
hnn_status network_propose(const Search *search, const hnn_model *model, const Network *hidden,
                           Reach beside, Random *random, Candidate *found, hnn_error *error);
/* Fills a draft with the model's terms, each network twice as wide. New units leave H as it is. */
hnn_status network_widen(const hnn_model *model, Random *random, hnn_model *draft,
                         hnn_error *error);

#endif
