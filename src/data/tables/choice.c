#include "data/tables/choice.h"

#include "core/text.h"
#include "data/tables/channels.h"
#include "data/tables/roles.h"

#include <math.h>
#include <string.h>

/* Steps this close are one step, written with few digits. */
#define SAME_STEP 0.01
/* A logger's steps scatter by less than this about the one that it was set to. */
#define JITTER 0.25

typedef struct Chooser {
    Table *table;
    const hnn_options *options;
    Choice *choice;
    Roles roles;
    Columns velocity;
} Chooser;

static hnn_status check_flags(const hnn_options *options, hnn_error *error) {
    if (option_given(options, "state") &&
        (option_given(options, "position") || option_given(options, "velocity")))
        return FAIL_INPUT(error, "give --state or --position, not both");
    if (option_given(options, "velocity") && !option_given(options, "position"))
        return FAIL_INPUT(error, "--velocity needs --position");
    if (option_given(options, "input-time") && !option_given(options, "input"))
        return FAIL_INPUT(error, "--input-time needs --input");
    bool no_time = option_is(options, "time", "none");
    if (option_given(options, "time") && no_time != option_given(options, "dt"))
        return FAIL_INPUT(error,
                          no_time ? "--time none needs --dt" : "give --time or --dt, not both");
    return HNN_OK;
}

/* The columns that a flag names, none of which may have a role already. */
static hnn_status take(Chooser *chooser, const char *flag, Columns *columns, hnn_error *error) {
    const char *list = option_text(chooser->options, flag, NULL);
    bool is_time = strcmp(flag, "time") == 0;
    /* --time may have named an array, which is no column. */
    if (list && ((is_time && chooser->table->time_name) ||
                 (strcmp(list, "none") == 0 && (is_time || strcmp(flag, "trial") == 0))))
        list = NULL;
    TRY(label_find(chooser->table, flag, list, chooser->choice->copies > 1, columns, error));
    for (size_t i = 0; i < columns->count; i++)
        if (chooser->roles.taken[columns->index[i]])
            return FAIL_INPUT(error, "--%s: another flag names column %s already", flag,
                              table_column(chooser->table, columns->index[i]).text);
    roles_take(&chooser->roles, *columns);
    return HNN_OK;
}

static double step_at(const Chooser *chooser, size_t row) {
    const Table *table = chooser->table;
    Columns time = chooser->choice->time;
    return time.count
               ? table_value(table, row + 1, *time.index) - table_value(table, row, *time.index)
               : table->t[row + 1] - table->t[row];
}

/* Whether most of the first steps of the file's own times are dt, within this fraction. */
static bool has_step(const Chooser *chooser, double dt, double within) {
    const Table *table = chooser->table;
    size_t good = 0, steps = table->runs && table->start[1] ? MIN(table->start[1] - 1, 100) : 0;
    for (size_t i = 0; i < steps; i++)
        good += fabs(step_at(chooser, i) - dt) <= within * dt;
    return 2 * good >= steps;
}

/* An unnamed column that rises, but neither evenly nor by the step that the file states. */
static bool only_rises(const Chooser *chooser) {
    const Table *table = chooser->table;
    const Column *column = &table->column[chooser->choice->time.index[0]];
    return table->steps && !*column->label && !column->is_clock && table->start[1] > 1 &&
           !has_step(chooser, *table->steps, JITTER) &&
           !has_step(chooser, step_at(chooser, 0), SAME_STEP);
}

static hnn_status reconcile_dt(Chooser *chooser, hnn_error *error) {
    Choice *choice = chooser->choice;
    bool replace = option_is(chooser->options, "time", "none");
    if (!(choice->time.count || chooser->table->t))
        return HNN_OK;
    if (!replace && has_step(chooser, choice->dt, SAME_STEP)) {
        choice->dt = 0;
        return HNN_OK;
    }
    const Column *own = &chooser->table->column[choice->time.count ? choice->time.index[0] : 0];
    /* Loggers stamp their rows more coarsely than they sample. */
    if (!replace && !chooser->table->t && own->is_clock)
        note(&chooser->table->notes, "the clock times in column %s do not have steps of %g",
             table_column(chooser->table, choice->time.index[0]).text, choice->dt);
    else if (!replace && (chooser->table->t || *own->label))
        return FAIL_INPUT(error,
                          "the data have their own times, whose step is not %g; leave out "
                          "--dt, or add --time none to replace them",
                          choice->dt);
    choice->time.count = 0;
    return HNN_OK;
}

