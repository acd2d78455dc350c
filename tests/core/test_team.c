/* A team of more ranks than any test can start. */
#include "core/team.h"
#include "support/check.h"

enum { RANKS = 600, RANK = 300 };

/* Stands in for the other ranks, of which rank r holds 1000 - r. */
typedef struct Others {
    int next, sums;
} Others;

static void add_others(double *values, size_t count, void *context) {
    Others *others = context;
    others->sums++;
    for (size_t i = 0; i < count; i++, others->next++)
        values[i] += others->next == RANK ? 0 : 1000 - others->next;
}

TEST(many_ranks_agree_in_a_few_sums) {
    Others others = {0};
    Team team = {RANK, RANKS, add_others, &others};
    size_t all;
    assert_int_equal(team_before(team, 1000 - RANK, &all), RANK * (1000 + 701) / 2);
    assert_int_equal(all, RANKS * (1000 + 401) / 2);
    assert_in_range(others.sums, 1, 3);
    others = (Others){0};
    assert_near(team_least(team, 1000 - RANK), 401, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(many_ranks_agree_in_a_few_sums)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
