#include "arguments.h"
#include "progress.h"
#include "report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

static hnn_status probe(Job *job, hnn_error *error) {
    char *json;
    TRY(job_load_model(job, error));
    TRY(hnn_model_probe(job->model, job->operands[1], job_flag(job, "output"), job->options, &json,
                        error));
    TRY(report_take(json, &job->report, error));
    return report_add_line(job->report, error, "%d quantities at %.0f points",
                           cJSON_GetArraySize(report_member(job->report, "datasets")),
                           report_number(job->report, "points"));
}

static hnn_status score(Job *job, hnn_error *error) {
    char *json;
    cJSON *data;
    TRY(job_load_model(job, error));
    TRY(hnn_model_read_data(job->model, job->operands + 1, job->operand_count - 1, job->options,
                            &job->data, error));
    TRY(report_of_data(job->data, &data, error));
    report_say(data);
    cJSON_Delete(data);
    progress_watch(job->options);
    TRY(hnn_score(job->model, job->data, job->options, &json, error));
    return report_take(json, &job->report, error);
}

static double last_number(const cJSON *report, const char *key) {
    const cJSON *list = report_member(report, key);
    return cJSON_GetNumberValue(cJSON_GetArrayItem(list, cJSON_GetArraySize(list) - 1));
}

static hnn_status summarise_orders(cJSON *report, hnn_error *error) {
    for (const cJSON *row = report_member(report, "methods")->child; row; row = row->next) {
        const char *method = report_text(row, "method");
        double order = report_number(row, "order");
        if (isnan(order))
            TRY(report_add_line(report, error, "%-10s exact to rounding; try fewer --steps",
                                method));
        else
            TRY(report_add_line(report, error, "%-10s order %.2f, error %.2e at dt = %.4g", method,
                                order, last_number(row, "error"), last_number(row, "dt")));
    }
    return HNN_OK;
}

static hnn_status order(Job *job, hnn_error *error) {
    char *json;
    TRY(job_load_model(job, error));
    progress_watch(job->options);
    TRY(hnn_measure_order(job->model, job->options, &json, error));
    const char *plot = job_flag(job, "plot");
    hnn_status status = plot ? hnn_plot_order(json, plot, error) : HNN_OK;
    TRY(report_take(json, &job->report, error));
    return status == HNN_OK ? summarise_orders(job->report, error) : status;
}

static hnn_status scheme(Job *job, hnn_error *error) {
    char *json;
    TRY(hnn_check_scheme(job->operands[0], &json, error));
    return report_take(json, &job->report, error);
}

/* Adds a line for that member of the object, as JSON unless it is text. */
static hnn_status summarise_member(cJSON *report, const cJSON *object, const char *key,
                                   hnn_error *error) {
    const cJSON *member = report_member(object, key);
    if (!member || cJSON_IsNull(member) ||
        ((cJSON_IsArray(member) || cJSON_IsObject(member)) && !member->child))
        return HNN_OK;
    char *json = cJSON_PrintUnformatted(member);
    if (!json)
        return FAIL_MEMORY(error);
    hnn_status status = report_add_line(report, error, "%s: %s", key,
                                        cJSON_IsString(member) ? member->valuestring : json);
    cJSON_free(json);
    return status;
}

static hnn_status summarise_lines(cJSON *report, const cJSON *lines, hnn_error *error) {
    for (const cJSON *line = lines ? lines->child : NULL; line; line = line->next)
        if (cJSON_IsString(line))
            TRY(report_add_line(report, error, "%s", line->valuestring));
    return HNN_OK;
}

static bool has_network(const cJSON *report) {
    const cJSON *networks = report_member(report, "networks");
    for (const cJSON *widths = networks ? networks->child : NULL; widths; widths = widths->next)
        if (cJSON_GetArraySize(widths) > 1)
            return true;
    return false;
}

static hnn_status show(Job *job, hnn_error *error) {
    static const char *const keys[] = {"inputs",     "hamiltonian", "site",    "bond",   "pair",
                                       "parameters", "structure",   "damping", "forcing"};
    TRY(job_load_model(job, error));
    TRY(report_of_model(job->model, &job->report, error));
    cJSON *report = job->report;
    TRY(report_add_line(report, error, "%s model of dimension %.0f", report_text(report, "kind"),
                        report_number(report, "dimension")));
    TRY(summarise_member(report, report, report_member(report, "sites") ? "sites" : "variables",
                         error));
    if (has_network(report)) {
        TRY(summarise_member(report, report, "networks", error));
        TRY(summarise_member(report, report, "activation", error));
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        bool own = report_member(report, keys[i]) != NULL;
        TRY(summarise_member(report, own ? report : report_member(report, "system"), keys[i],
                             error));
    }
    const cJSON *training = report_member(report, "training");
    const cJSON *lines = report_member(training, "summary");
    TRY(summarise_lines(report, lines ? lines : report_member(report, "found"), error));
    cJSON_AddItemToObject(report, "warnings",
                          cJSON_Duplicate(report_member(training, "warnings"), true));
    return HNN_OK;
}

static hnn_status write_formula(Job *job, const hnn_model *system, hnn_error *error) {
    if (job_flag(job, "plot"))
        TRY(hnn_plot_curves(job->model, job_flag(job, "plot"), error));
    return job_flag(job, "output") ? hnn_model_save(system, job_flag(job, "output"), error)
                                   : HNN_OK;
}

