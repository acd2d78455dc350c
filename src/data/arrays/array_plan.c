#include "data/arrays/array_plan.h"

#include "core/text.h"
#include "data/tables/labels.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

/* Neighbours in the sorted archive that have the same parent. */
typedef struct Group {
    const Array *arrays;
    size_t count;
} Group;

typedef struct Planner {
    Table *table;
    const Archive *archive;
    const hnn_options *options;
    Plan *plan;
    const Array *shared_times; /* for groups without their own */
    const Array **chosen;      /* room for the arrays of one part */
} Planner;

const char *array_base(const Array *array) {
    const char *slash = strrchr(array->name, '/');
    return slash ? slash + 1 : array->name;
}

static size_t parent_length(const Array *array) {
    return (size_t)(array_base(array) - array->name);
}

/* As people sort: run2 comes before run10. */
static int compare_names(const char *a, const char *a_end, const char *b, const char *b_end) {
    for (bool in_number = false; a < a_end && b < b_end; a++, b++) {
        size_t a_digits = in_number ? 0 : strspn(a, "0123456789");
        size_t b_digits = in_number ? 0 : strspn(b, "0123456789");
        if (a_digits && b_digits && a_digits != b_digits)
            return a_digits < b_digits ? -1 : 1;
        if (*a != *b)
            return (unsigned char)*a < (unsigned char)*b ? -1 : 1;
        in_number = *a >= '0' && *a <= '9';
    }
    return (a < a_end) - (b < b_end);
}

static int compare_parents(const Array *a, const Array *b) {
    return compare_names(a->name, array_base(a), b->name, array_base(b));
}

static int compare_arrays(const void *left, const void *right) {
    const char *a = array_base(left), *b = array_base(right);
    int order = compare_parents(left, right);
    return order ? order : compare_names(a, a + strlen(a), b, b + strlen(b));
}

static bool next_group(const Archive *archive, Group *group) {
    size_t first = group->arrays ? (size_t)(group->arrays - archive->arrays) + group->count : 0;
    *group = (Group){archive->arrays + first, 0};
    while (first + group->count < archive->count &&
           compare_parents(group->arrays, group->arrays + group->count) == 0)
        group->count++;
    return group->count > 0;
}

Phrase archive_contents(const Archive *archive) {
    Phrase list = {""};
    for (size_t i = 0; i < archive->count && i < 6; i++)
        text_append(list.text, sizeof list.text, "%s%.40s%s%s", i ? ", " : "",
                    array_title(&archive->arrays[i]), archive->arrays[i].refusal ? "" : " ",
                    archive->arrays[i].refusal ? "" : array_shape(&archive->arrays[i]).text);
    text_append(list.text, sizeof list.text, "%s",
                archive->count > 6 ? ", ..."
                : archive->count   ? ""
                                   : "no array");
    return list;
}

/* By its path if the name has a slash, else by its own name; exact case comes first. */
static const Array *find(Group group, const char *name) {
    const Array *found = NULL;
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++) {
        const char *own = strchr(name, '/') ? array->name : array_base(array);
        if (strcmp(own, name + (*name == '/')) == 0)
            return array;
        if (*name && label_among(own, name + (*name == '/')))
            found = array;
    }
    return found;
}

static const Array *usual_times(Group group) {
    const Array *best = find(group, "t");
    if (best && strcmp(array_base(best), "t") == 0)
        return best;
    best = NULL;
    int most = 1;
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++) {
        int score = label_time_score(array_base(array), "");
        if (score > most && !array->refusal && !array->members && shape_count(array->shape) > 1) {
            most = score;
            best = array;
        }
    }
    return best;
}

static const Array *own_times(const Planner *planner, Group group) {
    const char *name = option_text(planner->options, "time", NULL);
    return name ? find(group, name) : usual_times(group);
}

static const Array *times_of(const Planner *planner, Group group) {
    const Array *own = own_times(planner, group);
    return own ? own : planner->shared_times;
}

/* Adds the arrays of the group that a flag lists; returns whether it has all of them. */
static bool choose_listed(const Planner *planner, Group group, const char *flag, size_t *count) {
    bool all = true;
    for (const char *at = option_text(planner->options, flag, ""); *at;) {
        char name[256] = {0};
        at += strspn(at, " ");
        size_t length = strcspn(at, ",");
        const Array *array = find(group, memcpy(name, at, MIN(length, sizeof name - 1)));
        at += length + (at[length] == ',');
        all &= array != NULL;
        for (size_t i = 0; i < *count; i++)
            array = planner->chosen[i] == array ? NULL : array;
        if (array)
            planner->chosen[(*count)++] = array;
    }
    return all;
}

