/* A model's learned curves, each with its standard error. */
#ifndef HNN_EXPORT_FORMULA_SECTIONS_H
#define HNN_EXPORT_FORMULA_SECTIONS_H

#include "core/arena.h"
#include "core/error.h"
#include "data/dataset.h"

enum { SECTION_POINTS = 121, MOST_SECTIONS = 18 };

typedef struct Section {
    const char *title, *x_label, *y_label;
    bool logarithmic; /* x spans decades */
    double x[SECTION_POINTS], y[SECTION_POINTS];
    double errors[SECTION_POINTS]; /* NaN without a posterior */
} Section;

/* Gives the first MOST_SECTIONS, in `arena`. */
hnn_status model_sections(const hnn_model *model, Arena *arena, Section **sections, size_t *count,
                          hnn_error *error);
/* The same for an array's learned curves alone, each over the range of its argument in the data. */
hnn_status array_sections(const hnn_model *model, Arena *arena, Section **sections, size_t *count,
                          hnn_error *error);
/* Its count is 0 if the model is no array. */
ArrayShape model_shape(const hnn_model *model);

#endif
