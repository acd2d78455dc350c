#include "systems/sites/sites.h"

#include "core/limits.h"
#include "core/text.h"

#include <math.h>
#include <string.h>

static const char *const lattice_names[] = {"", "periodic", "walls", "open"};
static const char *const operator_names[] = {"", "dx", "dxx"};
static const char *const over_names[OVERS] = {"", "positions", "momenta", "links"};

/* 0 if it is not there. */
static unsigned index_of(const char *name, const char *const *names, size_t count) {
    for (unsigned k = 1; name && k < count; k++)
        if (strcmp(name, names[k]) == 0)
            return k;
    return 0;
}

size_t sites_first_alike(const Sites *sites, size_t column) {
    size_t positions = sites_positions(sites), first = 0;
    while (sites_kind(sites, first) != sites_kind(sites, column % positions / sites->axes))
        first++;
    return column / positions * positions + first * sites->axes + column % sites->axes;
}

const char **sites_column_elements(const Sites *sites, Arena *arena) {
    size_t d = sites_dimension(sites);
    const char **elements = sites->elements ? ARENA_NEW(arena, const char *, d) : NULL;
    const char **copies = elements ? ARENA_NEW(arena, const char *, sites->kinds) : NULL;
    for (size_t kind = 0; copies && kind < sites->kinds; kind++)
        copies[kind] = arena_text(arena, sites->elements[kind]);
    for (size_t c = 0; copies && c < d; c++)
        elements[c] = copies[sites_kind(sites, c / sites->axes % sites->count)];
    return arena->failed ? NULL : elements;
}

hnn_status sites_name_lattice(const char *lattice, const char *derivative, Sites *sites,
                              hnn_error *error) {
    sites->arrangement = index_of(lattice, lattice_names, COUNT_OF(lattice_names));
    sites->derivative = index_of(derivative, operator_names, COUNT_OF(operator_names));
    if (derivative && !sites->derivative)
        return FAIL_INPUT(error, "the operator must be dx or dxx");
    if (derivative && sites->arrangement != SITES_PERIODIC)
        return FAIL_INPUT(error, "an operator needs a periodic lattice");
    return sites->arrangement ? HNN_OK
                              : FAIL_INPUT(error, "the lattice must be periodic, walls or open");
}

hnn_status sites_check_count(const Sites *sites, hnn_error *error) {
    size_t least = sites->arrangement == SITES_PERIODIC ? 3 : 2;
    const char *what = sites_are_particles(sites) ? "particles" : "sites";
    if (sites->count < least)
        return FAIL_INPUT(error, "there must be at least %zu %s, not %zu", least, what,
                          sites->count);
    if (sites->count > LIMIT_SITES)
        return FAIL_INPUT(error, "%zu %s are past the limit of %d", sites->count, what,
                          LIMIT_SITES);
    return HNN_OK;
}

/* ---- Reading ---- */

static bool is_whole(double value, double least, double most) {
    return value >= least && value <= most && value == floor(value);
}

static double number_or(const cJSON *object, const char *key, double fallback) {
    const cJSON *item = json_get(object, key);
    return item ? cJSON_GetNumberValue(item) : fallback;
}

static bool is_list(const cJSON *list, size_t count) {
    return cJSON_IsArray(list) && (size_t)cJSON_GetArraySize(list) == count;
}

static hnn_status read_masses(const cJSON *list, Arena *arena, Sites *sites, hnn_error *error) {
    double *masses = ARENA_NEW(arena, double, sites->count);
    size_t *kind = ARENA_NEW(arena, size_t, sites->count), i = 0;
    if (!masses || !kind)
        return FAIL_MEMORY(error);
    bool valid = is_list(list, sites->count) && sites_are_particles(sites);
    for (const cJSON *item = list->child; valid && item; item = item->next, i++) {
        masses[i] = cJSON_GetNumberValue(item);
        kind[i] = i;
        valid = masses[i] > 0;
    }
    sites->masses = masses;
    sites->kind = kind;
    sites->kinds = sites->count;
    return valid ? HNN_OK
                 : FAIL_INPUT(error, "\"masses\" must list a positive number for each particle");
}