static hnn_status choose_times(Chooser *chooser, hnn_error *error) {
    Table *table = chooser->table;
    Choice *choice = chooser->choice;
    Columns *time = &choice->time;
    choice->dt = option_real(chooser->options, "dt", 0);
    choice->times_given = time->count > 0;
    if (!time->count && !table->t)
        roles_find_times(&chooser->roles, time);
    if (time->count && !choice->times_given && choice->dt == 0 && only_rises(chooser))
        time->count = 0;
    choice->own_steps = choice->dt == 0 && !time->count && !table->t && table->steps;
    if (choice->own_steps)
        choice->dt = table->steps[0];
    else if (choice->dt > 0)
        TRY(reconcile_dt(chooser, error));
    else if (!time->count && !table->t)
        return FAIL_INPUT(error,
                          "found no times%s; name their column with --time, or give the step with "
                          "--dt. The columns are %s",
                          table->column->array && !table->column->element ? " (there is no array t)"
                                                                          : "",
                          table_columns(table, NULL, table->columns).text);
    bool channels =
        choice->copies == 1 && (choice->times_given || choice->state.count || table->own_clocks);
    if (time->count > 1 && time->count != choice->copies && !channels)
        return FAIL_INPUT(error,
                          "columns %s could each be the times; choose one with --time, list "
                          "them all there if each channel has its own, or "
                          "give --side-by-side %zu if they belong to as many runs",
                          table_columns(table, time->index, time->count).text, time->count);
    roles_take(&chooser->roles, *time);
    return HNN_OK;
}

static void take_recorded_inputs(Chooser *chooser) {
    const Table *table = chooser->table;
    Columns *input = &chooser->choice->input;
    for (size_t j = table->columns - table->inputs; j < table->columns; j++)
        if (!chooser->roles.taken[j])
            input->index[input->count++] = j;
    roles_take(&chooser->roles, *input);
}

static hnn_status take_the_rest(Chooser *chooser, hnn_error *error) {
    Table *table = chooser->table;
    Choice *choice = chooser->choice;
    Columns *state = &choice->state;
    if (choice->input.count == 0)
        take_recorded_inputs(chooser);
    if (choice->copies == 1)
        roles_take_energy(&chooser->roles, &choice->energy);
    for (size_t j = 0; j < table->columns; j++)
        if (!chooser->roles.taken[j] && !roles_excuse(&chooser->roles, choice->time, j))
            state->index[state->count++] = j;
    roles_take(&chooser->roles, *state);
    if (state->count == 0)
        return FAIL_INPUT(
            error,
            "no column is left for the state among %s; see --state, --position and --delimiter",
            table_columns(table, NULL, table->columns).text);
    /* What this library wrote is in the order of its system already. */
    bool ordered = table->all_states || choice->energy.count || choice->copies > 1 ||
                   roles_order_canonically(table, *state);
    if (!ordered && table->unordered && state->count > 1)
        return FAIL_INPUT(
            error,
            "the arrays have no order; list them with --state or --position, or, if "
            "each is a trajectory, match them as in --dataset 'run*'. The columns are %s",
            table_columns(table, state->index, state->count).text);
    return HNN_OK;
}

/* Lays the state out run by run: the positions of each, then its velocities. */
static hnn_status arrange(Chooser *chooser, hnn_error *error) {
    Choice *choice = chooser->choice;
    Columns state = choice->state, velocity = chooser->velocity;
    if (velocity.count && velocity.count != state.count)
        return FAIL_INPUT(error,
                          "--position names %zu column%s and --velocity %zu; they must pair up",
                          state.count, plural(state.count), velocity.count);
    if (state.count % choice->copies)
        return FAIL_INPUT(error, "--side-by-side: %zu columns do not divide into %zu runs",
                          state.count, choice->copies);
    size_t each = state.count / choice->copies;
    choice->width = velocity.count ? 2 * each : each;
    choice->state.count += velocity.count;
    for (size_t k = velocity.count ? choice->copies : 0; k-- > 0;) {
        memmove(state.index + 2 * k * each, state.index + k * each, each * sizeof *state.index);
        memcpy(state.index + (2 * k + 1) * each, velocity.index + k * each,
               each * sizeof *state.index);
    }
    bool as_recorded = choice->width == chooser->table->columns - chooser->table->inputs;
    for (size_t j = 0; j < choice->state.count; j++)
        as_recorded &= state.index[j] == j;
    choice->whole = as_recorded && chooser->table->inputs == 0;
    if (option_given(chooser->options, "position"))
        choice->layout = velocity.count ? LAYOUT_POSITION_VELOCITY : LAYOUT_POSITION;
    else if (as_recorded && !option_given(chooser->options, "state"))
        choice->layout = chooser->table->layout;
    return HNN_OK;
}

