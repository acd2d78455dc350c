#include "train/sites/forms.h"

#include "train/setup.h"

#include <math.h>

enum {
    FEW_KNOTS = 10,
    MANY_KNOTS = 22,
    MOST_DEGREE = 10,
    MOST_GENERAL_DEGREE = 6,
    NETWORK_UNITS = 10
};

/* A distance's span begins no nearer than this share of its end, and a softened one's core starts
 * at this share of the way between the two in the logarithm. */
static const double least_distance = 1e-6, first_core = 0.6;
static const double near_whole = 0.5; /* a fitted power is also tried as the whole one this near */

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
    }
    return form;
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
static hnn_status add_feature(const Form *form, Span span, hnn_model *model, hnn_error *error) {
    Feature feature = feature_of_cells(&model->sites, form->place, form->measure);
    bool pairs = sites_are_particles(&model->sites) && form->place.over == OVER_LINKS;
    bool closed =
        !form->curves.knots && form->curves.degree <= (form->measure == MEASURE_DISTANCE ? 2 : 1);
    feature.place.range = pairs && !closed ? span.most : 0;
    double core = 0;
    if (form->measure >= MEASURE_LOGARITHM) {
        double near = pow(fmax(span.least, least_distance * span.most), 2), far = pow(span.most, 2);
        core = form->measure == MEASURE_SOFTENED ? near * pow(far / near, first_core) : 0;
        span = (Span){log(near + core), log(far + core)};
    }
    feature.centre = (span.least + span.most) / 2;
    feature.radius = (span.most - span.least) / 2;
    TRY(model_add_feature(model, &feature, error));
    if (core > 0)
        model->parameters[model->parameter_count - 1] = log(core);
    return HNN_OK;
}

hnn_status form_add(const Form *form, const Spans *spans, hnn_model *model, hnn_error *error) {
    Span span = span_at(spans, form->place);
    if (form->general)
        return add_general(form, model, error);
    if (!(span.most > span.least) || recipe_is_empty(form->curves))
        return HNN_OK;
    TRY(add_feature(form, span, model, error));
    double radius = model->features[model->feature_count - 1].radius;
    return recipe_add_curves(model, recipe_stretched(form->curves, radius), error);
}

/* ---- Lists ---- */

typedef struct Lister {
    Place place;
    Measure measure;
    unsigned families;
    Forms *forms;
} Lister;

static void list(const Lister *lister, Form form) {
    const Recipe *curves = &form.curves;
    unsigned needs = (MAX(form.degree, curves->degree) > 2 ? FAMILY_POLYNOMIAL : 0) |
                     (form.units ? FAMILY_NETWORK : 0) | (curves->harmonics ? FAMILY_PERIODIC : 0) |
                     (curves->knots || curves->rates[0] != 0 ? FAMILY_CURVES : 0);
    form.place = lister->place;
    form.measure = lister->measure;
    if (lister->forms->count < MOST_FORMS && (needs & lister->families) == needs)
        lister->forms->items[lister->forms->count++] = form;
}

static void list_curves(const Lister *lister, Recipe curves) {
    list(lister, (Form){.curves = curves});
}

/* Rates and frequencies are listed for a span of 2: a few e-folds, or from half a period on. */
static void list_signed(const Lister *lister, double radius, double period) {
    static const double frequencies[] = {1.5, 3, 4.5, 6.5, 9, 12, 16};
    for (size_t degree = 2; degree <= 6; degree += degree < 4 ? 1 : 2)
        list_curves(lister, (Recipe){.degree = degree});
    list_curves(lister, (Recipe){.degree = 2, .knots = FEW_KNOTS});
    list_curves(lister, (Recipe){.degree = 2, .knots = MANY_KNOTS});
    if (lister->place.over == OVER_MOMENTA)
        return;
    for (int sign = -1; sign <= 1; sign += 2) {
        list_curves(lister, (Recipe){.degree = 1, .rates = {sign * 1.5 / radius}});
        list_curves(lister,
                    (Recipe){.degree = 1, .rates = {sign * 1.5 / radius, sign * 3 / radius}});
    }
    list_curves(lister, (Recipe){.degree = 1, .rates = {2 / radius, -2 / radius}});
    for (size_t k = 0; k < COUNT_OF(frequencies); k++)
        list_curves(
            lister,
            (Recipe){.degree = k ? 2 : 0, .harmonics = 1, .frequency = frequencies[k] / radius});
    /* A rotor's angle may span many turns. */
    if (period > 0 || radius > frequencies[COUNT_OF(frequencies) - 1])
        list_curves(lister,
                    (Recipe){.harmonics = 2, .frequency = period > 0 ? 2 * M_PI / period : 1});
}

