/* The forms that one part of an array's H may take. */
#ifndef HNN_TRAIN_SITES_FORMS_H
#define HNN_TRAIN_SITES_FORMS_H

#include "systems/terms/decay.h"
#include "train/search/recipes.h"
#include "train/sites/spans.h"

/* Some curves of one feature; or, if `general`, a polynomial or a network. A form with nothing in
 * it leaves the part out. Rates and frequencies are for the measure itself, and not for its scaled
 * value, so a power of the distance has half its exponent as its rate. */
typedef struct Form {
    Place place;
    Measure measure;
    Recipe curves;
    Decay decays[2]; /* in a logarithm; each is left out if it has no length */
    double radius;   /* of the feature, in a form that a model has */
    bool general;
    size_t degree, units; /* of a general form */
} Form;

/* Whether it has a basis that can follow any curve. */
static inline bool form_is_flexible(const Form *form) {
    return form->curves.knots > 0;
}

static inline bool form_has_decay(const Form *form) {
    return form->decays[0].length > 0;
}

enum { MOST_FORMS = 96 };

typedef struct Forms {
    Form items[MOST_FORMS];
    size_t count;
} Forms;

/* Whether a term belongs to the same part of H as the form. */
bool form_has_term(const Form *form, const hnn_model *model, const Term *term);
/* The form that this part of the model has. */
Form form_in(const hnn_model *model, const Form *part);
size_t form_curve_count(const Form *form);
/* What a model's pair potentials add to its score, for how they may go on below the data. */
double forms_price(const hnn_model *model, const Spans *spans);
/* Appends its terms, with no amplitude yet. */
hnn_status form_add(const Form *form, const Spans *spans, hnn_model *model, hnn_error *error);

/* ---- form_lists.c ---- */

/* These append to the list: the forms that are worth a first try, and small changes to one. */
void forms_to_start(const hnn_model *model, const Form *part, const Spans *spans, unsigned families,
                    Forms *forms);
/* Sums of two Gaussians for a pair, on a grid of lengths, which a glance can rank. */
void forms_of_sums(const Form *part, const Spans *spans, unsigned families, Forms *forms);
void forms_nearby(const hnn_model *model, const Form *form, const Spans *spans, unsigned families,
                  Forms *forms);

#endif