static hnn_status check_numeric(const Roles *roles, Columns columns, hnn_error *error) {
    for (size_t i = 0; i < columns.count; i++) {
        size_t j = columns.index[i];
        if (roles->table->column[j].fault)
            return FAIL_INPUT(error, "%s", roles->table->column[j].fault);
        if (roles->traits[j].empty)
            return FAIL_INPUT(error, "column %s has no values", table_column(roles->table, j).text);
    }
    return HNN_OK;
}

static hnn_status choose_input_times(Chooser *chooser, hnn_error *error) {
    Choice *choice = chooser->choice;
    size_t clocks = choice->input_time.count;
    if (choice->input.count % choice->copies)
        return FAIL_INPUT(error, "--side-by-side: %zu inputs do not divide into %zu runs",
                          choice->input.count, choice->copies);
    if (clocks > 1 && clocks != choice->input.count)
        return FAIL_INPUT(error, "--input-time takes one column, or one for each input");
    if (clocks == 0 && choice->time.count > choice->copies)
        TRY(channels_assign_inputs(chooser->table, choice, error));
    TRY(check_numeric(&chooser->roles, choice->input_time, error));
    return check_numeric(&chooser->roles, choice->input, error);
}

static hnn_status choose_angles(Chooser *chooser, hnn_error *error) {
    Table *table = chooser->table;
    Choice *choice = chooser->choice;
    Columns angles;
    TRY(label_find(table, "angle", option_text(chooser->options, "angle", NULL), choice->copies > 1,
                   &angles, error));
    choice->angle = ARENA_NEW(&table->arena, bool, table->columns);
    bool *allowed = ARENA_NEW(&table->arena, bool, table->columns);
    if (!choice->angle || !allowed)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < choice->state.count; i++)
        allowed[choice->state.index[i]] =
            choice->layout != LAYOUT_POSITION_VELOCITY || i % choice->width < choice->width / 2;
    for (size_t i = 0; i < angles.count; i++) {
        if (!allowed[angles.index[i]])
            return FAIL_INPUT(error, "--angle: column %s is not among the chosen coordinates",
                              table_column(table, angles.index[i]).text);
        choice->angle[angles.index[i]] = true;
    }
    return HNN_OK;
}

static void note_columns(Table *table, const char *role, const size_t *index, size_t count) {
    if (count)
        note(&table->notes, "%s: column%s %s", role, plural(count),
             table_columns(table, index, count).text);
}

static void note_skipped(const Chooser *chooser) {
    Table *table = chooser->table;
    char list[NOTE_SIZE] = "";
    size_t count = 0;
    for (size_t j = 0; j < table->columns; j++) {
        if (chooser->roles.taken[j] || count++ >= 5)
            continue;
        const char *excuse = roles_excuse(&chooser->roles, chooser->choice->time, j);
        text_append(list, sizeof list, "%s%s%s%s", count > 1 ? ", " : "",
                    table_column(table, j).text, excuse ? " as " : "", excuse ? excuse : "");
    }
    if (count > 5)
        text_append(list, sizeof list, " and %zu more", count - 5);
    if (count)
        note(&table->notes, "skipped column%s %s", plural(count), list);
}

