/* Finds the columns that no flag names: times, trials, row numbers and energies. */
#ifndef HNN_DATA_ROLES_H
#define HNN_DATA_ROLES_H

#include "data/tables/labels.h"
#include "data/tables/traits.h"

typedef struct Roles {
    Table *table;
    Traits *traits; /* (columns) */
    bool *taken;    /* (columns): it has a role */
} Roles;

hnn_status roles_start(Table *table, Roles *roles, hnn_error *error);
void roles_take(Roles *roles, Columns columns);
/* These append to lists that have room for every column. The first gives all columns that are
 * equally likely. */
void roles_find_times(const Roles *roles, Columns *times);
void roles_find_trial(const Roles *roles, Columns times, Columns *trial);
/* Takes that column too, and what stands beside it in an orbit's file. */
void roles_take_energy(Roles *roles, Columns *energy);
/* Why a column without a role is no coordinate; NULL if it may be one. */
const char *roles_excuse(const Roles *roles, Columns times, size_t column);
/* Puts columns named p, q or p1, q1, p2, q2 in the order q then p; false for any other names. */
bool roles_order_canonically(const Table *table, Columns state);

#endif
