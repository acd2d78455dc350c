/* From a method's name to a scheme that has its order for the gradient and S at hand. */
#include "integrators/schemes/scheme_algebra.h"

#include "core/arena.h"
#include "core/text.h"

#include <string.h>
#include <unistd.h>

const char *scheme_name(size_t index) {
    if (index < scheme_family_count)
        return scheme_families[index].name;
    index -= scheme_family_count;
    return index < scheme_table_count ? scheme_tables[index].name : NULL;
}

const SchemeFamily *scheme_family(const char *method) {
    for (size_t i = 0; i < scheme_family_count; i++)
        if (strcmp(method, scheme_families[i].name) == 0)
            return &scheme_families[i];
    return NULL;
}

static const SchemeTable *find_table(const char *method) {
    for (size_t i = 0; i < scheme_table_count; i++)
        if (strcmp(method, scheme_tables[i].name) == 0)
            return &scheme_tables[i];
    return NULL;
}

bool scheme_needs_avf(const char *method) {
    const SchemeTable *table = find_table(method);
    return table && table->setting.gradient == GRADIENT_CLASS_AVF;
}

static bool suits_gradient(const SchemeTable *table, GradientClass gradient) {
    if (gradient == GRADIENT_CLASS_NONSMOOTH)
        return table->order <= 2 && table->setting.gradient >= GRADIENT_CLASS_SYMMETRIC;
    return gradient <= table->setting.gradient;
}

static bool suits(const SchemeTable *table, Setting setting) {
    return suits_gradient(table, setting.gradient) && (table->setting.varying || !setting.varying);
}

/* NULL if the family has no scheme for this setting. */
static const SchemeTable *choose_table(const SchemeFamily *family, Setting setting) {
    bool composed = family->stages > 1;
    if (composed && setting.gradient > GRADIENT_CLASS_SYMMETRIC)
        return NULL;
    for (const SchemeTable *table = scheme_tables; table < scheme_tables + scheme_table_count;
         table++)
        if (table->order == (composed ? 2 : family->order) && suits(table, setting))
            return table;
    return NULL;
}

/* The first family of at least this order that suits the setting, or else the best that does. */
static const char *alternative(int order, Setting setting) {
    const SchemeFamily *best = scheme_families;
    for (size_t i = 1; i < scheme_family_count && best->order < order; i++)
        if (choose_table(&scheme_families[i], setting))
            best = &scheme_families[i];
    return best->name;
}

const char *scheme_for_varying(const char *method, GradientClass gradient) {
    const SchemeTable *table = find_table(method);
    if (!table || table->setting.varying || !suits_gradient(table, gradient))
        return NULL;
    return alternative(table->order, (Setting){gradient, true});
}

static hnn_status refuse_pair(const char *method, int order, const SchemeTable *table,
                              Setting setting, const char *gradient_name, hnn_error *error) {
    const char *instead = alternative(order, setting);
    if (table && setting.varying && !table->setting.varying)
        return FAIL_INPUT(error, "%s needs a constant S and would lose order with S(x); use %s",
                          method, instead);
    if (table && table->setting.gradient == GRADIENT_CLASS_AVF)
        return FAIL_INPUT(error,
                          "%s needs the avf gradient and would lose order with %s; use that "
                          "gradient, or the method %s",
                          method, gradient_name, instead);
    return FAIL_INPUT(error,
                      "%s would lose order with the %s gradient, which is %s; use the chain "
                      "gradient, or the method %s",
                      method, gradient_name,
                      setting.gradient == GRADIENT_CLASS_NONSMOOTH
                          ? "not smooth enough above order 2"
                          : "not symmetric",
                      instead);
}

static hnn_status refuse_name(const char *method, hnn_error *error) {
    char names[768] = "";
    for (size_t i = 0; scheme_name(i); i++)
        text_append(names, sizeof names, "%s, ", scheme_name(i));
    return FAIL_INPUT(error,
                      "unknown method \"%.100s\"; the schemes are %sor the path of a JSON table. "
                      "The baselines, which have no table, are euler, midpoint, rk4 and gl4",
                      method, names);
}

static hnn_status load_file(const char *path, Scheme *scheme, Claim *claim, hnn_error *error) {
    const char *slash = strrchr(path, '/');
    if (!slash && !text_ends_with(path, ".json") && access(path, F_OK) != 0)
        return refuse_name(path, error);
    cJSON *root;
    TRY(json_load(path, &root, error));
    hnn_status status = scheme_from_json(root, scheme, claim, error);
    cJSON_Delete(root);
    if (status != HNN_OK) {
        error_prefix(error, "%s", path);
    } else if (!scheme->name[0]) {
        text_format(scheme->name, sizeof scheme->name, "%s", slash ? slash + 1 : path);
        text_make_printable(scheme->name);
    }
    return status;
}

static hnn_status load_table(const SchemeTable *table, const char *name, Scheme *scheme,
                             hnn_error *error) {
    TRY(scheme_parse(table->points, table->terms, scheme, error));
    text_format(scheme->name, sizeof scheme->name, "%s", name);
    scheme->table = table->name;
    return HNN_OK;
}

hnn_status scheme_load(const char *method, Scheme *scheme, Claim *claim, hnn_error *error) {
    const SchemeTable *table = find_table(method);
    if (!table)
        return load_file(method, scheme, claim, error);
    *claim = (Claim){table->order, table->setting, true, true};
    return load_table(table, method, scheme, error);
}

static hnn_status select_file(const char *path, Setting setting, const char *gradient_name,
                              Scheme *scheme, hnn_error *error) {
    Claim claim = {0};
    TRY(load_file(path, scheme, &claim, error));
    hnn_status status = scheme_admit(scheme, claim, setting, gradient_name, error);
    if (status == HNN_ERROR_INPUT)
        error_prefix(error, "%s", path);
    return status;
}

hnn_status scheme_select(const char *method, GradientClass gradient, const char *gradient_name,
                         bool constant_structure, Scheme *scheme, hnn_error *error) {
    Setting setting = {gradient, !constant_structure};
    const SchemeFamily *family = scheme_family(method);
    const SchemeTable *table = family ? choose_table(family, setting) : find_table(method);
    if (!family && !table)
        return select_file(method, setting, gradient_name, scheme, error);
    int order = family ? family->order : table->order;
    if (!table || !suits(table, setting))
        return refuse_pair(method, order, table, setting, gradient_name, error);
    TRY(load_table(table, method, scheme, error));
    scheme_narrow(scheme, setting);
    scheme->order = order;
    if (family) {
        scheme->substeps = family->stages;
        for (int i = 0; i < family->stages; i++)
            scheme->fractions[i] = family->fractions[MIN(i, family->stages - 1 - i)];
    }
    return HNN_OK;
}
