#include "train/sites/forms.h"

#include "train/setup.h"

#include <math.h>

/* A distance's span begins no nearer than this share of its end, and a softened one's core starts
 * at this share of the way between the two in the logarithm. */
static const double least_distance = 1e-6, first_core = 0.6;
/* For a pair's spline it starts at the least distance, or at this share of the usual gap. The force
 * then goes from its size at the edge of the data to zero, as a soft core's does. */
static const double spline_core = 0.5;

bool form_has_term(const Form *form, const hnn_model *model, const Term *term) {
    const Place *place = term->kind->curve ? &model->features[term->feature].place : &term->place;
    return place->over == form->place.over && place->pair == form->place.pair &&
           form->general == !term->kind->curve;
}

Form form_in(const hnn_model *model, const Form *part) {
    Form form = {part->place, part->measure, .general = part->general};
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        if (!form_has_term(part, model, term))
            continue;
        if (part->general) {
            const Polynomial *polynomial = &term->polynomial;
            form.place = term->place;
            form.units = term->network.layers ? term->network.widths[1] : 0;
            form.degree = form.units ? 0 : monomial_degree(polynomial, polynomial->count - 1);
            continue;
        }
        const Feature *feature = &model->features[term->feature];
        form.place = feature->place;
        form.measure = feature->measure;
        form.radius = feature->radius;
        form.curves = recipe_stretched(recipe_of(model, term->feature), 1 / feature->radius);
        if (term->kind == &term_decay)
            form.decays[form_has_decay(&form)] = decay_shape(model, term);
    }
    return form;
}

size_t form_curve_count(const Form *form) {
    const Recipe *curves = &form->curves;
    size_t count = (size_t)(curves->degree > 0) + (curves->harmonics > 0) + form_is_flexible(form);
    for (size_t k = 0; k < COUNT_OF(form->decays); k++)
        count += (size_t)(curves->rates[k] != 0) + (form->decays[k].length > 0);
    return count;
}

/* The data say nothing of a pair's potential below their least distance, and a larger cluster goes
 * there. A patchwork of closed forms mimics anything within the data, so it pays for each curve
 * past the second and for each shape that it fits. To take a soft core for a pole is far worse than
 * the reverse, since a hard core is hardly entered; so what is not a plain law also pays for a
 * pole. */
static const double patch_price = 25, pole_price = 80;
/* The data suggest a hard core if their least distance is this share of the usual gap. */
static const double hard_core_share = 0.8;

static double price_of(const Form *form, const Spans *spans) {
    size_t curves = form_curve_count(form), patches = curves - MIN(curves, 2);
    double least = span_at(spans, form->place).least;
    bool pole = form->measure != MEASURE_SOFTENED && !recipe_is_empty(form->curves);
    if (!form_is_flexible(form) && patches == 0)
        return 0;
    for (size_t k = 0; k < COUNT_OF(form->decays); k++) {
        pole |= form->decays[k].power < 0;
        patches += form->decays[k].fitted;
    }
    return patch_price * (double)patches +
           (pole && least < hard_core_share * spans->gap ? pole_price : 0);
}

double forms_price(const hnn_model *model, const Spans *spans) {
    double price = 0;
    for (size_t k = 0; sites_are_particles(&model->sites) && k < model->feature_count; k++)
        if (model->features[k].place.over == OVER_LINKS) {
            Form form = form_in(model, &(Form){.place = model->features[k].place});
            price += price_of(&form, spans);
        }
    return price;
}

/* ---- Terms ---- */

/* A link's polynomial leaves what has one variable to the curves. */
static hnn_status add_polynomial(Term *term, size_t degree, hnn_model *model, hnn_error *error) {
    Arena arena = {0};
    size_t n = term->columns, kept = 0;
    Polynomial all = polynomial_in_order(n, monomial_count(n, (unsigned)degree), &arena);
    unsigned *powers = ARENA_NEW(&arena, unsigned, all.count *n);
    for (size_t k = 0; !arena.failed && k < all.count; k++) {
        for (size_t i = 0; i < n; i++)
            powers[kept * n + i] = all.powers[k * n + i];
        kept += term->place.over != OVER_LINKS || (all.powers[k * n] > 1 && all.powers[k * n + 1]);
    }
    term->polynomial = (Polynomial){n, kept, powers};
    hnn_status status = arena.failed ? FAIL_MEMORY(error) : model_add_term(model, term, error);
    arena_free(&arena);
    return status;
}

static hnn_status add_general(const Form *form, hnn_model *model, hnn_error *error) {
    Term term = {form->units ? &term_network : &term_polynomial, .place = form->place,
                 .columns = form->place.over == OVER_LINKS ? 2 : model->sites.axes};
    if (!form->units)
        return form->degree ? add_polynomial(&term, form->degree, model, error) : HNN_OK;
    Network hidden;
    Random random = random_start(0, form->units);
    TRY(setup_hidden(NULL, true, &hidden, error));
    hidden.widths[1] = form->units;
    return setup_add_network(model, &term, &hidden, 1, &random, error);
}

/* What has no closed form says nothing past the data, so there its force fades. */
static hnn_status add_feature(const Form *form, const Spans *spans, hnn_model *model,
                              hnn_error *error) {
    Span span = span_at(spans, form->place);
    Feature feature = feature_of_cells(&model->sites, form->place, form->measure);
    bool pairs = sites_are_particles(&model->sites) && form->place.over == OVER_LINKS;
    bool closed = !form_is_flexible(form) &&
                  form->curves.degree <= (form->measure == MEASURE_DISTANCE ? 2 : 1);
    feature.place.range = pairs && !closed ? span.most : 0;
    double core = 0;
    if (form->measure >= MEASURE_LOGARITHM) {
        double near = pow(fmax(span.least, least_distance * span.most), 2), far = pow(span.most, 2);
        if (form->measure == MEASURE_SOFTENED)
            core = pairs && form->curves.knots ? fmax(near, pow(spline_core * spans->gap, 2))
                                               : near * pow(far / near, first_core);
        span = (Span){log(near + core), log(far + core)};
    }
    feature.centre = (span.least + span.most) / 2;
    feature.radius = (span.most - span.least) / 2;
    TRY(model_add_feature(model, &feature, error));
    if (core > 0)
        model->parameters[model->parameter_count - 1] = log(core);
    return HNN_OK;
}

static hnn_status add_decay(hnn_model *model, Decay decay, hnn_error *error) {
    Term term = {&term_decay, .feature = model->feature_count - 1, .size = decay.fitted};
    TRY(model_add_term(model, &term, error));
    decay_set_shape(model, &model->terms[model->term_count - 1], decay);
    return HNN_OK;
}

hnn_status form_add(const Form *form, const Spans *spans, hnn_model *model, hnn_error *error) {
    Span span = span_at(spans, form->place);
    if (form->general)
        return add_general(form, model, error);
    if (!(span.most > span.least) || (recipe_is_empty(form->curves) && !form_has_decay(form)))
        return HNN_OK;
    TRY(add_feature(form, spans, model, error));
    for (const Decay *decay = form->decays; decay < form->decays + COUNT_OF(form->decays); decay++)
        if (decay->length > 0)
            TRY(add_decay(model, *decay, error));
    double radius = model->features[model->feature_count - 1].radius;
    return recipe_add_curves(model, recipe_stretched(form->curves, radius), error);
}
