#include "data/tables/roles.h"

#include "core/limits.h"

#include <string.h>

hnn_status roles_start(Table *table, Roles *roles, hnn_error *error) {
    *roles = (Roles){table, ARENA_NEW(&table->arena, Traits, table->columns),
                     ARENA_NEW(&table->arena, bool, table->columns)};
    if (!roles->traits || !roles->taken)
        return FAIL_MEMORY(error);
    for (size_t j = 0; j < table->columns && !table->all_states; j++)
        roles->traits[j] = column_traits(table, j);
    return HNN_OK;
}

void roles_take(Roles *roles, Columns columns) {
    for (size_t i = 0; i < columns.count; i++)
        roles->taken[columns.index[i]] = true;
}

static bool is_open(const Roles *roles, size_t j) {
    return !roles->table->all_states && !roles->taken[j] && !roles->traits[j].empty;
}

static bool is_unnamed(const Roles *roles, size_t j) {
    return !*roles->table->column[j].label || roles->table->doubtful_names;
}

static bool is_named_counter(const Roles *roles, size_t j) {
    const char *name = roles->table->column[j].name;
    Traits traits = roles->traits[j];
    if (strncmp(name, "Unnamed: ", 9) == 0 || label_among(name, "index|idx|level_0|#|row"))
        return traits.whole;
    return traits.whole && traits.rising &&
           label_among(name, "i|n|k|id|no|no.|nr|nr.|number|sample|frame|step|point");
}

/* Whole days beside a clock, which has taken them in. */
static bool is_date_of_clock(const Roles *roles, size_t j) {
    const Column *column = roles->table->column;
    bool beside =
        (j > 0 && column[j - 1].is_clock && !column[j - 1].is_date) ||
        (j + 1 < roles->table->columns && column[j + 1].is_clock && !column[j + 1].is_date);
    return column[j].is_date && beside;
}

static int time_score(const Roles *roles, size_t j) {
    const Column *column = &roles->table->column[j];
    int score = label_time_score(column->name, column->unit);
    /* A clock may tick less often than the rows come, or start with the newest. */
    bool moves = column->is_clock ? roles->traits[j].varies && !is_date_of_clock(roles, j)
                                  : roles->traits[j].rising;
    if (!is_open(roles, j) || column->is_text || (score < 4 && !moves))
        return 0;
    /* "t.1" and "Time 2" are as good as the "t" of the first run. */
    score += score == 3 && strpbrk(column->name, "0123456789");
    /* A plain number of seconds is better than the clock time beside it. */
    return column->is_clock ? MAX(2 * score - 1, 1) : 2 * score;
}

/* Appends the columns with the best score, among clocks in a local spelling or among the rest. */
static void find_named_times(const Roles *roles, bool local, Columns *times) {
    const Table *table = roles->table;
    int best = 0;
    for (size_t j = 0; j < table->columns; j++)
        if (table->column[j].is_local_clock == local)
            best = MAX(best, time_score(roles, j));
    for (size_t j = 0; j < table->columns && best; j++)
        if (table->column[j].is_local_clock == local && time_score(roles, j) == best)
            times->index[times->count++] = j;
}

static size_t count_numeric(const Roles *roles) {
    size_t count = 0;
    for (size_t j = 0; j < roles->table->columns; j++)
        count += !roles->table->column[j].is_text && !roles->table->column[j].is_clock;
    return count;
}

/* Without a name, only the first column after a counter and any trials will do. */
static void find_unnamed_times(const Roles *roles, Columns *times) {
    const Table *table = roles->table;
    for (size_t j = 0, counters = 0; j < table->columns && counters < 2; j++) {
        Traits traits = roles->traits[j];
        if (!is_open(roles, j) || table->column[j].is_text || table->column[j].is_clock)
            continue;
        counters += traits.counter;
        if (traits.counter || traits.stepped)
            continue;
        if (traits.rising && is_unnamed(roles, j) && count_numeric(roles) > 1)
            times->index[times->count++] = j;
        break;
    }
}

void roles_find_times(const Roles *roles, Columns *times) {
    find_named_times(roles, false, times);
    if (times->count == 0)
        find_unnamed_times(roles, times);
    if (times->count == 0)
        find_named_times(roles, true, times);
}

