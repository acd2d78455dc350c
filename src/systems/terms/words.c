#include "systems/terms/words.h"

#include "core/text.h"
#include "systems/sites/site_words.h"

#include <math.h>

#define SAY(...) text_append(text, TERM_WORDS_SIZE, __VA_ARGS__)

enum { MOST_LISTED = 6 };

void words_for_network(const Network *network, char text[TERM_WORDS_SIZE]) {
    SAY("a network of ");
    for (size_t k = 1; k < network->layers; k++)
        SAY("%s%zu", k > 1 ? "," : "", network->widths[k]);
    SAY("%s %s units", network->layers > 1 ? "" : "no", network->activation->name);
}

/* ---- Polynomials ---- */

enum { OF_POSITIONS = 1, OF_MOMENTA = 2, OF_BOTH = 3 };

typedef struct Tally {
    size_t count;
    unsigned degree;
    bool coupled, periodic;
} Tally;

/* Adds monomial k to the tally of its side. Gives its column if it is a momentum's square. */
static size_t count_monomial(const hnn_model *model, const Term *term, size_t k, Tally *tallies) {
    const Polynomial *polynomial = &term->polynomial;
    size_t side = 0, only = SIZE_MAX;
    bool coupled = false, periodic = false;
    for (size_t i = 0; i < polynomial->inputs; i++) {
        if (polynomial->powers[k * polynomial->inputs + i] == 0)
            continue;
        size_t column = input_column(model, term, i);
        side |= model_is_canonical(model) && column >= model->d / 2 ? OF_MOMENTA : OF_POSITIONS;
        coupled |= only != SIZE_MAX && only != column;
        periodic |= model_period(model, column) > 0;
        only = column;
    }
    unsigned degree = monomial_degree(polynomial, k);
    Tally *tally = &tallies[side];
    *tally = (Tally){tally->count + 1, MAX(tally->degree, degree), tally->coupled || coupled,
                     tally->periodic || periodic};
    return side == OF_MOMENTA && degree == 2 && !coupled ? only : SIZE_MAX;
}

static void say_tally(Tally tally, const char *what, char text[TERM_WORDS_SIZE]) {
    if (tally.count)
        SAY("%sa %spolynomial %s of degree %u (%zu term%s)", text[0] ? "; " : "",
            tally.periodic ? "trigonometric " : "", what, tally.degree, tally.count,
            tally.count > 1 ? "s" : "");
}

void words_for_polynomial(const hnn_model *model, const Term *term, char text[TERM_WORDS_SIZE]) {
    Tally tallies[OF_BOTH + 1] = {{0}};
    char masses[TERM_WORDS_SIZE] = "";
    size_t squares = 0;
    for (size_t k = 0; k < term->polynomial.count; k++) {
        size_t column = count_monomial(model, term, k, tallies);
        if (column == SIZE_MAX || squares++ > MOST_LISTED)
            continue;
        double weight = model->energy_scale * model->parameters[term->first + k];
        text_append(masses, sizeof masses, squares > MOST_LISTED ? "%s..." : "%s%.3g",
                    squares > 1 ? ", " : "", pow(model->scale[column], 2) / (2 * weight));
    }
    Tally kinetic = tallies[OF_MOMENTA];
    if (squares != model->d / 2 || kinetic.degree != 2 || kinetic.periodic)
        say_tally(kinetic, "in the momenta", text);
    else if (kinetic.coupled)
        SAY("kinetic energy pᵀM⁻¹p/2 with a constant mass matrix");
    else
        SAY("kinetic energy p²/2m with m = %s", masses);
    say_tally(tallies[OF_POSITIONS], model_is_canonical(model) ? "potential" : "energy", text);
    say_tally(tallies[OF_BOTH], "coupling of positions and momenta", text);
}

/* ---- Features ---- */

/* A form's weight for one unit of the user's column. */
static double slope_of(const hnn_model *model, const Feature *feature, size_t i) {
    return model->parameters[feature->first + i] / model->scale[feature->columns[i]];
}

static void say_columns(const hnn_model *model, const size_t *columns, size_t count,
                        char text[TERM_WORDS_SIZE]) {
    for (size_t i = 0; i < MIN(count, MOST_LISTED); i++)
        SAY("%s%.40s", i ? ", " : "", model->names[columns[i]]);
    SAY("%s", count > MOST_LISTED ? ", ..." : "");
}

static void say_combination(const hnn_model *model, const Feature *feature,
                            char text[TERM_WORDS_SIZE]) {
    SAY("%.40s", model->names[feature->columns[0]]);
    for (size_t i = 1; i < feature->start[feature->sites]; i++) {
        double ratio = slope_of(model, feature, i) / slope_of(model, feature, 0);
        ratio *= i < feature->start[1] ? 1 : -1;
        SAY(" %s %.3g %.40s", ratio < 0 ? "-" : "+", fabs(ratio),
            model->names[feature->columns[i]]);
    }
}

static void say_distance_of_combination(const hnn_model *model, const Feature *feature,
                                        char text[TERM_WORDS_SIZE]) {
    double centre = -model->parameters[feature_offsets(feature)];
    for (size_t i = 0; i < feature->start[1]; i++)
        centre += slope_of(model, feature, i) * model->offset[feature->columns[i]];
    SAY("the distance of ");
    say_combination(model, feature, text);
    SAY(" from %.3g", centre / slope_of(model, feature, 0));
}

