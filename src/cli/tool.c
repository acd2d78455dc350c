/* A tool's life: read the arguments, check the outputs, run the command, report. */
#include "tool.h"

#include "arguments.h"
#include "help.h"
#include "outputs.h"
#include "report.h"
#include "team.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A full disk and a closed pipe become errors; a closed stream must not lend its number to a file
 * that would then receive the messages. */
static void guard_files(void) {
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return;
}

static hnn_status check_whole(const Job *job, const char *flag, hnn_error *error) {
    const char *text = job_flag(job, flag);
    if (text && (!*text || text[strspn(text, "0123456789")]))
        return FAIL_INPUT(error, "--%s takes a whole number, not \"%s\"", flag, text);
    return HNN_OK;
}

hnn_status job_load_model(Job *job, hnn_error *error) {
    const char *count = job_flag(job, "count"), *run = job_flag(job, "run");
    TRY(hnn_model_load(job->operands[0], &job->model, error));
    TRY(check_whole(job, "count", error));
    TRY(check_whole(job, "run", error));
    if (run)
        TRY(hnn_model_choose_run(job->model, strtoull(run, NULL, 10), error));
    if (!count)
        return HNN_OK;
    hnn_model *loaded = job->model;
    hnn_status status = hnn_model_with_count(loaded, strtoull(count, NULL, 10), &job->model, error);
    hnn_model_free(loaded);
    return status;
}

static hnn_status show_version(Job *job, hnn_error *error) {
    char *json;
    TRY(hnn_build_info(&json, error));
    TRY(report_take(json, &job->report, error));
    if (!cJSON_AddBoolToObject(job->report, "mpi", team_has_mpi()))
        return FAIL_MEMORY(error);
    if (job->common[FLAG_JSON])
        return HNN_OK;
    printf("%s %s\n", job->tool->name, hnn_version());
    for (const cJSON *item = job->report->child; item; item = item->next) {
        if (cJSON_IsNumber(item))
            printf("%s: %g\n", item->string, item->valuedouble);
        else if (cJSON_IsBool(item))
            printf("%s: %s\n", item->string, cJSON_IsTrue(item) ? "yes" : "no");
        else if (cJSON_IsString(item) && strcmp(item->string, "version") != 0)
            printf("%s: %s\n", item->string, item->valuestring);
    }
    return HNN_OK;
}

static hnn_status run_command(Job *job, hnn_error *error) {
    if (team_leads())
        TRY(outputs_check(job, error));
    if (job->command->uses_team) {
        team_explain();
        TRY(team_limit_threads(job->options, error));
        for (size_t i = 0; i < job->operand_count; i++)
            TRY(team_check_input(job->operands[i], error));
    }
    TRY(job->command->run(job, error));
    if (!team_leads())
        return HNN_OK;
    report_say(job->report);
    if (job->command->output_is_report && job_flag(job, "output"))
        TRY(outputs_write_report(job->report, job_flag(job, "output"), error));
    return outputs_announce(job, error);
}

static bool only_informs(const Job *job) {
    return job->common[FLAG_HELP] || job->common[FLAG_MAN] || job->common[FLAG_VERSION];
}

static hnn_status dispatch(Job *job, hnn_error *error) {
    bool informs = only_informs(job);
    if (!team_leads() && (informs || !job->command->uses_team))
        return HNN_OK;
    if (job->common[FLAG_VERSION])
        return show_version(job, error);
    if (job->common[FLAG_MAN])
        help_print_manual(job->tool);
    else if (job->common[FLAG_HELP])
        help_print(job->tool, job->command);
    return informs ? HNN_OK : run_command(job, error);
}

static hnn_status print_json(const cJSON *report, hnn_error *error) {
    char *text;
    TRY(report_print(report, &text, error));
    puts(text);
    cJSON_free(text);
    return HNN_OK;
}

static hnn_status finish_output(const Job *job, hnn_error *error) {
    if (job->common[FLAG_JSON] && job->report)
        TRY(print_json(job->report, error));
    if (fflush(stdout) != 0 || ferror(stdout))
        return FAIL(error, HNN_ERROR_IO, "cannot write to standard output: %s", strerror(errno));
    return HNN_OK;
}

static void report_failure(const Job *job, const hnn_error *error) {
    console_complain(error);
    if (!job->common[FLAG_JSON])
        return;
    hnn_error ignored;
    cJSON *failure = cJSON_CreateObject();
    if (report_add_text(failure, "error", error->message, &ignored) != HNN_OK ||
        print_json(failure, &ignored) != HNN_OK)
        puts("{\"error\": \"out of memory\"}");
    fflush(stdout);
    cJSON_Delete(failure);
}

static void job_free(Job *job) {
    cJSON_Delete(job->report);
    hnn_data_free(job->states);
    hnn_data_free(job->drive);
    hnn_data_free(job->data);
    hnn_model_free(job->model);
    hnn_options_free(job->options);
    free(job->operands);
}

int tool_main(const Tool *tool, int argc, char **argv) {
    guard_files();
    Job job = {.tool = tool};
    hnn_error error = {""};
    hnn_status status = arguments_read(&job, argc, argv, &error);
    bool is_job = status == HNN_OK && !only_informs(&job);
    hnn_status started = team_start(&job, is_job, argc, argv, &error);
    status = started == HNN_OK ? status : started;
    console_open(tool->name, job.common[FLAG_QUIET] || !team_leads());
    if (status == HNN_OK)
        status = dispatch(&job, &error);
    status = team_agree(status, &error);
    console_clear_status();
    if (status == HNN_OK && team_leads())
        status = finish_output(&job, &error);
    if (status != HNN_OK && team_leads())
        report_failure(&job, &error);
    job_free(&job);
    int exit_status = status == HNN_OK ? 0 : status == HNN_ERROR_INPUT ? 2 : 1;
    team_stop(exit_status);
    return exit_status;
}