static void list_distances(Lister lister, Span span) {
    static const double powers[][2] = {{-1}, {-2},     {-4},     {-7},      {-12},   {1},
                                       {3},  {-2, -1}, {-7, -3}, {-12, -6}, {-1, 2}, {-8, 2}};
    bool pairs = lister.place.over == OVER_LINKS;
    lister.measure = MEASURE_SOFTENED;
    list_curves(&lister, (Recipe){.rates = {-0.5}});
    list_curves(&lister, (Recipe){.rates = {-4}});
    list_curves(&lister, (Recipe){.degree = 1, .rates = {0.5}});
    list_curves(&lister, (Recipe){.knots = FEW_KNOTS});
    lister.measure = MEASURE_LOGARITHM;
    for (size_t k = 0; k < (pairs ? COUNT_OF(powers) : 1); k++)
        list_curves(&lister, (Recipe){.rates = {powers[k][0] / 2, powers[k][1] / 2}});
    if (!pairs)
        return;
    list_curves(&lister, (Recipe){.degree = 1});
    list_curves(&lister, (Recipe){.knots = FEW_KNOTS});
    list_curves(&lister, (Recipe){.knots = MANY_KNOTS});
    list_curves(&lister, (Recipe){.knots = FEW_KNOTS, .rates = {-3}});
    lister.measure = MEASURE_DISTANCE;
    list_curves(&lister, (Recipe){.degree = 2});
    list_curves(&lister, (Recipe){.degree = 4});
    list_curves(&lister, (Recipe){.knots = MANY_KNOTS});
    for (int k = 0; k < 3; k++) { /* decay lengths, from a third of the span down */
        double rate = -pow(3, k + 1) / (span.most - span.least);
        list_curves(&lister, (Recipe){.rates = {rate, 2 * rate}});
    }
}

static void list_place(const Lister *lister, const hnn_model *model, bool general, Span span) {
    if (general) {
        bool links = lister->place.over == OVER_LINKS;
        list(lister, (Form){.general = true, .degree = links ? 4 : 2});
        if (links)
            list(lister, (Form){.general = true, .units = NETWORK_UNITS});
    } else if (sites_are_particles(&model->sites)) {
        list_distances(*lister, span);
    } else {
        list_signed(lister, (span.most - span.least) / 2, model->period[0]);
    }
}

void forms_to_start(const hnn_model *model, const Form *part, const Spans *spans, unsigned families,
                    Forms *forms) {
    Lister lister = {part->place, MEASURE_SIGNED, families, forms};
    list(&lister, (Form){.general = part->general});
    for (int by_mass = 0; by_mass <= (model->sites.kinds > 1 && !part->place.pair); by_mass++) {
        lister.place.by_mass = by_mass;
        list_place(&lister, model, part->general, span_at(spans, part->place));
    }
}

static void list_general_changes(const Lister *lister, const Form *form) {
    if (form->degree > (form->place.over == OVER_LINKS ? 3 : 1))
        list(lister, (Form){.general = true, .degree = form->degree - 1});
    if (form->degree && form->degree + 2 <= MOST_GENERAL_DEGREE)
        list(lister, (Form){.general = true, .degree = form->degree + 2});
}

static void list_whole_powers(const Lister *lister, Form form) {
    Recipe *curves = &form.curves;
    bool near = form.measure >= MEASURE_LOGARITHM && !curves->whole;
    for (size_t k = 0; k < COUNT_OF(curves->rates) && curves->rates[k] != 0; k++) {
        double power = 2 * curves->rates[k];
        near &= rint(power) != 0 && fabs(rint(power) - power) < near_whole;
        curves->rates[k] = rint(power) / 2;
    }
    curves->whole = true;
    if (near && curves->rates[0] != curves->rates[1])
        list(lister, form);
}

void forms_nearby(const Form *form, unsigned families, Forms *forms) {
    Lister lister = {form->place, form->measure, families, forms};
    if (form->general) {
        list_general_changes(&lister, form);
        return;
    }
    Recipe near[RECIPE_NEIGHBOURS];
    size_t count =
        recipe_neighbours(recipe_stretched(form->curves, form->radius), MOST_DEGREE, near);
    for (size_t k = 0; k < count; k++) {
        Form changed = *form;
        changed.curves = recipe_stretched(near[k], 1 / form->radius);
        changed.curves.whole &= form->curves.rates[0] != 0;
        list(&lister, changed);
    }
    list_whole_powers(&lister, *form);
}
