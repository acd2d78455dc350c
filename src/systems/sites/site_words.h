/* An array's terms in words. */
#ifndef HNN_SYSTEMS_SITES_SITE_WORDS_H
#define HNN_SYSTEMS_SITES_SITE_WORDS_H

#include "systems/model.h"

/* Appends the phrase for term k, or for feature k - term_count, if it has one of its own. */
void sites_say_part(const hnn_model *model, size_t k, char text[TERM_WORDS_SIZE]);
/* Appends what a curve, or another term, at this place is. */
void sites_say_place(const Sites *sites, Place place, bool curve, char text[TERM_WORDS_SIZE]);
/* If it is an array: the member "sites", and "masses" too if they are wanted. */
void sites_describe(const hnn_model *model, bool masses, Json *json);

#endif
