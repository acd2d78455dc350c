#include "data/arrays/array_names.h"

#include "core/text.h"
#include "data/tables/labels.h"
#include "data/text/span.h"

#include <fnmatch.h>
#include <stdlib.h>

enum { MOST_LISTED = 8, LONGEST_PATH = 512 };

static const char digits[] = "0123456789", separators[] = "/.(){}";

const char *array_base(const Array *array) {
    const char *slash = strrchr(array->name, '/');
    return slash ? slash + 1 : array->name;
}

size_t array_parent_length(const Array *array) {
    return (size_t)(array_base(array) - array->name);
}

static int compare_names(const char *a, const char *a_end, const char *b, const char *b_end) {
    for (bool in_number = false; a < a_end && b < b_end; a++, b++) {
        size_t a_digits = in_number ? 0 : strspn(a, digits);
        size_t b_digits = in_number ? 0 : strspn(b, digits);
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

void archive_sort(Archive *archive) {
    qsort(archive->arrays, archive->count, sizeof *archive->arrays, compare_arrays);
}

bool archive_next_group(const Archive *archive, Group *group) {
    size_t first = group->arrays ? (size_t)(group->arrays - archive->arrays) + group->count : 0;
    *group = (Group){archive->arrays + first, 0};
    while (first + group->count < archive->count &&
           compare_parents(group->arrays, group->arrays + group->count) == 0)
        group->count++;
    return group->count > 0;
}

/* A cell array is listed once, by its first entry. */
static bool is_later_cell(const Array *array) {
    return array_is_in_cell(array) && !text_ends_with(array->title, "{1}");
}

Phrase archive_contents(const Archive *archive) {
    Phrase list = {""};
    size_t listed = 0;
    for (size_t i = 0; i < archive->count && listed < MOST_LISTED; i++) {
        const Array *array = &archive->arrays[i];
        if (listed == 0 || !is_later_cell(array))
            text_append(list.text, sizeof list.text, "%s%.40s%s%s", listed++ ? ", " : "",
                        array_title(array), array->refusal ? "" : " ",
                        array->refusal ? "" : array_shape(array).text);
    }
    text_append(list.text, sizeof list.text, "%s",
                listed < archive->count ? ", ..."
                : listed                ? ""
                                        : "no array");
    return list;
}

static Span next_part(Span *path) {
    span_while(path, separators);
    return span_until(path, separators);
}

static bool is_index(Span part) {
    return part.length > 0 && strspn(part.text, digits) == part.length;
}

/* Whether the path starts with the parts of the name, which may leave out indices: runs.x stands
 * for runs(2).x. Says in `more` if anything but indices follows. */
static bool starts_with(const char *path, const char *name, bool *more) {
    Span rest = {path, strlen(path)}, wanted = {name, strlen(name)};
    Span part = next_part(&wanted), own;
    if (part.length == 0)
        return false;
    for (*more = false; (own = next_part(&rest)).length;)
        if (span_equal(own, part))
            part = next_part(&wanted);
        else if (part.length && (is_index(part) || !is_index(own)))
            return false;
        else
            *more |= !is_index(own);
    return part.length == 0;
}

bool array_is_under(const Array *array, const char *name) {
    bool more;
    return starts_with(array_title(array), name, &more) && more;
}

bool array_matches(const Array *array, const char *pattern) {
    pattern += *pattern == '/';
    if (!array->title)
        return fnmatch(pattern, array->name, 0) == 0;
    char path[LONGEST_PATH] = "";
    Span rest = {array->title, strlen(array->title)};
    for (Span part; (part = next_part(&rest)).length;)
        text_append(path, sizeof path, "%s%.*s", *path ? "/" : "", (int)part.length, part.text);
    return fnmatch(pattern, path, 0) == 0 || fnmatch(pattern, array->title, 0) == 0;
}

const Array *group_find(Group group, const char *name) {
    const Array *found = NULL;
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++) {
        const char *own = strchr(name, '/') ? array->name : array_base(array);
        bool more;
        if (strcmp(own, name + (*name == '/')) == 0 ||
            (array->title && starts_with(array->title, name, &more) && !more))
            return array;
        if (*name && label_among(own, name + (*name == '/')))
            found = array;
    }
    return found;
}

/* How strongly the array is named like a time, if it can be one; else 0. */
static int time_score(const Array *array) {
    bool plain = !array->refusal && !array->members && shape_count(array->shape) > 1;
    int score = plain ? label_time_score(array_base(array), "") : 0;
    return score > 1 ? score : 0;
}

const Array *group_times(Group group) {
    const Array *best = group_find(group, "t");
    if (best && strcmp(array_base(best), "t") == 0)
        return best;
    best = NULL;
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++)
        if (time_score(array) > (best ? time_score(best) : 0))
            best = array;
    return best;
}

/* What follows the first underscore, or else the last digits. */
static const char *ending_of(const Array *array) {
    const char *name = array_base(array), *end = name + strlen(name), *mark = strchr(name, '_');
    while (end > name && strchr(digits, end[-1]))
        end--;
    return mark ? mark + 1 : end;
}

/* A neighbour whose name ends in the same way, and that is times or is not. */
static const Array *namesake(Group group, const Array *array, bool times) {
    const char *ending = ending_of(array);
    for (const Array *other = group.arrays; *ending && other < group.arrays + group.count; other++)
        if (other != array && strcmp(ending_of(other), ending) == 0 &&
            (time_score(other) > 0) == times)
            return other;
    return NULL;
}

const Array *group_partner(Group group, const Array *array) {
    return namesake(group, array, true);
}

bool group_has_sets(Group group, Phrase *list) {
    size_t sets = 0, tried = 0;
    *list = (Phrase){""};
    for (size_t i = 0; i < group.count && tried < MOST_LISTED; i++) {
        if (time_score(&group.arrays[i]) == 0)
            continue;
        tried++;
        const Array *states = namesake(group, &group.arrays[i], false);
        if (states)
            text_append(list->text, sizeof list->text, "%s--dataset %s", sets++ ? " or " : "",
                        array_base(states));
    }
    return sets > 1;
}

bool array_is_rate(const Array *step) {
    return label_among(array_base(step), "fs|sample_rate|samplerate|sampling_rate");
}

const Array *group_step(Group group) {
    const Array *best = NULL;
    for (const Array *array = group.arrays; array < group.arrays + group.count; array++) {
        if (array->refusal || array->members || shape_count(array->shape) != 1)
            continue;
        if (strcmp(array_base(array), "dt") == 0)
            return array;
        if (label_among(array_base(array), "dt|ts|delta_t|deltat|time_step|timestep") ||
            (!best && array_is_rate(array)))
            best = array;
    }
    return best;
}