void roles_find_trial(const Roles *roles, Columns times, Columns *trial) {
    static const char names[] =
        "trial|run|trajectory|traj|orbit|episode|experiment|series|track|id|"
        "trial_id|run_id|traj_id|trajectory_id|track_id";
    for (size_t j = 0; j < roles->table->columns; j++) {
        const Column *column = &roles->table->column[j];
        bool named = label_among(column->name, names) && roles->traits[j].whole &&
                     (roles->traits[j].stepped || !label_among(column->name, "id"));
        bool leading = is_unnamed(roles, j) && roles->traits[j].stepped && !column->is_text &&
                       !column->is_clock && times.count && j < times.index[0];
        if (is_open(roles, j) && (named || leading))
            trial->index[trial->count++] = j;
    }
}

static bool is_band_end(const Column *end, const char *prefix, const Column *of) {
    size_t length = strlen(prefix);
    return strncmp(end->label, prefix, length) == 0 && strcmp(end->label + length, of->label) == 0;
}

/* A band's ends stand before the energy: q, p, lower q, lower p, upper q, upper p. */
static void take_band(Roles *roles, size_t energy) {
    const Column *column = roles->table->column;
    for (size_t d = 1; 3 * d <= energy; d++) {
        const Column *x = column + energy - 3 * d;
        if (is_band_end(x + d, "lower ", x) && is_band_end(x + 2 * d, "upper ", x))
            for (size_t j = energy - 2 * d; j < energy; j++)
                roles->taken[j] = true;
    }
}

void roles_take_energy(Roles *roles, Columns *energy) {
    /* The last one: an orbit file may also have a variable of that name. */
    for (size_t j = roles->table->columns; j-- > 0 && energy->count == 0;)
        if (is_open(roles, j) && !roles->table->column[j].fault &&
            label_among(roles->table->column[j].name, "energy|hamiltonian"))
            energy->index[energy->count++] = j;
    if (energy->count == 0)
        return;
    roles_take(roles, *energy);
    take_band(roles, *energy->index);
    for (size_t j = *energy->index; j < roles->table->columns; j++)
        roles->taken[j] |= label_among(roles->table->column[j].name, "work|dissipated");
}

const char *roles_excuse(const Roles *roles, Columns times, size_t j) {
    const Column *column = &roles->table->column[j];
    Traits traits = roles->traits[j];
    if (roles->table->all_states)
        return NULL;
    if (traits.empty)
        return "empty";
    if (column->is_text)
        return "text";
    if (column->is_clock ||
        ((traits.rising || !traits.falls) && label_time_score(column->name, column->unit) >= 3))
        return "times";
    /* An unnamed column at the left of named ones is the index that pandas and R write. */
    bool leads =
        j == 0 && roles->table->columns > 1 && !*column->label && *roles->table->column[1].label;
    bool before_times = is_unnamed(roles, j) && (times.count ? j < times.index[0] : j == 0);
    if (is_named_counter(roles, j) || (leads && traits.whole) || (before_times && traits.counter))
        return "row numbers";
    return NULL;
}

static bool is_named(const Column *column, char letter) {
    const char *name = column->name;
    return (name[0] | ' ') == letter &&
           (name[1] == '_' || strspn(name + 1, "0123456789xyz") == strlen(name + 1));
}

bool roles_order_canonically(const Table *table, Columns state) {
    size_t order[LIMIT_DIMENSION], count = 0;
    if (state.count > LIMIT_DIMENSION)
        return false;
    for (const char *letter = "qp"; *letter; letter++) {
        for (size_t i = 0; i < state.count; i++)
            if (is_named(&table->column[state.index[i]], *letter))
                order[count++] = state.index[i];
        if (2 * count != (*letter == 'q' ? 1 : 2) * state.count)
            return false;
    }
    /* Each p must go with its q, whatever order the p's have. */
    for (size_t i = 0, half = count / 2; i < half; i++)
        for (size_t k = half + i; k < count; k++)
            if (strcmp(table->column[order[i]].name + 1, table->column[order[k]].name + 1) == 0) {
                size_t partner = order[k];
                order[k] = order[half + i];
                order[half + i] = partner;
                break;
            }
    memcpy(state.index, order, count * sizeof *order);
    return true;
}
