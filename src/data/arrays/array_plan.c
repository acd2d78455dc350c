#include "data/arrays/array_plan.h"

#include "data/tables/labels.h"

#include <stdlib.h>
#include <string.h>

typedef struct Planner {
    Table *table;
    const Archive *archive;
    const hnn_options *options;
    Plan *plan;
    const Array *shared_times;             /* for groups without their own */
    const Array *outer_times, *outer_step; /* the last that may serve the groups inside theirs */
    const char *scope;                     /* the group that --dataset names, or NULL */
    const Array **chosen;                  /* room for the arrays of one part */
} Planner;

static const Array *own_times(const Planner *planner, Group group) {
    const char *name = option_text(planner->options, "time", NULL);
    return name ? group_find(group, name) : group_times(group);
}

static bool is_path(const char *name) {
    return strpbrk(name, "/.({") != NULL;
}

static bool encloses(const Array *outer, Group group) {
    return outer && strncmp(outer->name, group.arrays->name, array_parent_length(outer)) == 0;
}

/* Gives the groups within the scope in turn, each after those that enclose it. */
static bool next_group(Planner *planner, Group *group) {
    while (archive_next_group(planner->archive, group)) {
        if (!encloses(planner->outer_times, *group))
            planner->outer_times = group->arrays->title ? own_times(planner, *group) : NULL;
        if (!encloses(planner->outer_step, *group))
            planner->outer_step = group_step(*group);
        if (!planner->scope || array_is_under(group->arrays, planner->scope))
            return true;
    }
    return false;
}

static const Array *times_of(const Planner *planner, Group group) {
    const Array *own = own_times(planner, group);
    return own ? own : planner->outer_times ? planner->outer_times : planner->shared_times;
}

static const Array *times_for(const Planner *planner, Group group, const Array *states) {
    const Array *partner =
        option_given(planner->options, "time") ? NULL : group_partner(group, states);
    return partner && shape_count(states->shape) % shape_count(partner->shape) == 0
               ? partner
               : times_of(planner, group);
}

static const Array *step_of(const Planner *planner, Group group) {
    const Array *own = group_step(group);
    return own ? own : planner->outer_step;
}

/* Adds the arrays of the group that a flag lists; returns whether it has all of them. */
static bool choose_listed(const Planner *planner, Group group, const char *flag, size_t *count) {
    bool all = true;
    for (const char *at = option_text(planner->options, flag, ""); *at;) {
        char name[256] = {0};
        at += strspn(at, " ");
        size_t length = strcspn(at, ",");
        const Array *array = group_find(group, memcpy(name, at, MIN(length, sizeof name - 1)));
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
    const Array *times = times_of(planner, group), *usual = group_times(group), *model = times;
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
        if (all && count) {
            choose_listed(planner, group, "input", &count);
            choose_listed(planner, group, "input-time", &count);
            choose_listed(planner, group, "trial", &count);
        }
        return all ? count : 0;
    }
    if (rule == BY_X) {
        const Array *x = group_find(group, "x");
        bool one_of_several = x && !x->refusal && !x->members && array_is_vector(x) &&
                              x->shape.size[0] > 1 && !group_find(group, "energy") &&
                              !group_find(group, "field") && choose_loose(planner, group) > 1;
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
    const Array *field = group_find(group, "field"), *energy = group_find(group, "energy");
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
    size_t parent = array_parent_length(group.arrays);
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
                array_title(first), array_shape(first).text, array_title(array),
                array_shape(array).text);
    }
    bool is_x = count == 1 && label_among(array_base(planner->chosen[0]), "x");
    return is_x ? add_companions(group, part, error) : HNN_OK;
}

/* Each array that matches the pattern is a trajectory of its own. */
static hnn_status add_matches(Planner *planner, const char *pattern, hnn_error *error) {
    for (Group group = {0}; next_group(planner, &group);) {
        const Array *usual = times_of(planner, group), *step = step_of(planner, group);
        for (const Array *array = group.arrays; array < group.arrays + group.count; array++) {
            if (array == usual || !array_matches(array, pattern))
                continue;
            planner->chosen[0] = array;
            Part *part = &planner->plan->parts[planner->plan->count];
            TRY(add_part(planner, (Group){array, 1}, times_for(planner, group, array), 1, error));
            part->name = array_title(array);
            part->step = step;
        }
    }
    return HNN_OK;
}