static bool has_axis(const Array *array, size_t size) {
    for (int i = 0; i < array->shape.rank; i++)
        if (array->shape.size[i] == size)
            return true;
    return false;
}

/* Every array that could be columns: those as long as the times, or else as the largest array. */
static size_t choose_loose(const Planner *planner, Group group) {
    const Array *times = times_of(planner, group), *usual = usual_times(group), *model = times;
    size_t count = 0, kept = 0, length = 0;
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++)
        if (!array->refusal && array != times && array != usual &&
            (shape_count(array->shape) > 1 || array->members)) {
            planner->chosen[count++] = array;
            if (!model || (!times && shape_count(array->shape) > shape_count(model->shape)))
                model = array;
        }
    for (int i = 0; model && i < model->shape.rank; i++)
        length = MAX(length, model->shape.size[i]);
    for (size_t i = 0; i < count; i++)
        if (count == 1 || has_axis(planner->chosen[i], length))
            planner->chosen[kept++] = planner->chosen[i];
    return kept;
}

/* The ways to find the states, in the order in which they are tried. */
typedef enum Rule { BY_DATASET, BY_COLUMN_FLAGS, BY_X, BY_OWN_TIMES, BY_ANYTHING, NO_RULE } Rule;

static size_t choose(const Planner *planner, Group group, Rule rule) {
    size_t count = 0;
    if (rule == BY_DATASET)
        return choose_listed(planner, group, "dataset", &count) ? count : 0;
    if (rule == BY_COLUMN_FLAGS) {
        bool all = choose_listed(planner, group, "state", &count) &&
                   choose_listed(planner, group, "position", &count) &&
                   choose_listed(planner, group, "velocity", &count);
        if (all && count)
            choose_listed(planner, group, "trial", &count);
        return all ? count : 0;
    }
    if (rule == BY_X) {
        const Array *x = find(group, "x");
        bool one_of_several = x && !x->refusal && !x->members && array_is_vector(x) &&
                              x->shape.size[0] > 1 && !find(group, "energy") &&
                              !find(group, "field") && choose_loose(planner, group) > 1;
        planner->chosen[0] = x;
        return x && !one_of_several;
    }
    return rule == BY_ANYTHING || own_times(planner, group) ? choose_loose(planner, group) : 0;
}

static bool same_shape(const Array *a, const Array *b) {
    return !a->refusal && !b->refusal && a->shape.rank == b->shape.rank &&
           memcmp(a->shape.size, b->shape.size, sizeof a->shape.size) == 0;
}

/* The true field and the energies that may stand beside x. */
static hnn_status add_companions(Group group, Part *part, hnn_error *error) {
    View x = part->states[0];
    const Array *field = find(group, "field"), *energy = find(group, "energy");
    if (field) {
        TRY(array_check(field, error));
        if (!same_shape(field, x.array) || field->members ||
            field->column_major != x.array->column_major)
            return FAIL_INPUT(error, "%s has the shape %s, but %s has %s", field->name,
                              array_shape(field).text, x.array->name, array_shape(x.array).text);
        part->field = x;
        part->field.array = field;
    }
    View view;
    if (energy && view_times(energy, NULL, &view, NULL) == HNN_OK && view.runs == x.runs &&
        view.samples == x.samples)
        part->energy = view;
    /* Orbits of one sample each have energies that look like a single vector. */
    else if (energy && !energy->refusal && !energy->members && x.samples == 1 &&
             energy->shape.rank == 2 && energy->shape.size[0] == x.runs &&
             energy->shape.size[1] == 1)
        part->energy = view_with_axes(energy, "ts");
    return HNN_OK;
}

/* Whether nothing beside it has the same shape, as q has beside p. */
static bool is_alone(Group group, const Array *chosen) {
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++)
        if (array != chosen && same_shape(array, chosen) &&
            !label_among(array_base(array), "field"))
            return false;
    return true;
}

static hnn_status add_part(Planner *planner, Group group, const Array *times, size_t count,
                           hnn_error *error) {
    Part *part = &planner->plan->parts[planner->plan->count++];
    Arena *arena = &planner->table->arena;
    size_t parent = parent_length(group.arrays);
    char *name = parent ? arena_copy(arena, group.arrays->name, parent, 1) : NULL;
    *part = (Part){.name = name, .count = count, .states = ARENA_NEW(arena, View, count)};
    if (!part->states || (parent && !name))
        return FAIL_MEMORY(error);
    if (name)
        name[parent - 1] = 0;
    if (times)
        TRY(view_times(times, planner->options, &part->times, error));
    bool alone = count == 1 && is_alone(group, planner->chosen[0]);
    for (size_t i = 0; i < count; i++) {
        const Array *array = planner->chosen[i], *first = planner->chosen[0];
        View *view = &part->states[i];
        TRY(view_states(array, part->times, alone, planner->options, view, error));
        if (view->runs != part->states->runs || view->samples != part->states->samples)
            return FAIL_INPUT(
                error, "%s %s and %s %s cannot be columns of one table; choose with --dataset",
                first->name, array_shape(first).text, array->name, array_shape(array).text);
    }
    bool is_x = count == 1 && label_among(array_base(planner->chosen[0]), "x");
    return is_x ? add_companions(group, part, error) : HNN_OK;
}