static hnn_status formula(Job *job, hnn_error *error) {
    char *json;
    hnn_model *system;
    const char *output = job_flag(job, "output"), *ending = output ? strrchr(output, '.') : NULL;
    if (output && (!ending || (strcasecmp(ending, ".json") != 0 && strcasecmp(ending, ".h5") != 0)))
        return FAIL_INPUT(error, "-o writes a system file, so name a .json file; without -o, H "
                                 "goes to standard output as text");
    TRY(job_load_model(job, error));
    TRY(hnn_model_formula(job->model, job->options, &system, &json, error));
    hnn_status status = report_take(json, &job->report, error);
    if (status == HNN_OK)
        status = write_formula(job, system, error);
    hnn_model_free(system);
    TRY(status);
    const char *simplify = job_flag(job, "simplify");
    const cJSON *chosen =
        simplify && *simplify == 't' ? report_member(job->report, "simplified") : job->report;
    /* On a terminal all its digits would only bury the summary. */
    bool wanted = job->common[FLAG_QUIET] || !isatty(STDOUT_FILENO);
    if (wanted && !output && !job->common[FLAG_JSON] && *report_text(chosen, "hamiltonian"))
        puts(report_text(chosen, "hamiltonian"));
    return HNN_OK;
}

static hnn_status export_code(Job *job, hnn_error *error) {
    char *source;
    const char *given = hnn_options_get(job->options, "name"), *name = given ? given : "model";
    TRY(job_load_model(job, error));
    TRY(hnn_model_export(job->model, job->options, &source, error));
    hnn_status status = hnn_write_text(source, job_flag(job, "output"), error);
    hnn_string_free(source);
    TRY(status);
    job->report = cJSON_CreateObject();
    TRY(report_add_text(job->report, "name", name, error));
    return report_add_line(job->report, error, "%s_energy, %s_field and %s_step, of dimension %zu",
                           name, name, name, hnn_model_dimension(job->model));
}

#define UNUSED_THREADS_FLAG                                                                        \
    { "threads", "N", "taken by every tool; this command needs only one" }

static const Command commands[] = {
    {.name = "probe",
     .usage = "MODEL POINTS -o OUT.h5",
     .purpose = "Writes the energy, field, gradient and Hessian at the points /x and, given /y "
                "too, the discrete gradient and its Jacobian in y.",
     .least = 2,
     .most = 2,
     .scopes = HNN_FOR_EVALUATE,
     .flags = {{"output", "OUT.h5", "the file to write"}, MODEL_FLAGS},
     .examples = "hnn-eval probe model.h5 points.h5 -o values.h5",
     .needs_output = true,
     .run = probe},
    {.name = "score",
     .usage = "MODEL DATA...",
     .purpose = "Reports forecast errors, and the field error where the data hold /field.",
     .least = 2,
     .most = ANY_NUMBER,
     .scopes = HNN_FOR_READ | HNN_FOR_SCORE,
     .flags = {REPORT_FLAG, MODEL_FLAGS},
     .examples = "hnn-eval score model.h5 test.h5 --json\n"
                 "hnn-eval score model.h5 swing.csv --time-range 80: --horizon 2",
     .output_is_report = true,
     .run = score},
    {.name = "order",
     .usage = "MODEL",
     .purpose = "Measures how each method's error falls as its step is halved.",
     .least = 1,
     .most = 1,
     .scopes = HNN_FOR_ORDER,
     .flags = {REPORT_FLAG, {"plot", "FILE.svg", "draw the error against the step"}, MODEL_FLAGS},
     .examples = "hnn-eval order model.h5 --x0 2,0 --method dgm2,dgm4 --plot order.svg",
     .output_is_report = true,
     .lists_systems = true,
     .run = order},
    {.name = "scheme",
     .usage = "NAME|FILE",
     .purpose = "Checks the order conditions of a built-in scheme or of a JSON table.",
     .least = 1,
     .most = 1,
     .flags = {REPORT_FLAG, UNUSED_THREADS_FLAG},
     .examples = "hnn-eval scheme avf5",
     .output_is_report = true,
     .run = scheme},
    {.name = "show",
     .usage = "MODEL",
     .purpose = "Describes a model, and how it was trained.",
     .least = 1,
     .most = 1,
     .flags = {REPORT_FLAG, UNUSED_THREADS_FLAG, MODEL_FLAGS},
     .examples = "hnn-eval show model.h5",
     .output_is_report = true,
     .lists_systems = true,
     .run = show},
    {.name = "formula",
     .usage = "MODEL [-o SYSTEM.json]",
     .purpose = "Writes H as a formula, and offers a shorter one with its constants' errors.",
     .least = 1,
     .most = 1,
     .scopes = HNN_FOR_FORMULA,
     .flags = {{"output", "SYSTEM.json", "write a system file with the model's field"},
               {"plot", "FILE.svg", "draw each learned curve with its band"},
               MODEL_FLAGS},
     .examples = "hnn-eval formula model.h5 --plot curves.svg\n"
                 "hnn-eval formula model.h5 --simplify -o short.json",
     .lists_systems = true,
     .run = formula},
    {.name = "export",
     .usage = "MODEL -o FILE.c",
     .purpose =
         "Writes the energy, the field and a dgm4 step as one C99 file that needs only libm.",
     .least = 1,
     .most = 1,
     .scopes = HNN_FOR_EXPORT,
     .flags = {{"output", "FILE.c", "the file to write"}, MODEL_FLAGS},
     .examples = "hnn-eval export model.h5 -o arm.c --name arm",
     .needs_output = true,
     .lists_systems = true,
     .run = export_code},
};

int main(int argc, char **argv) {
    static const Tool tool = {"hnn-eval", "examine a model or a scheme", commands,
                              COUNT_OF(commands)};
    return tool_main(&tool, argc, argv);
}