/* Kinds are numbered in the order in which they first occur. */
static hnn_status read_kinds(const cJSON *list, Arena *arena, Sites *sites, hnn_error *error) {
    size_t *kind = ARENA_NEW(arena, size_t, sites->count), i = 0;
    if (!kind)
        return FAIL_MEMORY(error);
    bool valid = is_list(list, sites->count) && sites_are_particles(sites) && !sites->masses;
    sites->kind = kind;
    sites->kinds = 0;
    for (const cJSON *item = list->child; valid && item; item = item->next) {
        valid = is_whole(cJSON_GetNumberValue(item), 0, (double)sites->kinds);
        kind[i] = valid ? (size_t)item->valuedouble : 0;
        sites->kinds += kind[i++] == sites->kinds;
    }
    return valid ? HNN_OK : FAIL_INPUT(error, "\"kinds\" must number each particle's kind from 0");
}

static hnn_status read_elements(const cJSON *list, Arena *arena, Sites *sites, hnn_error *error) {
    const char **next = sites->elements = ARENA_NEW(arena, const char *, sites->kinds);
    bool valid = is_list(list, sites->kinds);
    for (const cJSON *item = list->child; next && valid && item; item = item->next) {
        valid = cJSON_IsString(item) && *item->valuestring;
        char *name = valid ? arena_text(arena, item->valuestring) : NULL;
        if (name)
            text_make_printable(name);
        *next++ = name;
    }
    if (arena->failed)
        return FAIL_MEMORY(error);
    return valid ? HNN_OK : FAIL_INPUT(error, "\"elements\" must name each kind of particle");
}

static hnn_status read_arrangement(const cJSON *object, Sites *sites, hnn_error *error) {
    const cJSON *lattice = json_get(object, "lattice"), *derivative = json_get(object, "operator");
    double axes = number_or(object, "particles", 1);
    if (json_get(object, "particles") && (lattice || derivative))
        return FAIL_INPUT(error, "\"particles\" cannot go with \"lattice\" or \"operator\"");
    if (!is_whole(axes, 1, SITES_MOST_AXES))
        return FAIL_INPUT(error, "\"particles\" is the number of dimensions: 1, 2 or 3");
    sites->axes = (size_t)axes;
    sites->arrangement = SITES_PARTICLES;
    if (lattice)
        TRY(sites_name_lattice(cJSON_GetStringValue(lattice),
                               !derivative                  ? NULL
                               : cJSON_IsString(derivative) ? derivative->valuestring
                                                            : "",
                               sites, error));
    sites->spacing = number_or(object, "spacing", 1);
    if (!(sites->spacing > 0) || !json_get(object, "spacing") != !derivative)
        return FAIL_INPUT(error, "an \"operator\" and a positive \"spacing\" go together");
    double count = number_or(object, "count", cJSON_GetArraySize(json_get(object, "masses")));
    if (!is_whole(count, 1, 1e15))
        return FAIL_INPUT(error, "\"count\" must give the number of sites or particles");
    sites->count = (size_t)count;
    return sites_check_count(sites, error);
}

static hnn_status read_scaling(const cJSON *object, Sites *sites, hnn_error *error) {
    const cJSON *centre = json_get(object, "centre");
    double margin = number_or(object, "margin", 0);
    sites->length = number_or(object, "length", 1);
    sites->gap = number_or(object, "gap", 1);
    sites->mass_unit = number_or(object, "mass_unit", 1);
    bool valid = sites->length > 0 && sites->gap > 0 && sites->mass_unit > 0 &&
                 is_whole(margin, 0, (double)sites->count / 2);
    for (size_t k = 0; centre && k < sites->axes; k++) {
        sites->centre[k] = cJSON_GetNumberValue(cJSON_GetArrayItem(centre, (int)k));
        valid &= isfinite(sites->centre[k]);
    }
    sites->margin = valid ? (size_t)margin : 0;
    return valid ? HNN_OK : FAIL_INPUT(error, "the sites' scaling is not valid");
}

