#include "outputs.h"

#include "arguments.h"
#include "report.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *const output_flags[OUTPUT_FLAGS] = {"output", "denoised", "plot"};
static const char *const input_flags[] = {"init",   "structure", "method", "x0",
                                          "starts", "from",      "drive"};

Path outputs_resolve(const char *path) {
    Path full;
    char folder[PATH_MAX], real[PATH_MAX];
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    snprintf(folder, sizeof folder, "%.*s.", (int)(name - path), path);
    if (!realpath(path, full.text))
        snprintf(full.text, sizeof full.text, "%s/%s", realpath(folder, real) ? real : folder,
                 name);
    return full;
}

static hnn_status check_against(const char *path, const char *input, hnn_error *error) {
    if (input && strcmp(input, "-") == 0)
        input = "/dev/stdin";
    return input ? hnn_check_output(path, &input, 1, error) : HNN_OK;
}

static hnn_status check_output(const Job *job, size_t index, hnn_error *error) {
    const char *path = job_flag(job, output_flags[index]);
    if (strcmp(path, "-") == 0)
        return FAIL_INPUT(error, "--%s takes a file; it cannot be standard output",
                          output_flags[index]);
    TRY(hnn_check_output(path, job->operands, job->operand_count, error));
    for (size_t i = 0; i < job->operand_count; i++)
        if (strcmp(job->operands[i], "-") == 0)
            TRY(check_against(path, "-", error));
    TRY(check_against(path, job->common[FLAG_CONFIG], error));
    for (size_t i = 0; i < COUNT_OF(input_flags); i++)
        TRY(check_against(path, job_flag(job, input_flags[i]), error));
    for (size_t i = 0; i < index; i++) {
        const char *other = job_flag(job, output_flags[i]);
        if (other && strcmp(outputs_resolve(path).text, outputs_resolve(other).text) == 0)
            return FAIL_INPUT(error, "--%s and --%s both name %s; choose another name",
                              output_flags[i], output_flags[index], path);
    }
    return HNN_OK;
}

hnn_status outputs_check(const Job *job, hnn_error *error) {
    for (size_t i = 0; i < COUNT_OF(output_flags); i++)
        if (job_flag(job, output_flags[i]))
            TRY(check_output(job, i, error));
    return HNN_OK;
}

hnn_status outputs_write_report(const cJSON *report, const char *path, hnn_error *error) {
    char *text, *line;
    TRY(report_print(report, &text, error));
    int length = asprintf(&line, "%s\n", text);
    cJSON_free(text);
    if (length < 0)
        return FAIL_MEMORY(error);
    hnn_status status = hnn_write_text(line, path, error);
    free(line);
    return status;
}

hnn_status outputs_announce(const Job *job, hnn_error *error) {
    for (size_t i = 0; i < COUNT_OF(output_flags); i++) {
        const char *path = job_flag(job, output_flags[i]);
        if (!path)
            continue;
        console_say("wrote %s", path);
        cJSON_DeleteItemFromObjectCaseSensitive(job->report, output_flags[i]);
        TRY(report_add_text(job->report, output_flags[i], path, error));
    }
    return HNN_OK;
}
