/* Which forms are tried for one part of an array's H. */
#include "train/sites/forms.h"

#include <math.h>

enum {
    FEW_KNOTS = 10,
    MANY_KNOTS = 22,
    MOST_DEGREE = 10,
    MOST_GENERAL_DEGREE = 6,
    NETWORK_UNITS = 10
};

static const double near_whole = 0.5; /* a fitted power is also tried as the whole one this near */
/* The first lengths of a decay, as shares of the largest distance. */
static const double first_lengths[] = {0.35, 0.15, 0.06};
/* Buckingham's repulsion falls by about so many e-folds within the least distance. */
static const double repulsion_folds = 10;

typedef struct Lister {
    Place place;
    Measure measure;
    unsigned families;
    Forms *forms;
} Lister;

static void list(const Lister *lister, Form form) {
    const Recipe *curves = &form.curves;
    unsigned needs =
        (MAX(form.degree, curves->degree) > 2 ? FAMILY_POLYNOMIAL : 0) |
        (form.units ? FAMILY_NETWORK : 0) | (curves->harmonics ? FAMILY_PERIODIC : 0) |
        (form_is_flexible(&form) || form_has_decay(&form) || curves->rates[0] != 0 ? FAMILY_CURVES
                                                                                   : 0);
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

/* The form with one more decay: Yukawa's potential or a Gaussian. */
static void list_decays(const Lister *lister, Form form, Span span) {
    Decay *added = &form.decays[form_has_decay(&form)];
    for (size_t k = 0; k < COUNT_OF(first_lengths); k++) {
        *added = (Decay){first_lengths[k] * span.most, .stretch = 2};
        list(lister, form);
        *added = (Decay){first_lengths[k] * span.most, 1, .power = -1};
        if (k != 1) /* a fit finds this length from farther off */
            list(lister, form);
    }
}

static void list_distances(Lister lister, Span span) {
    static const double powers[][2] = {{-1}, {-2},     {-4},     {-7},      {-12},   {1},
                                       {3},  {-2, -1}, {-7, -3}, {-12, -6}, {-1, 2}, {-8, 2}};
    bool pairs = lister.place.over == OVER_LINKS;
    lister.measure = MEASURE_SOFTENED;
    list_curves(&lister, (Recipe){.rates = {-0.5}});
    list_curves(&lister, (Recipe){.rates = {-4}});
    if (pairs) {
        list_curves(&lister, (Recipe){.rates = {-4, -2}});
        list_curves(&lister, (Recipe){.knots = MANY_KNOTS});
    }
    list_curves(&lister, (Recipe){.degree = 1, .rates = {0.5}});
    list_curves(&lister, (Recipe){.knots = FEW_KNOTS});
    lister.measure = MEASURE_LOGARITHM;
    for (size_t k = 0; k < (pairs ? COUNT_OF(powers) : 1); k++)
        list_curves(&lister, (Recipe){.rates = {powers[k][0] / 2, powers[k][1] / 2}});
    if (!pairs)
        return;
    list_decays(&lister, (Form){0}, span);
    Form buckingham = {.curves = {.rates = {-3}, .whole = true},
                       .decays = {{span.least / repulsion_folds, 1}}};
    Form charged = {.curves = {.rates = {-6, -3}, .whole = true}, .decays = {{span.most, 1, -1}}};
    list(&lister, buckingham);
    list(&lister, charged);
    list_curves(&lister, (Recipe){.degree = 1});
    list_curves(&lister, (Recipe){.knots = FEW_KNOTS, .rates = {-3}});
    lister.measure = MEASURE_DISTANCE;
    list_curves(&lister, (Recipe){.degree = 2});
    list_curves(&lister, (Recipe){.degree = 4});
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

void forms_of_sums(const Form *part, const Spans *spans, unsigned families, Forms *forms) {
    static const double lengths[] = {0.35, 0.55, 0.85, 1.3, 2}; /* in gaps */
    Lister lister = {part->place, MEASURE_LOGARITHM, families, forms};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        Form form = {.decays = {{lengths[i] * spans->gap, .stretch = 2}}};
        for (size_t j = 0; j < i; j++) {
            form.decays[1] = (Decay){lengths[j] * spans->gap, .stretch = 2};
            list(&lister, form);
        }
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
    curves->whole = !curves->whole; /* whole ones are set free */
    if ((near || !curves->whole) && curves->rates[0] != curves->rates[1])
        list(lister, form);
}

/* Each decay goes, or leaves only its power, or has one more exponent fitted, or has them whole. */
static void list_decay_changes(const Lister *lister, const Form *form) {
    for (size_t k = 0; k < COUNT_OF(form->decays) && form->decays[k].length > 0; k++) {
        Form changed = *form;
        Decay *decay = &changed.decays[k];
        if (decay->fitted++ < DECAY_EXPONENTS)
            list(lister, changed);
        *decay =
            (Decay){decay->length, fmax(rint(decay->stretch), 1), rint(decay->power), .fitted = 0};
        if (form->decays[k].fitted)
            list(lister, changed);
        changed.decays[0] = form->decays[1 - k];
        changed.decays[1] = (Decay){0};
        list(lister, changed);
        changed.curves.rates[0] = rint(form->decays[k].power) / 2;
        changed.curves.whole = true;
        if (form->curves.rates[0] == 0 && changed.curves.rates[0] != 0)
            list(lister, changed);
    }
}

/* A pair's potential may be a sum: of a steep core, a well and a long tail. */
static void list_pair_changes(const Lister *lister, const Form *form, Span span) {
    static const double powers[] = {-1, -6}; /* a charge's, and that of dispersion */
    list_decay_changes(lister, form);
    if (!form_is_flexible(form) && form->decays[1].length == 0)
        list_decays(lister, *form, span);
    for (size_t k = 0; form->curves.rates[0] == 0 && k < COUNT_OF(powers); k++) {
        Form changed = *form;
        changed.curves.rates[0] = powers[k] / 2;
        list(lister, changed);
    }
    Lister other = *lister; /* with a finite core, or without */
    other.measure = form->measure == MEASURE_SOFTENED ? MEASURE_LOGARITHM : MEASURE_SOFTENED;
    if (form->curves.knots || form->curves.rates[0] != 0)
        list(&other, *form);
}

void forms_nearby(const hnn_model *model, const Form *form, const Spans *spans, unsigned families,
                  Forms *forms) {
    Lister lister = {form->place, form->measure, families, forms};
    if (form->general) {
        list_general_changes(&lister, form);
        return;
    }
    bool pairs = sites_are_particles(&model->sites) && form->place.over == OVER_LINKS;
    /* A series would patch a closed form within the data, and then grow without end. */
    bool patch =
        pairs && !form_is_flexible(form) && (form->curves.rates[0] != 0 || form_has_decay(form));
    Recipe near[RECIPE_NEIGHBOURS];
    size_t count = recipe_neighbours(recipe_stretched(form->curves, form->radius),
                                     patch ? 0 : MOST_DEGREE, near);
    for (size_t k = 0; k < count; k++) {
        Form changed = *form;
        changed.curves = recipe_stretched(near[k], 1 / form->radius);
        changed.curves.whole &= form->curves.rates[0] != 0;
        list(&lister, changed);
    }
    list_whole_powers(&lister, *form);
    if (pairs && form->measure >= MEASURE_LOGARITHM)
        list_pair_changes(&lister, form, span_at(spans, form->place));
}
