/* hnn_check_scheme(): a scheme's order in every setting, as a report. */
#include "integrators/schemes/scheme_algebra.h"

#include "core/text.h"
#include "integrators/schemes/scheme_order.h"
#include "integrators/schemes/scheme_trees.h"

#include <stdlib.h>

enum { SETTINGS = 6, COUNTED_NODES = 5 };

typedef struct Finding {
    Setting setting;
    bool offered; /* false where a family has no scheme */
    bool skew, symmetric;
    const char *table;
    Verdict verdict;
} Finding;

typedef struct Report {
    Scheme whole, narrowed;
    Claim claim;
    Finding findings[SETTINGS]; /* from the narrowest setting to the widest */
    const Finding *meant;
    char problem[128];
    size_t counts[4][COUNTED_NODES];
} Report;

static const struct {
    const char *name, *trees;
    Setting setting;
} series[] = {
    {"B", "one colour", {GRADIENT_CLASS_AVF, false}},
    {"P", "bi-coloured", {GRADIENT_CLASS_AVF, true}},
    {"G", "with triangles", {GRADIENT_CLASS_ANY, false}},
    {"V", "bi-coloured, with triangles", {GRADIENT_CLASS_ANY, true}},
};

static hnn_status count_trees(Setting setting, size_t *counts, hnn_error *error) {
    Forest forest = {.setting = setting};
    for (int n = 0; n < COUNTED_NODES && !forest.arena.failed; n++)
        for (const Tree *tree = forest_grow(&forest); tree; tree = tree->next)
            counts[n]++;
    bool failed = forest.arena.failed;
    arena_free(&forest.arena);
    return failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status examine(const Scheme *scheme, Finding *finding, hnn_error *error) {
    Setting setting = finding->setting;
    finding->offered = true;
    finding->table = scheme->table;
    finding->skew = scheme_is_skew(scheme);
    finding->symmetric =
        setting.gradient != GRADIENT_CLASS_ANY && scheme_is_reversible(scheme, setting.varying);
    TRY(scheme_order(scheme, setting, &finding->verdict, error));
    if (scheme->substeps > 1 && finding->symmetric && finding->verdict.order >= 2)
        finding->verdict = composition_order(scheme);
    return HNN_OK;
}

/* Of the settings that the claim leaves open, the widest with the highest order. */
static const Finding *find_meant(const Report *report) {
    const Claim *claim = &report->claim;
    const Finding *best = report->findings;
    int order = -1;
    for (const Finding *finding = best; finding < report->findings + SETTINGS; finding++)
        if (finding->offered && finding->verdict.order >= order &&
            (!claim->names_gradient || claim->setting.gradient == finding->setting.gradient) &&
            (!claim->names_structure || claim->setting.varying == finding->setting.varying)) {
            best = finding;
            order = finding->verdict.order;
        }
    return best;
}

static hnn_status investigate(const char *method, Report *report, hnn_error *error) {
    const SchemeFamily *family = scheme_family(method);
    if (family) {
        report->claim.order = family->order;
        text_format(report->whole.name, sizeof report->whole.name, "%s", method);
    } else {
        TRY(scheme_load(method, &report->whole, &report->claim, error));
    }
    for (int i = 0; i < SETTINGS; i++) {
        Setting setting = report->findings[i].setting = (Setting){i % 3, i >= 3};
        if (family) {
            hnn_status status = scheme_select(method, setting.gradient, "", !setting.varying,
                                              &report->narrowed, error);
            if (status == HNN_ERROR_INPUT)
                continue;
            TRY(status);
        } else {
            report->narrowed = report->whole;
            scheme_narrow(&report->narrowed, setting);
        }
        TRY(examine(&report->narrowed, &report->findings[i], error));
    }
    for (size_t i = 0; i < COUNT_OF(series); i++)
        TRY(count_trees(series[i].setting, report->counts[i], error));

    const Finding *meant = report->meant = find_meant(report);
    char *problem = report->problem;
    if (!meant->skew)
        text_append(problem, sizeof report->problem, "it is not skew, so it does not keep H");
    else if (meant->verdict.order == 0)
        text_append(problem, sizeof report->problem, "it is not consistent");
    else if (meant->verdict.order < report->claim.order)
        text_append(problem, sizeof report->problem, "it states order %d", report->claim.order);
    return HNN_OK;
}

static void write_setting(Json *json, Setting setting) {
    json_text(json, "gradient", gradient_class_names[setting.gradient]);
    json_text(json, "structure", setting.varying ? "varying" : "constant");
}

static void write_finding(Json *json, const Finding *finding) {
    json_begin_object(json, NULL);
    write_setting(json, finding->setting);
    if (finding->offered) {
        json_number(json, "order", finding->verdict.order);
        json_text(json, "table", finding->table);
        json_bool(json, "skew", finding->skew);
        json_bool(json, "symmetric", finding->symmetric);
        json_begin_object(json, "failing");
        json_text(json, "tree", finding->verdict.tree);
        json_number(json, "value", finding->verdict.value);
        json_number(json, "expected", finding->verdict.expected);
        json_end_object(json);
    } else {
        json_raw(json, "order", NULL);
    }
    json_end_object(json);
}

static void write_row(Json *json, const Finding *finding, bool names_table) {
    const Verdict *verdict = &finding->verdict;
    char row[512];
    text_format(row, sizeof row, "%-10s %-9s ", gradient_class_names[finding->setting.gradient],
                finding->setting.varying ? "varying" : "constant");
    if (!finding->offered) {
        json_format(json, NULL, "%srefused", row);
        return;
    }
    text_append(row, sizeof row, "%-6d ", verdict->order);
    if (names_table)
        text_append(row, sizeof row, "%-13s ", finding->table);
    json_format(json, NULL, "%s%s: %.6g, not %.6g%s", row, verdict->tree, verdict->value,
                verdict->expected, finding->skew ? "" : " (not skew)");
}

static void write_summary(Json *json, const Report *report) {
    static const char *const gradients[] = {"the AVF gradient", "a symmetric gradient",
                                            "any gradient"};
    const Finding *meant = report->meant;
    bool family = scheme_family(report->whole.name) && meant->table;
    json_begin_array(json, "summary");
    json_format(json, NULL, "%s: order %d with %s and %s; %s%s", report->whole.name,
                meant->verdict.order, gradients[meant->setting.gradient],
                meant->setting.varying ? "S(x)" : "constant S", meant->skew ? "skew" : "not skew",
                meant->symmetric ? ", symmetric in time" : "");
    if (report->problem[0])
        json_format(json, NULL, "Rejected: %s.", report->problem);
    json_text(json, NULL, "");
    json_format(json, NULL, "gradient   S         order  %sfirst condition that fails",
                family ? "table         " : "");
    for (int i = 0; i < SETTINGS; i++)
        write_row(json, &report->findings[i], family);
    json_text(json, NULL, "");
    json_format(json, NULL, "Trees with 1 to %d nodes:", COUNTED_NODES);
    for (size_t i = 0; i < COUNT_OF(series); i++) {
        char counts[64] = "";
        for (int n = 0; n < COUNTED_NODES; n++)
            text_append(counts, sizeof counts, "%s%zu", n ? ", " : "", report->counts[i][n]);
        json_format(json, NULL, "  %s-series (%s): %s", series[i].name, series[i].trees, counts);
    }
    json_end_array(json);
}

static hnn_status write_report(const Report *report, char **text, hnn_error *error) {
    Json json = {0};
    json_begin_object(&json, NULL);
    json_text(&json, "name", report->whole.name);
    json_number(&json, "order", report->meant->verdict.order);
    write_setting(&json, report->meant->setting);
    json_bool(&json, "skew", report->meant->skew);
    json_bool(&json, "symmetric", report->meant->symmetric);
    json_bool(&json, "valid", !report->problem[0]);
    json_text(&json, "problem", report->problem[0] ? report->problem : NULL);
    json_begin_array(&json, "orders");
    for (int i = 0; i < SETTINGS; i++)
        write_finding(&json, &report->findings[i]);
    json_end_array(&json);
    json_begin_object(&json, "trees");
    for (size_t i = 0; i < COUNT_OF(series); i++) {
        json_begin_array(&json, series[i].name);
        for (int n = 0; n < COUNTED_NODES; n++)
            json_number(&json, NULL, (double)report->counts[i][n]);
        json_end_array(&json);
    }
    json_end_object(&json);
    write_summary(&json, report);
    json_end_object(&json);
    return json_finish(&json, text, error);
}

hnn_status hnn_check_scheme(const char *scheme, char **json, hnn_error *error) {
    if (!scheme || !json)
        return FAIL_INPUT(error, "hnn_check_scheme needs a scheme and a place for its report");
    *json = NULL;
    Report *report = calloc(1, sizeof *report);
    if (!report)
        return FAIL_MEMORY(error);
    hnn_status status = investigate(scheme, report, error);
    if (status == HNN_OK)
        status = write_report(report, json, error);
    free(report);
    return status;
}