/* Each array that matches the pattern is a trajectory of its own. */
static hnn_status add_matches(Planner *planner, const char *pattern, hnn_error *error) {
    for (Group group = {0}; next_group(planner->archive, &group);) {
        const Array *times = times_of(planner, group);
        for (const Array *array = group.arrays; array < group.arrays + group.count; array++) {
            if (array == times || fnmatch(pattern + (*pattern == '/'), array->name, 0) != 0)
                continue;
            planner->chosen[0] = array;
            TRY(add_part(planner, (Group){array, 1}, times, 1, error));
            planner->plan->parts[planner->plan->count - 1].name = array->name;
        }
    }
    return HNN_OK;
}

static hnn_status add_groups(Planner *planner, Rule rule, hnn_error *error) {
    size_t skipped = 0;
    bool done = false;
    for (Group group = {0}; next_group(planner->archive, &group);) {
        size_t count = done ? 0 : choose(planner, group, rule);
        const Part *part = &planner->plan->parts[planner->plan->count];
        if (count)
            TRY(add_part(planner, group, times_of(planner, group), count, error));
        planner->plan->unordered |= count > 1 && rule > BY_X;
        /* States at the root are all there is. */
        done |= count && parent_length(group.arrays) == 0;
        size_t used = count ? count + (own_times(planner, group) != NULL) +
                                  (part->field.array != NULL) + (part->energy.array != NULL)
                            : parent_length(group.arrays) == 0 && planner->shared_times;
        skipped += group.count - MIN(used, group.count);
    }
    if (planner->plan->count && skipped)
        note(&planner->table->notes, "skipped %zu other array%s (see --dataset); the file holds %s",
             skipped, plural(skipped), archive_contents(planner->archive).text);
    return HNN_OK;
}

static hnn_status add_parts(Planner *planner, hnn_error *error) {
    const char *names = option_text(planner->options, "dataset", NULL);
    if (names)
        return strpbrk(names, "*?") ? add_matches(planner, names, error)
                                    : add_groups(planner, BY_DATASET, error);
    for (Rule rule = BY_COLUMN_FLAGS; rule < NO_RULE && planner->plan->count == 0; rule++)
        TRY(add_groups(planner, rule, error));
    return HNN_OK;
}

/* With nothing found, or with a link that may hide more runs, a refusal is the likely cause. */
static hnn_status check_found(const Planner *planner, hnn_error *error) {
    const Archive *archive = planner->archive;
    const Plan *plan = planner->plan;
    const char *names = option_text(planner->options, "dataset", NULL);
    for (size_t i = 0; i < archive->count; i++)
        if (archive->arrays[i].refusal == h5_external_link
                ? plan->count == 0 || (plan->parts->name && !names)
                : plan->count == 0 && !names)
            TRY(array_check(&archive->arrays[i], error));
    if (plan->count)
        return HNN_OK;
    if (names)
        return FAIL_INPUT(error, "--dataset: found no \"%s\"; the file holds %s", names,
                          archive_contents(archive).text);
    return FAIL_INPUT(
        error, "found no states: /x is missing, and the file holds %s; name them with --dataset",
        archive_contents(archive).text);
}

hnn_status plan_arrays(Table *table, Archive *archive, const hnn_options *options, Plan *plan,
                       hnn_error *error) {
    *plan = (Plan){.parts = ARENA_NEW(&table->arena, Part, archive->count + 1)};
    Planner planner = {table, archive, options,
                       plan,  NULL,    ARENA_NEW(&table->arena, const Array *, archive->count + 1)};
    if (!plan->parts || !planner.chosen)
        return FAIL_MEMORY(error);
    if (archive->count == 0)
        return check_found(&planner, error);
    qsort(archive->arrays, archive->count, sizeof *archive->arrays, compare_arrays);
    Group root = {0};
    next_group(archive, &root);
    if (strchr(option_text(options, "time", ""), '/'))
        planner.shared_times = own_times(&planner, (Group){archive->arrays, archive->count});
    else if (parent_length(root.arrays) == 0)
        planner.shared_times = own_times(&planner, root);
    TRY(add_parts(&planner, error));
    return check_found(&planner, error);
}
