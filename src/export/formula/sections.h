/* A model's learned curves, each with its standard error. */
#ifndef HNN_EXPORT_FORMULA_SECTIONS_H
#define HNN_EXPORT_FORMULA_SECTIONS_H

#include "core/arena.h"
#include "core/error.h"

enum { SECTION_POINTS = 121, MOST_SECTIONS = 18 };

typedef struct Section {
    const char *title, *x_label, *y_label;
    double x[SECTION_POINTS], y[SECTION_POINTS];
    double errors[SECTION_POINTS]; /* NaN without a posterior */
} Section;

/* Gives the first MOST_SECTIONS, in `arena`. */
hnn_status model_sections(const hnn_model *model, Arena *arena, Section **sections, size_t *count,
                          hnn_error *error);

#endif