/* Form k is a combination of its own column and those before, so the centre comes by substitution.
 */
static void say_centre(const hnn_model *model, const Feature *feature, char text[TERM_WORDS_SIZE]) {
    const double round_within = 0.02; /* about the error of a fitted ratio of axes */
    size_t axes = MIN(feature->axes, MOST_LISTED), own[MOST_LISTED];
    double centre[MOST_LISTED], first = fabs(slope_of(model, feature, feature->start[1] - 1));
    bool round = true;
    for (size_t k = 0; k < axes; k++) {
        size_t last = feature->start[k + 1] - 1;
        double rest = model->parameters[feature_offsets(feature) + k];
        for (size_t i = feature->start[k]; i < MIN(last, feature->start[k] + k); i++) {
            rest += model->parameters[feature->first + i] * centre[i - feature->start[k]];
            round &= fabs(slope_of(model, feature, i)) < round_within * first;
        }
        round &= fabs(fabs(slope_of(model, feature, last)) / first - 1) < round_within;
        centre[k] = -rest / model->parameters[feature->first + last];
        own[k] = feature->columns[last];
    }
    SAY("the %sdistance of %s", round ? "" : "elliptical ", axes > 1 ? "(" : "");
    say_columns(model, own, axes, text);
    SAY(axes > 1 ? ") from (" : " from ");
    for (size_t k = 0; k < axes; k++) { /* to about a hundredth of the column's spread */
        double scale = model->scale[own[k]], place = pow(10, floor(log10(scale)) - 1);
        double value = model->offset[own[k]] + scale * centre[k];
        SAY("%s%.10g", k ? ", " : "", place * rint(value / place) + 0.0);
    }
    SAY("%s", axes > 1 ? ")" : "");
}

static bool has_walls(const Feature *feature) {
    for (size_t form = 0; form < feature_forms(feature); form++)
        if (feature->start[form] == feature->start[form + 1])
            return true;
    return false;
}

void words_for_feature(const hnn_model *model, const Feature *feature, char text[TERM_WORDS_SIZE]) {
    size_t used = feature->start[feature_forms(feature)], links = feature->links;
    bool paired = feature->ends[1] != NO_SITE, in_line = feature->axes == 1;
    if (links == 1 && !has_walls(feature) && feature->measure == MEASURE_SIGNED) {
        say_combination(model, feature, text);
    } else if (links == 1 && !has_walls(feature) && !paired && in_line && used > 1) {
        say_distance_of_combination(model, feature, text);
    } else if (links == 1 && !has_walls(feature) && !paired) {
        say_centre(model, feature, text);
    } else if (links == 1 && !has_walls(feature)) {
        SAY("the distance between (");
        say_columns(model, feature->columns, used / 2, text);
        SAY(") and (");
        say_columns(model, feature->columns + used / 2, used / 2, text);
        SAY(")");
    } else if (!in_line && has_walls(feature)) {
        SAY("the distances of (");
        say_columns(model, feature->columns, used, text);
        SAY(") from %zu centres, alike%s", links,
            feature->unlike ? " but for their strengths" : "");
    } else {
        SAY("each of %zu %s%s (", links,
            !paired   ? in_line ? "coordinates" : "particles' distances from a centre"
            : in_line ? "bonds"
                      : "distances between particles",
            has_walls(feature) ? " between walls" : "");
        say_columns(model, feature->columns, used, text);
        SAY("), alike%s", feature->unlike ? " but for their strengths" : "");
    }
}

/* ---- The whole model ---- */

static void say_curves(const hnn_model *model, size_t index, char text[TERM_WORDS_SIZE]) {
    const Feature *feature = &model->features[index];
    size_t used = feature->start[feature_forms(feature)], momenta = 0, said = 0;
    for (size_t i = 0; i < used; i++)
        momenta += feature->columns[i] >= model->d / 2;
    SAY("%s in ", !model_is_canonical(model) || (momenta > 0 && momenta < used) ? "an energy"
                  : momenta                                                     ? "a kinetic energy"
                                                                                : "a potential");
    words_for_feature(model, feature, text);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->kind->curve && term->feature == index) {
            SAY(said++ ? " and " : ": ");
            term->kind->words(model, term, text);
        }
}

/* The phrase for term k, or for feature k - term_count; empty if it has none of its own. */
static void say_part(const hnn_model *model, size_t k, char text[TERM_WORDS_SIZE]) {
    text[0] = 0;
    if (model->sites.count)
        sites_say_part(model, k, text);
    else if (k >= model->term_count)
        say_curves(model, k - model->term_count, text);
    else if (model->terms[k].kind->words && !model->terms[k].kind->curve)
        model->terms[k].kind->words(model, &model->terms[k], text);
}

void model_words(const hnn_model *model, Json *json) {
    char text[TERM_WORDS_SIZE];
    for (size_t k = 0; k < model->term_count + model->feature_count; k++) {
        say_part(model, k, text);
        if (text[0])
            json_text(json, NULL, text);
    }
}

void model_words_in_line(const hnn_model *model, char *line, size_t size) {
    char text[TERM_WORDS_SIZE];
    line[0] = 0;
    for (size_t k = 0; k < model->term_count + model->feature_count; k++) {
        say_part(model, k, text);
        text_append(line, size, "%s%s", line[0] && text[0] ? "; " : "", text);
    }
}
