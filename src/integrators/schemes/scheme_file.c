/* A user's table: reading its JSON, and deciding whether it may run. */
#include "integrators/schemes/scheme_algebra.h"

#include "core/arena.h"
#include "core/text.h"
#include "integrators/schemes/scheme_order.h"

#include <math.h>
#include <string.h>

const char *const gradient_class_names[] = {"avf", "symmetric", "any", "gonzalez"};

static bool is_text(const cJSON *item, const char *text) {
    return item && cJSON_IsString(item) && strcmp(item->valuestring, text) == 0;
}

static hnn_status read_claim(const cJSON *root, Claim *claim, hnn_error *error) {
    const cJSON *order = json_get(root, "order"), *gradient = json_get(root, "gradient"),
                *structure = json_get(root, "structure");
    *claim = (Claim){.names_structure = structure != NULL};
    if (order) {
        double value = cJSON_IsNumber(order) ? order->valuedouble : 0;
        if (value < 1 || value > SCHEME_MOST_ORDER || value != floor(value))
            return FAIL_INPUT(error, "\"order\" must be a whole number from 1 to %d",
                              SCHEME_MOST_ORDER);
        claim->order = (int)value;
    }
    for (int i = GRADIENT_CLASS_AVF; i <= GRADIENT_CLASS_ANY; i++)
        if (is_text(gradient, gradient_class_names[i])) {
            claim->setting.gradient = i;
            claim->names_gradient = true;
        }
    if (gradient && !claim->names_gradient)
        return FAIL_INPUT(error, "\"gradient\" must be \"avf\", \"symmetric\" or \"any\"");
    claim->setting.varying = is_text(structure, "varying");
    if (structure && !claim->setting.varying && !is_text(structure, "constant"))
        return FAIL_INPUT(error, "\"structure\" must be \"constant\" or \"varying\"");
    return HNN_OK;
}

static bool holds_text(const cJSON *list, int most) {
    for (const cJSON *item = list->child; item; item = item->next)
        if (!cJSON_IsString(item) || most-- == 0)
            return false;
    return true;
}

hnn_status scheme_from_json(const cJSON *root, Scheme *scheme, Claim *claim, hnn_error *error) {
    static const char *const keys[] = {"name",      "description", "order", "gradient",
                                       "structure", "points",      "terms", NULL};
    TRY(json_check_keys(root, keys, error));
    TRY(read_claim(root, claim, error));
    const cJSON *name = json_get(root, "name"), *points = json_get(root, "points"),
                *terms = json_get(root, "terms"), *item;
    if (name && !cJSON_IsString(name))
        return FAIL_INPUT(error, "\"name\" must be text");
    if (points && (!cJSON_IsObject(points) || !holds_text(points, SCHEME_MOST_POINTS)))
        return FAIL_INPUT(error,
                          "\"points\" must name at most %d formulas, as in "
                          "{\"z\": \"x + h f(x)/2\"}",
                          SCHEME_MOST_POINTS);
    if (!terms || !cJSON_IsArray(terms) || !terms->child || !holds_text(terms, SCHEME_MOST_TERMS))
        return FAIL_INPUT(error,
                          "\"terms\" must list 1 to %d formulas, as in "
                          "[\"S\", \"-1/12 h^2 S B(x) S B(x) S\"]",
                          SCHEME_MOST_TERMS);

    Definition definitions[SCHEME_MOST_POINTS + 1] = {0}, *definition = definitions;
    const char *formulas[SCHEME_MOST_TERMS + 1] = {0}, **formula = formulas;
    for (item = points ? points->child : NULL; item; item = item->next)
        *definition++ = (Definition){item->string, item->valuestring};
    for (item = terms->child; item; item = item->next)
        *formula++ = item->valuestring;
    TRY(scheme_parse(definitions, formulas, scheme, error));
    text_format(scheme->name, sizeof scheme->name, "%s", name ? name->valuestring : "");
    text_make_printable(scheme->name);
    return HNN_OK;
}

hnn_status scheme_admit(Scheme *scheme, Claim claim, Setting setting, const char *gradient_name,
                        hnn_error *error) {
    Verdict verdict;
    scheme_narrow(scheme, setting);
    if (!scheme_is_skew(scheme))
        return FAIL_INPUT(error, "the table is not skew, so it would not keep H: each product "
                                 "needs minus its transpose among the terms");
    TRY(scheme_order(scheme, setting, &verdict, error));
    if (verdict.order == 0)
        return FAIL_INPUT(error,
                          "the table is not consistent: the coefficients of its terms "
                          "without h add up to %.15g, not 1",
                          verdict.value);
    if (setting.gradient == GRADIENT_CLASS_NONSMOOTH && MAX(verdict.order, claim.order) > 2)
        return FAIL_INPUT(error,
                          "the %s gradient is not smooth enough above order 2; use dgm2, "
                          "or the chain gradient",
                          gradient_name);
    if (verdict.order < claim.order)
        return FAIL_INPUT(error,
                          "the table states order %d, but has order %d with the %s gradient and "
                          "%s: the coefficient of %s is %.6g, not %.6g. Mend the table, or leave "
                          "out its \"order\" to run it as it is",
                          claim.order, verdict.order, gradient_name,
                          setting.varying ? "S(x)" : "constant S", verdict.tree, verdict.value,
                          verdict.expected);
    scheme->order = verdict.order;
    return HNN_OK;
}
