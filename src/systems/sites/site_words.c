#include "systems/sites/site_words.h"

#include "core/text.h"
#include "systems/sites/cell.h"
#include "systems/terms/words.h"

#include <math.h>

#define SAY(...) text_append(text, TERM_WORDS_SIZE, __VA_ARGS__)

static void say_pairs(const Sites *sites, Place place, char text[TERM_WORDS_SIZE]) {
    size_t b = 0;
    while (place.pair && sites_pair_code(b, b) < place.pair)
        b++;
    SAY("a potential in the distance of each ");
    if (place.pair && sites->elements)
        SAY("%s-%s ", sites->elements[place.pair - sites_pair_code(0, b)], sites->elements[b]);
    SAY("pair%s", place.by_mass ? ", times both masses" : "");
    if (place.range > 0)
        SAY(", fading past %.3g", place.range);
}

void sites_say_place(const Sites *sites, Place place, bool curve, char text[TERM_WORDS_SIZE]) {
    if (sites_are_particles(sites) && place.over == OVER_LINKS)
        say_pairs(sites, place, text);
    else if (place.over == OVER_MOMENTA)
        SAY("a kinetic energy in each momentum");
    else if (sites_are_particles(sites))
        SAY("an outer potential%s%s", curve && sites->axes > 1 ? " about a centre" : "",
            place.by_mass ? ", times the mass" : "");
    else if (sites->derivative)
        SAY("a density in %s", place.over == OVER_POSITIONS ? "u"
                               : curve                      ? "its difference"
                                                            : "u and its difference");
    else
        SAY("a potential %s", place.over == OVER_POSITIONS ? "at each site"
                              : curve                      ? "in each bond"
                                                           : "in each bond and its place");
}

void sites_say_part(const hnn_model *model, size_t k, char text[TERM_WORDS_SIZE]) {
    const Term *terms = model->terms;
    if (k >= model->term_count) {
        size_t index = k - model->term_count, said = 0;
        sites_say_place(&model->sites, model->features[index].place, true, text);
        for (const Term *term = terms; term < terms + model->term_count; term++)
            if (term->kind->curve && term->feature == index) {
                SAY("%s", said++ ? " and " : ": ");
                term->kind->words(model, term, text);
            }
        if (model->features[index].measure == MEASURE_SOFTENED)
            SAY(", with r² + %.4g² for r²",
                exp(model->parameters[feature_core(&model->features[index])] / 2));
    } else if (terms[k].place.over) {
        sites_say_place(&model->sites, terms[k].place, false, text);
        SAY(": ");
        if (terms[k].network.layers)
            words_for_network(&terms[k].network, text);
        else
            SAY("a polynomial of degree %u",
                monomial_degree(&terms[k].polynomial, terms[k].polynomial.count - 1));
    } else if (terms[k].kind == &term_masses) {
        terms[k].kind->words(model, &terms[k], text);
    }
}

void sites_describe(const hnn_model *model, bool masses, Json *json) {
    const Sites *sites = &model->sites;
    if (!sites->count)
        return;
    json_begin_object(json, "sites");
    sites_write(sites, false, json);
    json_end_object(json);
    if (!masses)
        return;
    double heaviest = 0;
    for (size_t kind = 0; kind < sites->kinds; kind++)
        heaviest = fmax(heaviest, site_mass(model, model->parameters, kind));
    json_begin_array(json, "masses");
    for (size_t i = 0; i < sites->count; i++)
        json_number(json, NULL,
                    site_mass(model, model->parameters, sites_kind(sites, i)) / heaviest);
    json_end_array(json);
}
