#include "systems/files/term_text.h"

#include "systems/sites/cell.h"

#include <math.h>
#include <string.h>

/* ---- Writing ---- */

static void write_sizes(Json *json, const char *key, const size_t *sizes, size_t count) {
    json_begin_array(json, key);
    for (size_t i = 0; i < count; i++)
        json_number(json, NULL, sizes[i] == NO_SITE ? -1 : (double)sizes[i]);
    json_end_array(json);
}

static void write_term(const Term *term, Json *json) {
    const Polynomial *polynomial = &term->polynomial;
    json_begin_object(json, NULL);
    json_text(json, "kind", term->kind->name);
    if (term->columns) {
        json_number(json, "from", (double)term->from);
        json_number(json, "columns", (double)term->columns);
    }
    if (term->kind->curve)
        json_number(json, "feature", (double)term->feature);
    if (term->size)
        json_number(json, "size", (double)term->size);
    if (term->network.layers) {
        write_sizes(json, "widths", term->network.widths, term->network.layers + 1);
        json_text(json, "activation", term->network.activation->name);
        json_bool(json, "last_bias", term->network.last_bias);
    }
    if (polynomial->count) { /* each as the list of its factors */
        json_begin_array(json, "monomials");
        for (size_t k = 0; k < polynomial->count; k++) {
            json_begin_array(json, NULL);
            for (size_t i = 0; i < polynomial->inputs; i++)
                for (unsigned p = 0; p < polynomial->powers[k * polynomial->inputs + i]; p++)
                    json_number(json, NULL, (double)i);
            json_end_array(json);
        }
        json_end_array(json);
    }
    if (term->constant)
        json_bool(json, "constant", true);
    if (term->centred)
        json_bool(json, "centred", true);
    place_write(&term->place, json);
    json_end_object(json);
}

static void write_forms(const Feature *feature, Json *json) {
    json_number(json, "axes", (double)feature->axes);
    json_begin_array(json, "forms");
    for (size_t k = 0; k < feature_forms(feature); k++)
        write_sizes(json, NULL, feature->columns + feature->start[k],
                    feature->start[k + 1] - feature->start[k]);
    json_end_array(json);
    json_begin_array(json, "links");
    for (size_t k = 0; k < feature->links; k++)
        write_sizes(json, NULL, feature->ends + 2 * k, 2);
    json_end_array(json);
    json_bool(json, "unlike", feature->unlike);
}

static void write_feature(const Feature *feature, Json *json) {
    json_begin_object(json, NULL);
    json_text(json, "measure", measure_names[feature->measure]);
    place_write(&feature->place, json);
    if (!feature->place.over)
        write_forms(feature, json);
    json_number(json, "centre", feature->centre);
    json_number(json, "radius", feature->radius);
    json_end_object(json);
}

void terms_write(const hnn_model *model, Json *json) {
    json_begin_array(json, "terms");
    for (size_t k = 0; k < model->term_count; k++)
        write_term(&model->terms[k], json);
    json_end_array(json);
    json_begin_array(json, "features");
    for (size_t k = 0; k < model->feature_count; k++)
        write_feature(&model->features[k], json);
    json_end_array(json);
}

/* ---- Reading ---- */

typedef struct Reader {
    hnn_model *model;
    Arena scratch;
    bool valid; /* so far */
} Reader;

static size_t length_of(Reader *reader, const cJSON *list, size_t most) {
    size_t length = cJSON_IsArray(list) ? (size_t)cJSON_GetArraySize(list) : 0;
    reader->valid &= (!list || cJSON_IsArray(list)) && length <= most;
    return length <= most ? length : 0;
}

/* A whole number below `limit`; 0 where it is absent or not valid. */
static size_t size_of(Reader *reader, const cJSON *item, size_t limit) {
    double value = item ? cJSON_GetNumberValue(item) : 0;
    bool valid = value >= 0 && value < (double)limit && value == floor(value);
    reader->valid &= valid;
    return valid ? (size_t)value : 0;
}

static void read_network(Reader *reader, const cJSON *item, Network *network) {
    const cJSON *widths = json_get(item, "widths");
    size_t count = length_of(reader, widths, LIMIT_LAYERS + 1);
    const char *activation = cJSON_GetStringValue(json_get(item, "activation"));
    if (count == 0)
        return;
    widths = widths->child;
    for (size_t k = 0; k < count; k++, widths = widths->next) {
        network->widths[k] = size_of(reader, widths, LIMIT_PARAMETERS);
        reader->valid &= network->widths[k] > 0;
    }
    network->layers = count - 1;
    network->last_bias = cJSON_IsTrue(json_get(item, "last_bias"));
    reader->valid &=
        activation && activation_find(activation, &network->activation, NULL) == HNN_OK;
}

static void read_polynomial(Reader *reader, const cJSON *list, size_t inputs, Polynomial *result) {
    size_t count = length_of(reader, list, LIMIT_PARAMETERS / MAX(inputs, 1));
    unsigned *powers = ARENA_NEW(&reader->scratch, unsigned, count *inputs);
    if (!powers || count == 0)
        return;
    *result = (Polynomial){inputs, count, powers};
    for (const cJSON *monomial = list->child; monomial; monomial = monomial->next) {
        reader->valid &= inputs > 0 && length_of(reader, monomial, LIMIT_DEGREE) > 0;
        for (const cJSON *factor = monomial->child; reader->valid && factor; factor = factor->next)
            powers[size_of(reader, factor, inputs)]++;
        powers += inputs;
    }
}