static void note_choice(const Chooser *chooser) {
    Table *table = chooser->table;
    const Choice *choice = chooser->choice;
    if (choice->own_steps)
        note(&table->notes, "time: steps of %g from 0, as %s says", choice->dt, table->step_source);
    else if (choice->dt > 0 && table->steps &&
             fabs(*table->steps - choice->dt) > SAME_STEP * choice->dt)
        note(&table->notes, "time: steps of %g from 0, although %s says %g", choice->dt,
             table->step_source, *table->steps);
    else if (choice->dt > 0)
        note(&table->notes, "time: steps of %g from 0", choice->dt);
    else if (!choice->time.count && table->time_name)
        note(&table->notes, table->line ? "time: the key %s of each frame" : "time: the array %s",
             table->time_name);
    bool clock = choice->time.count && table->column[choice->time.index[0]].is_clock;
    note_columns(table, clock ? "time, in seconds from the first row" : "time", choice->time.index,
                 choice->time.count);
    if (choice->clock && choice->time.count > 1)
        note(&table->notes, "each coordinate has its own times, and is missing at the others'");
    note_columns(table, "trial", choice->trial.index, choice->trial.count);
    size_t velocities = choice->layout == LAYOUT_POSITION_VELOCITY ? choice->width / 2 : 0;
    size_t others = choice->width - velocities;
    note_columns(table, choice->layout == LAYOUT_STATE ? "state" : "position", choice->state.index,
                 others);
    note_columns(table, "velocity", choice->state.index + others, velocities);
    note_columns(table, "input", choice->input.index, choice->input.count / choice->copies);
    note_columns(table, "the inputs' time", choice->input_time.index, choice->input_time.count);
    note_columns(table, "energy", choice->energy.index, choice->energy.count);
    if (choice->copies > 1)
        note(&table->notes, "those of the first of %zu runs side by side", choice->copies);
    note_skipped(chooser);
}

hnn_status choose_columns(Table *table, const hnn_options *options, Choice *choice,
                          hnn_error *error) {
    TRY(check_flags(options, error));
    *choice = (Choice){.copies = option_size(options, "side-by-side", 1)};
    Chooser chooser = {.table = table, .options = options, .choice = choice};
    TRY(roles_start(table, &chooser.roles, error));
    TRY(label_find(table, "", NULL, false, &choice->energy, error));
    TRY(take(&chooser, "time", &choice->time, error));
    TRY(take(&chooser, "trial", &choice->trial, error));
    TRY(take(&chooser, option_given(options, "position") ? "position" : "state", &choice->state,
             error));
    TRY(take(&chooser, "velocity", &chooser.velocity, error));
    TRY(take(&chooser, "input", &choice->input, error));
    TRY(label_find(table, "input-time", option_text(options, "input-time", NULL),
                   choice->copies > 1, &choice->input_time, error));
    roles_take(&chooser.roles, choice->input_time);
    TRY(choose_times(&chooser, error));
    if (!option_given(options, "trial"))
        roles_find_trial(&chooser.roles, choice->time, &choice->trial);
    roles_take(&chooser.roles, choice->trial);
    if (choice->state.count == 0)
        TRY(take_the_rest(&chooser, error));
    TRY(arrange(&chooser, error));
    TRY(choose_input_times(&chooser, error));
    if (choice->time.count > choice->copies)
        TRY(channels_assign(table, choice, error));
    TRY(check_numeric(&chooser.roles, choice->time, error));
    TRY(check_numeric(&chooser.roles, choice->state, error));
    TRY(choose_angles(&chooser, error));
    note_choice(&chooser);
    return HNN_OK;
}

hnn_status choose_point_columns(Table *table, Columns *columns, hnn_error *error) {
    Roles roles;
    Columns others, none = {0};
    TRY(roles_start(table, &roles, error));
    TRY(label_find(table, "", NULL, false, columns, error));
    TRY(label_find(table, "", NULL, false, &others, error));
    roles_take_energy(&roles, &others);
    roles_find_trial(&roles, none, &others);
    roles_take(&roles, others);
    for (size_t j = 0; j < table->columns; j++) {
        const Column *column = &table->column[j];
        /* Without a header, a column of 0, 1, 2 is a coordinate like any other. */
        bool headed = *table->column[table->columns - 1].label && !table->doubtful_names;
        bool excused =
            (headed || roles.traits[j].empty || column->is_text) && roles_excuse(&roles, none, j);
        if (!roles.taken[j] && !excused && label_time_score(column->name, "") < 4)
            columns->index[columns->count++] = j;
    }
    if (columns->count == 0)
        return FAIL_INPUT(error, "no column holds coordinates");
    if (others.count == 0)
        roles_order_canonically(table, *columns);
    return check_numeric(&roles, *columns, error);
}
