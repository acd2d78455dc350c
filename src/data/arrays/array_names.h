/* Finding the arrays of a file by their names. */
#ifndef HNN_DATA_ARRAY_NAMES_H
#define HNN_DATA_ARRAY_NAMES_H

#include "data/arrays/array_view.h"

/* Neighbours in the sorted archive that have the same parent. */
typedef struct Group {
    const Array *arrays;
    size_t count;
} Group;

/* By group and then by name, as people sort: run2 comes before run10. */
void archive_sort(Archive *archive);
/* Start from a zeroed group. */
bool archive_next_group(const Archive *archive, Group *group);
/* The arrays with their shapes, for a message. */
Phrase archive_contents(const Archive *archive);

/* The name after the last slash, and the length of what is before it. */
const char *array_base(const Array *array);
size_t array_parent_length(const Array *array);
/* Whether it lies in the group or struct of that name, at any depth. */
bool array_is_under(const Array *array, const char *name);
/* Whether its path, or MATLAB's spelling of it, matches a pattern with * and ?. */
bool array_matches(const Array *array, const char *pattern);

/* By its path if the name has a slash or is spelled as in MATLAB, else by its own name. */
const Array *group_find(Group group, const char *name);
/* The array named like a time, or NULL. */
const Array *group_times(Group group);
/* The times whose name ends as the array's does: t2 for x2, or Time_test for Y_test; or NULL. */
const Array *group_partner(Group group, const Array *array);
/* Lists arrays that have different partners, and returns whether there are several. */
bool group_has_sets(Group group, Phrase *list);
/* The single number that gives the time step or the sampling rate, or NULL. */
const Array *group_step(Group group);
bool array_is_rate(const Array *step);

#endif