static hnn_status add_groups(Planner *planner, Rule rule, hnn_error *error) {
    size_t skipped = 0;
    bool done = false;
    for (Group group = {0}; next_group(planner, &group);) {
        size_t count = done ? 0 : choose(planner, group, rule);
        Part *part = &planner->plan->parts[planner->plan->count];
        Phrase sets;
        if (count && rule > BY_X && group.arrays->title && group_has_sets(group, &sets))
            return FAIL_INPUT(error, "it holds several recordings, each with its times; give %s",
                              sets.text);
        if (count) {
            TRY(add_part(planner, group, times_for(planner, group, *planner->chosen), count,
                         error));
            part->step = step_of(planner, group);
        }
        planner->plan->unordered |= count > 1 && rule > BY_X;
        /* States at the root are all there is. */
        done |= count && array_parent_length(group.arrays) == 0;
        size_t used = count ? count + (own_times(planner, group) != NULL) +
                                  (part->field.array != NULL) + (part->energy.array != NULL)
                            : array_parent_length(group.arrays) == 0 && planner->shared_times;
        used += group_step(group) != NULL;
        skipped += group.count - MIN(used, group.count);
    }
    if (planner->plan->count && skipped)
        note(&planner->table->notes, "skipped %zu other array%s (see --dataset); the file holds %s",
             skipped, plural(skipped), archive_contents(planner->archive).text);
    return HNN_OK;
}

/* Arrays that are named by their paths may lie in different groups. */
static hnn_status add_scattered(Planner *planner, hnn_error *error) {
    Group all = {planner->archive->arrays, planner->archive->count};
    size_t count = choose(planner, all, BY_DATASET);
    if (count == 0)
        return HNN_OK;
    TRY(add_part(planner, all, planner->shared_times, count, error));
    planner->plan->parts->name = NULL;
    return HNN_OK;
}

static hnn_status add_parts(Planner *planner, hnn_error *error) {
    const char *names = option_text(planner->options, "dataset", NULL);
    if (names && strpbrk(names, "*?"))
        return add_matches(planner, names, error);
    if (names)
        TRY(add_groups(planner, BY_DATASET, error));
    if (names && planner->plan->count == 0 && is_path(names))
        TRY(add_scattered(planner, error));
    planner->scope = names;
    for (Rule rule = BY_COLUMN_FLAGS; rule < NO_RULE && planner->plan->count == 0; rule++)
        TRY(add_groups(planner, rule, error));
    return HNN_OK;
}

static int compare_identities(const void *left, const void *right) {
    const Part *a = *(Part *const *)left, *b = *(Part *const *)right;
    uint64_t first = a->states->array->identity, second = b->states->array->identity;
    return first != second ? (first > second) - (first < second) : (a > b) - (a < b);
}

static bool is_same_run(const Part *a, const Part *b) {
    bool same =
        a->count == b->count && a->states->array->identity != 0 &&
        (a->times.array ? b->times.array && a->times.array->identity == b->times.array->identity
                        : !b->times.array);
    for (size_t i = 0; same && i < a->count; i++)
        same = a->states[i].array->identity == b->states[i].array->identity;
    return same;
}

/* A run to which links give several names counts once, under the first. */
static hnn_status drop_second_names(Table *table, Plan *plan, hnn_error *error) {
    Part **sorted = ARENA_NEW(&table->arena, Part *, plan->count);
    if (!sorted)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < plan->count; k++)
        sorted[k] = &plan->parts[k];
    qsort(sorted, plan->count, sizeof(Part *), compare_identities);
    for (size_t k = plan->count; k-- > 1;)
        if (is_same_run(sorted[k - 1], sorted[k]))
            sorted[k]->count = 0;
    size_t kept = 0;
    for (size_t k = 0; k < plan->count; k++)
        if (plan->parts[k].count)
            plan->parts[kept++] = plan->parts[k];
    if (kept < plan->count)
        note(&table->notes, "skipped %zu link%s to a run that is read", plan->count - kept,
             plural(plan->count - kept));
    plan->count = kept;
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
    Planner planner = {.table = table,
                       .archive = archive,
                       .options = options,
                       .plan = plan,
                       .chosen = ARENA_NEW(&table->arena, const Array *, archive->count + 1)};
    if (!plan->parts || !planner.chosen)
        return FAIL_MEMORY(error);
    if (archive->count == 0)
        return check_found(&planner, error);
    archive_sort(archive);
    Group root = {0};
    archive_next_group(archive, &root);
    if (is_path(option_text(options, "time", "")))
        planner.shared_times = own_times(&planner, (Group){archive->arrays, archive->count});
    else if (array_parent_length(root.arrays) == 0)
        planner.shared_times = own_times(&planner, root);
    TRY(add_parts(&planner, error));
    if (!strpbrk(option_text(options, "dataset", ""), "*?"))
        TRY(drop_second_names(table, plan, error));
    return check_found(&planner, error);
}