static void read_forms(Reader *reader, const cJSON *list, Feature *feature) {
    size_t d = reader->model->d, forms = length_of(reader, list, 2 * (size_t)LIMIT_DIMENSION);
    size_t *start = ARENA_NEW(&reader->scratch, size_t, forms + 1), k = 0;
    size_t *columns = ARENA_NEW(&reader->scratch, size_t, forms * d);
    reader->valid &= forms > 0 && feature->axes > 0 && forms % MAX(feature->axes, 1) == 0;
    if (!reader->valid || !start || !columns)
        return;
    for (const cJSON *form = list->child; form; form = form->next, k++) {
        start[k + 1] = start[k] + length_of(reader, form, d);
        const cJSON *column = form->child;
        for (size_t i = start[k]; i < start[k + 1]; i++, column = column->next)
            columns[i] = size_of(reader, column, d);
    }
    reader->valid &= start[1] > 0;
    feature->sites = forms / feature->axes;
    feature->start = start;
    feature->columns = columns;
}

static void read_links(Reader *reader, const cJSON *list, Feature *feature) {
    feature->links = length_of(reader, list, LIMIT_LINKS);
    size_t *ends = ARENA_NEW(&reader->scratch, size_t, 2 * feature->links);
    feature->ends = ends;
    reader->valid &= feature->links > 0;
    if (!reader->valid || !ends)
        return;
    for (const cJSON *link = list->child; link && reader->valid; link = link->next) {
        reader->valid &= length_of(reader, link, 2) == 2;
        for (const cJSON *end = link->child; end && reader->valid; end = end->next)
            *ends++ = end != link->child && cJSON_GetNumberValue(end) == -1
                          ? NO_SITE
                          : size_of(reader, end, feature->sites);
    }
    reader->valid &= feature->ends[1] == NO_SITE || feature->sites > 1;
}

static hnn_status read_feature(Reader *reader, const cJSON *item, hnn_error *error) {
    Feature feature = {.axes = size_of(reader, json_get(item, "axes"), LIMIT_DIMENSION + 1),
                       .unlike = cJSON_IsTrue(json_get(item, "unlike"))};
    const char *measure = cJSON_GetStringValue(json_get(item, "measure"));
    while (feature.measure < MEASURES &&
           !(measure && strcmp(measure, measure_names[feature.measure]) == 0))
        feature.measure++;
    const Sites *sites = &reader->model->sites;
    reader->valid &= place_read(item, sites, &feature.place) &&
                     !sites->count == !feature.place.over &&
                     !(feature.measure == MEASURE_SIGNED && feature.place.range > 0);
    if (feature.place.over)
        feature = feature_of_cells(sites, feature.place, feature.measure);
    feature.centre = cJSON_GetNumberValue(json_get(item, "centre"));
    feature.radius = cJSON_GetNumberValue(json_get(item, "radius"));
    reader->valid &= feature.measure < MEASURES && isfinite(feature.centre) && feature.radius > 0 &&
                     (feature.measure != MEASURE_SIGNED || feature.axes == 1);
    if (!feature.place.over) {
        read_forms(reader, json_get(item, "forms"), &feature);
        read_links(reader, json_get(item, "links"), &feature);
    }
    if (reader->scratch.failed)
        return FAIL_MEMORY(error);
    if (!reader->valid || !feature.start)
        return FAIL_INPUT(error, "feature %zu is missing or not valid",
                          reader->model->feature_count);
    return model_add_feature(reader->model, &feature, error);
}

static hnn_status read_term(Reader *reader, const cJSON *item, const cJSON *features,
                            hnn_error *error) {
    hnn_model *model = reader->model;
    const char *name = cJSON_GetStringValue(json_get(item, "kind"));
    Term term = {.kind = name ? term_kind_find(name) : NULL};
    if (!term.kind)
        return FAIL_INPUT(error, "term %zu is of an unknown kind, \"%.40s\"; upgrade hnn",
                          model->term_count, name ? name : "");
    term.from = size_of(reader, json_get(item, "from"), model->d);
    term.columns = size_of(reader, json_get(item, "columns"), model->d - term.from + 1);
    term.feature = size_of(reader, json_get(item, "feature"), model->feature_count + 1);
    term.size = size_of(reader, json_get(item, "size"), LIMIT_CURVE_SIZE + 1);
    term.constant = cJSON_IsTrue(json_get(item, "constant"));
    term.centred = cJSON_IsTrue(json_get(item, "centred"));
    reader->valid &= place_read(item, &model->sites, &term.place) && cell_admits(model, &term);
    read_network(reader, item, &term.network);
    read_polynomial(reader, json_get(item, "monomials"),
                    input_count(model, term.from, term.columns), &term.polynomial);
    if (reader->scratch.failed)
        return FAIL_MEMORY(error);
    if (!reader->valid || (term.kind->is_valid && !term.kind->is_valid(model, &term)))
        return FAIL_INPUT(error, "term %zu, a %s, does not fit the rest of the model",
                          model->term_count, name);
    if (term.kind->curve && term.feature == model->feature_count)
        TRY(read_feature(reader, cJSON_GetArrayItem(features, (int)term.feature), error));
    return model_add_term(model, &term, error);
}

hnn_status terms_read(const cJSON *object, hnn_model *model, hnn_error *error) {
    Reader reader = {.model = model, .valid = true};
    const cJSON *terms = json_get(object, "terms"), *features = json_get(object, "features");
    if (length_of(&reader, terms, LIMIT_TERMS) == 0)
        return FAIL_INPUT(error, "\"terms\" must list 1 to %d terms", LIMIT_TERMS);
    hnn_status status = HNN_OK;
    for (const cJSON *item = terms->child; item && status == HNN_OK; item = item->next) {
        status = read_term(&reader, item, features, error);
        arena_free(&reader.scratch);
    }
    return status;
}
