/* Fails each allocation of the data layer in turn. A sanitized build also finds any leak. */
#include "data/scratch.h"
#include "data/writers/orbit_writer.h"
#include "support/failing_allocator.h"

typedef hnn_status (*Job)(const char *path, const hnn_options *options, hnn_error *error);

/* Frees the options. */
static void fail_each_allocation(Job job, const char *path, hnn_options *options) {
    hnn_error error;
    assert_ok(job(path, options, &error));
    size_t files = count_files(false), failing = 1;
    for (;; failing++) {
        allocations_until_failure = failing;
        hnn_status status = job(path, options, &error);
        bool failed = allocations_until_failure == 0;
        allocations_until_failure = 0;
        require(status == (failed ? HNN_ERROR_MEMORY : HNN_OK),
                "%s, allocation %zu: status %d (%s)", path, failing, status,
                status ? error.message : "");
        assert_int_equal(count_files(false), files);
        if (!failed)
            break;
    }
    assert_true(failing > 5);
    hnn_options_free(options);
}

static hnn_status convert(const char *path, const hnn_options *options, hnn_error *error) {
    hnn_data *data;
    char *json = NULL;
    TRY(hnn_data_read((const char *[]){path, path}, 2, options, &data, error));
    hnn_status status = hnn_data_describe(data, &json, error);
    if (status == HNN_OK)
        status = hnn_data_write(data, "out.h5", error);
    if (status == HNN_OK)
        status = hnn_data_write(data, "out.csv", error);
    hnn_string_free(json);
    hnn_data_free(data);
    return status;
}

static hnn_status read_points(const char *path, const hnn_options *options, hnn_error *error) {
    hnn_data *points, *data = NULL;
    TRY(hnn_data_read_points(path, "x", &points, error));
    hnn_status status = hnn_data_create(points->x, points->t, points->start + 1, 1, points->columns,
                                        points->names, options, &data, error);
    hnn_data_free(data);
    hnn_data_free(points);
    return status;
}

static hnn_status write_orbit(const char *path, const hnn_options *options, hnn_error *error) {
    (void)options;
    OrbitWriter *writer;
    const double values[] = {0, 1, 2, 3, 4, 5};
    TRY(orbit_writer_open(path, 1, 2, 2, NULL, LAYOUT_STATE, false, &writer, error));
    assert_int_equal(orbit_writer_append(writer, 2, values, values, NULL, error), HNN_OK);
    return orbit_writer_finish(writer, error);
}

TEST(text) {
    fail_each_allocation(convert, CORPUS("text/trials.csv"), NULL);
    fail_each_allocation(convert, CORPUS("text/windows.csv"), FLAGS("position", "q", "angle", "q"));
    fail_each_allocation(convert, CORPUS("text/stacked.tsv"), NULL);
    fail_each_allocation(convert, CORPUS("text/rows.csv"), FLAGS("transpose", "true"));
    fail_each_allocation(convert, CORPUS("text/dates.csv"), NULL);
    fail_each_allocation(convert, CORPUS("text/aligned.txt"), NULL);
    fail_each_allocation(convert, CORPUS("text/channels.lvm"), NULL);
    fail_each_allocation(convert, CORPUS("text/extended.xyz"), NULL);
    fail_each_allocation(convert, "out.h5", NULL);
}

TEST(arrays) {
    fail_each_allocation(convert, CORPUS("numpy/records.npy"), NULL);
    fail_each_allocation(convert, CORPUS("numpy/groups.npz"), NULL);
    fail_each_allocation(convert, CORPUS("numpy/deflated.npz"), FLAGS("axes", "trajectory,sample"));
    fail_each_allocation(convert, FIXTURE("pendulum-test.h5"), NULL);
    fail_each_allocation(convert, CORPUS("matlab/packed.mat"), NULL);
    fail_each_allocation(convert, CORPUS("matlab/cells.mat"), NULL);
    fail_each_allocation(convert, CORPUS("workbook/whole.xlsx"), NULL);
}

TEST(points_and_orbits) {
    fail_each_allocation(read_points, FIXTURE("tanh4-probe.h5"), NULL);
    fail_each_allocation(write_orbit, "orbit.csv", NULL);
    fail_each_allocation(write_orbit, "orbit.h5", NULL);
    fail_each_allocation(convert, "orbit.h5", NULL);
    fail_each_allocation(read_points, "orbit.csv", NULL);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(text), cmocka_unit_test(arrays),
                                       cmocka_unit_test(points_and_orbits)};
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
