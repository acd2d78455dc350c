#include "train/look/look.h"

#include "core/text.h"
#include "train/look/velocity.h"
#include "train/per_run.h"
#include "train/sites/pool.h"

#include <math.h>
#include <string.h>

enum { LISTED_NAMES = 4, LIST_SIZE = 200 };

static const char stage[] = "looking at the data";

static void remark(Look *look, bool warns, const char *format, ...) PRINTF_LIKE(3);
static void remark(Look *look, bool warns, const char *format, ...) {
    if (look->remark_count == MOST_REMARKS)
        return;
    Remark *next = &look->remarks[look->remark_count++];
    va_list arguments;
    va_start(arguments, format);
    next->warns = warns;
    text_format_list(next->text, sizeof next->text, format, arguments);
    va_end(arguments);
    text_make_printable(next->text);
}

typedef struct Names {
    size_t count;
    char text[LIST_SIZE];
} Names;

static void add_name(Names *names, const char *name) {
    if (names->count <= LISTED_NAMES)
        text_append(names->text, sizeof names->text, "%s%.40s", names->count ? ", " : "",
                    names->count < LISTED_NAMES ? name : "...");
    names->count++;
}

static hnn_status keep_positions(const hnn_data *data, Team team, Arena *arena,
                                 const hnn_data **positions, hnn_error *error) {
    size_t n = data->columns / 2, rows = dataset_rows(data);
    hnn_data *part = arena_copy(arena, data, 1, sizeof *data);
    double *x = ARENA_NEW(arena, double, rows *n);
    TRY(team_agree(team, part && x ? HNN_OK : FAIL_MEMORY(error), error));
    for (size_t row = 0; row < rows; row++)
        memcpy(x + row * n, data->x + row * data->columns, n * sizeof *x);
    part->arena = (Arena){0};
    part->layout = LAYOUT_POSITION;
    part->columns = n;
    part->x = x;
    part->field = NULL;
    *positions = part;
    return HNN_OK;
}

hnn_status look_as_fitted(const hnn_model *model, const hnn_data *data, Team team, Arena *arena,
                          const hnn_data **part, hnn_error *error) {
    TRY(per_run_check(model, data, error));
    TRY(per_run_choose(model, team, arena, &data, error));
    *part = data;
    bool left_out = model->velocities_left_out && data->layout == LAYOUT_POSITION_VELOCITY &&
                    data->columns == model->d && !data->field;
    return left_out ? keep_positions(data, team, arena, part, error) : HNN_OK;
}

/* ---- Velocities ---- */

static void remark_on_unit(Look *look, const Velocity *velocities, size_t first) {
    const hnn_data *data = look->given;
    size_t n = data->columns / 2;
    double unit = velocities[first].unit;
    Names names = {0};
    for (size_t c = 0; c < n; c++) {
        if (velocities[c].unit == unit && c < first)
            return;
        if (velocities[c].unit == unit)
            add_name(&names, data->names[n + c]);
    }
    char factor[TEXT_NUMBER_SIZE], rate[LIST_SIZE] = "the positions' rates of change";
    bool inverse = velocities[first].usual && fabs(unit) < 1;
    text_format(factor, sizeof factor, "%s%s%.6g", unit < 0 ? "-" : "", inverse ? "1/" : "",
                fabs(inverse ? 1 / unit : unit));
    if (names.count == 1)
        text_format(rate, sizeof rate, "d(%.40s)/dt", data->names[first]);
    remark(look, !velocities[first].usual,
           "%s %s %s times %s, %s; the model takes and gives velocities as the data have them",
           names.text, names.count == 1 ? "is" : "are", factor, rate,
           velocities[first].usual ? "so in other units"
                                   : "which is no usual change of units, so check the times");
}

/* Says why a column is left out; false if it is sound. */
static bool remark_on_kinship(Look *look, const Velocity *velocity, const char *x, const char *v) {
    char fault[REMARK_SIZE];
    if (velocity->kinship == KINSHIP_DERIVED)
        text_format(fault, sizeof fault,
                    "was computed from the samples of %.40s, and adds nothing to them", x);
    else if (velocity->kinship == KINSHIP_SMOOTHED)
        text_format(fault, sizeof fault,
                    "is %.3g times d(%.40s)/dt, as if it had been smoothed (or the times are "
                    "wrong). The model keeps that factor",
                    velocity->gain, x);
    else if (velocity->kinship == KINSHIP_SHIFTED)
        text_format(fault, sizeof fault, "%s d(%.40s)/dt by about %.2g",
                    velocity->delay > 0 ? "lags behind" : "runs ahead of", x,
                    fabs(velocity->delay));
    else if (velocity->kinship == KINSHIP_OFF_SCALE)
        text_format(fault, sizeof fault,
                    "is nowhere near the size of d(%.40s)/dt, by a factor that these samples do "
                    "not settle: check its units and those of the time",
                    x);
    else if (velocity->kinship == KINSHIP_NONE)
        text_format(fault, sizeof fault,
                    "does not follow d(%.40s)/dt: check the columns of --velocity, and their order",
                    x);
    else
        return false;
    remark(look, velocity->kinship >= KINSHIP_OFF_SCALE,
           "%.40s %s. The fit goes by the positions alone (--trust-columns uses it as it is)", v,
           fault);
    return true;
}

