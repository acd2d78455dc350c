/* A child of fork() can do all that its parent could. */
#include "core/options.h"
#include "core/process.h"
#include "support/check.h"
#include "support/child.h"

#include <omp.h>
#include <pthread.h>
#include <stdatomic.h>

static bool runs_three_threads(void) {
    int ran = 0;
#pragma omp parallel num_threads(process_threads(3)) reduction(+ : ran)
    ran++;
    return ran == 3;
}

TEST(a_child_has_threads_after_its_parent_used_some) {
    assert_true(runs_three_threads());
    assert_true(holds_in_a_child(runs_three_threads));
    assert_true(runs_three_threads());
}

static bool takes_the_lock(void) {
    process_lock(LOCK_HDF5);
    process_unlock(LOCK_HDF5);
    return true;
}

static void *hold_the_lock(void *held) {
    process_lock(LOCK_HDF5);
    *(atomic_bool *)held = true;
    usleep(50000);
    process_unlock(LOCK_HDF5);
    return NULL;
}

TEST(a_child_inherits_no_lock_from_another_thread) {
    atomic_bool held = false;
    pthread_t other;
    assert_int_equal(pthread_create(&other, NULL, hold_the_lock, &held), 0);
    while (!held)
        usleep(100);
    assert_true(holds_in_a_child(takes_the_lock));
    pthread_join(other, NULL);
}

TEST(restraining_other_libraries_leaves_our_own_default) {
    omp_set_num_threads(5);
    int outer = process_restrain_openmp(), inner = process_restrain_openmp();
    process_restore_openmp(inner);
    assert_int_equal(omp_get_max_threads(), 1);
    assert_int_equal(option_threads(NULL), 5);
    process_restore_openmp(outer);
    assert_int_equal(omp_get_max_threads(), 5);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_child_has_threads_after_its_parent_used_some),
        cmocka_unit_test(a_child_inherits_no_lock_from_another_thread),
        cmocka_unit_test(restraining_other_libraries_leaves_our_own_default)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
