/* A model in plain words, in the user's names and units. */
#ifndef HNN_SYSTEMS_TERMS_WORDS_H
#define HNN_SYSTEMS_TERMS_WORDS_H

#include "systems/model.h"

/* A phrase for each part of the model, as members of the open array. */
void model_words(const hnn_model *model, Json *json);
/* The same in one line, with semicolons between. */
void model_words_in_line(const hnn_model *model, char *text, size_t size);

/* These append to `text`. */
void words_for_network(const Network *network, char text[TERM_WORDS_SIZE]);
void words_for_polynomial(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]);
void words_for_feature(const hnn_model *model, const Feature *feature, char text[TERM_WORDS_SIZE]);

#endif