static hnn_status look_at_velocities(Look *look, const Survey *survey, Team team, Arena *arena,
                                     hnn_error *error) {
    const hnn_data *data = look->given;
    size_t n = data->columns / 2, worst = 0;
    Velocity *velocities = ARENA_NEW(arena, Velocity, n);
    look->velocity_unit = ARENA_NEW(arena, double, n);
    TRY(team_agree(team, arena->failed ? FAIL_MEMORY(error) : HNN_OK, error));
    TRY(compare_velocities(data, survey, team, velocities, error));
    for (size_t c = 0; c < n; c++)
        worst = velocities[c].kinship > velocities[worst].kinship ? c : worst;
    if (remark_on_kinship(look, &velocities[worst], data->names[worst], data->names[n + worst]))
        TRY(keep_positions(data, team, arena, &look->data, error));
    for (size_t c = 0; c < n; c++) {
        look->velocity_unit[c] = velocities[c].kinship == KINSHIP_UNKNOWN ? 0 : velocities[c].unit;
        if (velocities[c].unit != 1 && velocities[c].kinship != KINSHIP_SMOOTHED &&
            look->remark_count < MOST_REMARKS / 2)
            remark_on_unit(look, velocities, c);
    }
    return HNN_OK;
}

hnn_status look_mark_model(const Look *look, hnn_model *model, hnn_error *error) {
    size_t n = model->d / 2;
    bool plain = true;
    if (look->given->layout != LAYOUT_POSITION_VELOCITY)
        return HNN_OK;
    double *unit = ARENA_NEW(&model->arena, double, n);
    if (!unit)
        return FAIL_MEMORY(error);
    for (size_t c = 0; c < n; c++) {
        double found = look->velocity_unit ? look->velocity_unit[c] : 1;
        unit[c] = found != 0 ? found : model->velocity_unit ? model->velocity_unit[c] : 1;
        plain &= unit[c] == 1;
    }
    model->velocity_unit = plain ? NULL : unit;
    model->velocities_left_out = look->data != look->given;
    return HNN_OK;
}

/* ---- Positions ---- */

static void remark_on_pace(Look *look) {
    const Survey *survey = look->survey;
    Names held = {0}, buzzing = {0};
    for (size_t c = 0; c < look->data->columns; c++) {
        if (survey->pace[c].held)
            add_name(&held, look->data->names[c]);
        if (survey->pace[c].buzz > 0)
            add_name(&buzzing, look->data->names[c]);
    }
    if (held.count)
        remark(
            look, false,
            "%s hardly move%s beside the other columns, and %s taken as constant; the model will "
            "know nothing of motion that way (--trust-columns fits that too)",
            held.text, held.count == 1 ? "s" : "", held.count == 1 ? "is" : "are");
    if (buzzing.count)
        remark(look, false,
               "a fast oscillation in %s, of about %.0f samples in a period, counts as noise; the "
               "motion under it has a period of about %.2g",
               buzzing.text, survey->buzz, 2 * M_PI / survey->rate);
}

/* Whether a column stays within one turn, and jumps from one end of that to the other. */
static bool is_wrapped(const hnn_data *data, Team team, size_t c, double turn) {
    const double jump = 0.75, span = 1.02; /* turns; the second allows for noise */
    double jumps = 0, low = INFINITY, high = -INFINITY, halves = 0;
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k]; row < data->start[k + 1]; row++) {
            const double *x = data->x + row * data->columns + c;
            double step = row > data->start[k] ? fabs(*x - *(x - data->columns)) / turn : 0;
            low = fmin(low, *x);
            high = fmax(high, *x);
            jumps += step > jump;
            halves += step > 1 - jump && step <= jump;
        }
    double counts[] = {jumps, halves};
    team_sum(team, counts, COUNT_OF(counts));
    low = team_least(team, low) / turn;
    high = -team_least(team, -high) / turn;
    bool usual = (low > -span / 2 && high < span / 2) || (low > 1 - span && high < span);
    return usual && counts[0] > counts[1];
}