hnn_status sites_read(const cJSON *object, Arena *arena, Sites *sites, hnn_error *error) {
    *sites = (Sites){0};
    if (!json_get(object, "lattice") && !json_get(object, "particles"))
        return HNN_OK;
    sites->kinds = 1;
    TRY(read_arrangement(object, sites, error));
    if (json_get(object, "masses"))
        TRY(read_masses(json_get(object, "masses"), arena, sites, error));
    if (json_get(object, "kinds"))
        TRY(read_kinds(json_get(object, "kinds"), arena, sites, error));
    if (json_get(object, "elements"))
        TRY(read_elements(json_get(object, "elements"), arena, sites, error));
    return read_scaling(object, sites, error);
}

bool place_read(const cJSON *object, const Sites *sites, Place *place) {
    double pair = number_or(object, "pair", 0);
    bool valid = is_whole(pair, 0, (double)(sites->kinds * (sites->kinds + 1)) / 2);
    *place = (Place){index_of(cJSON_GetStringValue(json_get(object, "over")), over_names, OVERS),
                     cJSON_IsTrue(json_get(object, "by_mass")), valid ? (size_t)pair : 0,
                     number_or(object, "range", 0)};
    bool of_pairs = sites_are_particles(sites) && place->over == OVER_LINKS;
    return valid && (sites->count || !place->over) && place->range >= 0 &&
           (of_pairs || (place->pair == 0 && place->range == 0)) &&
           !(sites->derivative && place->over == OVER_MOMENTA);
}

/* ---- Writing ---- */

void sites_write(const Sites *sites, bool learned, Json *json) {
    if (sites_are_particles(sites))
        json_number(json, "particles", (double)sites->axes);
    else
        json_text(json, "lattice", lattice_names[sites->arrangement]);
    if (sites->derivative) {
        json_text(json, "operator", operator_names[sites->derivative]);
        json_number(json, "spacing", sites->spacing);
    }
    json_number(json, "count", (double)sites->count);
    if (sites->masses) {
        json_numbers(json, "masses", sites->masses, sites->count);
    } else if (sites->kind) {
        json_begin_array(json, "kinds");
        for (size_t i = 0; i < sites->count; i++)
            json_number(json, NULL, (double)sites->kind[i]);
        json_end_array(json);
    }
    if (sites->elements)
        json_texts(json, "elements", sites->elements, sites->kinds);
    if (!learned)
        return;
    json_numbers(json, "centre", sites->centre, sites->axes);
    json_number(json, "length", sites->length);
    json_number(json, "gap", sites->gap);
    json_number(json, "mass_unit", sites->mass_unit);
    if (sites->margin)
        json_number(json, "margin", (double)sites->margin);
}

void place_write(const Place *place, Json *json) {
    if (place->over)
        json_text(json, "over", over_names[place->over]);
    if (place->by_mass)
        json_bool(json, "by_mass", true);
    if (place->pair)
        json_number(json, "pair", (double)place->pair);
    if (place->range > 0)
        json_number(json, "range", place->range);
}

void sites_words(const Sites *sites, char *text, size_t size) {
    if (sites_are_particles(sites))
        text_format(text, size, "%zu %sparticles in %zu dimension%s", sites->count,
                    sites->kinds == 1 ? "like " : "", sites->axes, sites->axes > 1 ? "s" : "");
    else if (sites->derivative)
        text_format(text, size, "a field on a periodic grid of %zu points", sites->count);
    else
        text_format(text, size, "a %s of %zu sites%s",
                    sites->arrangement == SITES_PERIODIC ? "ring" : "chain", sites->count,
                    sites->arrangement == SITES_WALLS  ? " between walls"
                    : sites->arrangement == SITES_OPEN ? " with free ends"
                                                       : "");
}