static void remark_on_wrapping(Look *look, Team team) {
    const hnn_data *data = look->data;
    Names names = {0};
    for (size_t c = 0; c < look->survey->d / 2; c++)
        if (data->period[c] == 0 &&
            (is_wrapped(data, team, c, 2 * M_PI) || is_wrapped(data, team, c, 360)))
            add_name(&names, data->names[c]);
    if (names.count)
        remark(look, true,
               "%s jump%s by a whole turn, as a wrapped angle does; if so, give --angle",
               names.text, names.count == 1 ? "s" : "");
}

static size_t degrees_of_freedom(const Look *look) {
    size_t n = look->survey->d / 2, count = n;
    for (size_t c = 0; c < n; c++)
        count -=
            look->survey->pace[c].held || (c < MOST_RELATED && look->relations.ties[c] != TIE_NONE);
    return count;
}

static void remark_on_relations(Look *look) {
    const Relations *relations = &look->relations;
    size_t n = look->survey->d / 2, left = degrees_of_freedom(look);
    Names tied[TIE_CURVED + 1] = {{0}};
    char head[LIST_SIZE];
    for (size_t c = 0; c < MIN(n, MOST_RELATED); c++)
        add_name(&tied[relations->ties[c]], look->data->names[c]);
    text_format(head, sizeof head, "the %zu position columns have only %zu degree%s of freedom", n,
                left, left == 1 ? "" : "s");
    if (tied[TIE_CURVED].count)
        remark(
            look, true,
            "%s: a constraint, such as a rod or a track, ties %s to the columns before, to "
            "within %.2g %% of their spread. No smooth potential does that, so expect a slow fit "
            "and poor forecasts; give one coordinate for each degree of freedom, such as each "
            "rod's angle (--angle)",
            head, tied[TIE_CURVED].text, 100 * relations->distance);
    if (tied[TIE_LINEAR].count)
        remark(look, false,
               "%s: %s follow%s linearly from the columns before, so the model will know nothing "
               "of states where that does not hold",
               head, tied[TIE_LINEAR].text, tied[TIE_LINEAR].count == 1 ? "s" : "");
}

hnn_status look_at_data(const hnn_data *data, const Sites *sites, const hnn_options *options,
                        Arena *arena, Look *look, Survey *survey, hnn_error *error) {
    Team team = option_team(options);
    bool robust = !option_is(options, "loss", "squares");
    *look = (Look){data, data, .survey = survey};
    TRY(survey_array(data, sites, options, robust, arena, survey, error));
    if (data->layout == LAYOUT_POSITION_VELOCITY && !option_switch(options, "trust-columns"))
        TRY(look_at_velocities(look, survey, team, arena, error));
    if (sites->count && look->velocity_unit)
        pool_velocity_units(look->velocity_unit, data->columns / 2);
    if (look->data != data)
        TRY(survey_array(look->data, sites, options, robust, arena, survey, error));
    remark_on_pace(look);
    if (!sites->count)
        remark_on_wrapping(look, team);
    /* With a given S the first columns need be no positions, and a given H needs no advice. */
    if (!option_given(options, "structure") && !option_given(options, "init") && !sites->count)
        TRY(find_relations(look->data, survey, team, &look->relations, error));
    remark_on_relations(look);
    return HNN_OK;
}

/* ---- Telling ---- */

bool look_announce(const Look *look, const hnn_options *options) {
    bool cancelled = false;
    for (const Remark *next = look->remarks; next < look->remarks + look->remark_count; next++) {
        char note[REMARK_SIZE + 16];
        text_format(note, sizeof note, "%s%s", next->warns ? "warning: " : "", next->text);
        cancelled |= options_tell(options, stage, note);
    }
    return cancelled;
}

void look_list_remarks(const Look *look, bool warnings, Json *json) {
    for (const Remark *next = look->remarks; next < look->remarks + look->remark_count; next++)
        if (next->warns == warnings)
            json_text(json, NULL, next->text);
}

void look_report(const Look *look, Json *report) {
    const Survey *survey = look->survey;
    json_begin_object(report, "look");
    json_number(report, "degrees_of_freedom", (double)degrees_of_freedom(look));
    json_begin_array(report, "still_columns");
    for (size_t c = 0; c < look->data->columns; c++)
        if (survey->pace[c].held)
            json_text(report, NULL, look->data->names[c]);
    json_end_array(report);
    json_number(report, "buzz_period", survey->buzz > 0 ? survey->buzz * survey->step : NAN);
    if (look->given->layout == LAYOUT_POSITION_VELOCITY) {
        json_bool(report, "velocities_used", look->data == look->given);
        json_begin_array(report, "velocity_unit");
        for (size_t c = 0; c < survey->d / 2; c++)
            json_number(report, NULL, survey_velocity_unit(survey, c));
        json_end_array(report);
    }
    json_end_object(report);
}
