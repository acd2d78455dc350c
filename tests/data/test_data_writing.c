#include "data/hdf5/h5.h"
#include "data/scratch.h"
#include "data/writers/orbit_writer.h"

#include <hdf5.h>
#include <signal.h>
#include <sys/resource.h>

static const char *const outputs[] = {"out.h5", "out.csv"};

static hnn_status write_model_like(const char *path, const char *text, hnn_error *error) {
    H5File *file;
    TRY(h5_create(path, &file, error));
    h5_write(file, "/mlp/0/weight", (Shape){2, {2, 2}}, (double[]){1, 2, 3, 4});
    h5_write(file, "/scale", (Shape){0}, (double[]){0.5});
    h5_write_text(file, "report", text);
    h5_write_integer(file, "version", 7);
    return h5_commit(file, error);
}

TEST(arrays_and_long_attributes_come_back) {
    hnn_error error;
    Arena arena = {0};
    char *text = ARENA_NEW(&arena, char, 500001);
    require(text, "out of memory");
    assert_ok(write_model_like("a.h5", memset(text, 'a', 500000), &error));
    H5File *file;
    const char *read;
    double values[4], number;
    assert_ok(h5_open("a.h5", &file, &error));
    assert_ok(h5_read_text(file, "report", &arena, &read, &error));
    assert_string_equal(read, text);
    assert_ok(h5_read_text(file, "absent", &arena, &read, &error));
    assert_null(read);
    assert_ok(h5_read_number(file, "version", &number, &error));
    assert_near(number, 7, 0);
    assert_ok(h5_read(file, "/mlp/0/weight", 4, values, &error));
    assert_ok(h5_read(file, "/scale", 1, values, &error));
    assert_near(values[0] + values[3], 4.5, 0);
    assert_true(h5_exists(file, "/mlp/0") && !h5_exists(file, "/mlp/1/weight"));
    assert_refused(h5_read(file, "/mlp/0/weight", 3, values, &error), "has 4 values");
    assert_refused(h5_read(file, "/mlp/1/weight", 4, values, &error), "is missing");
    assert_refused(h5_read_number(file, "report", &number, &error), "one number");
    h5_close(file);
    arena_free(&arena);
}

TEST(the_same_contents_give_the_same_bytes) {
    hnn_error error;
    char *bytes[2];
    size_t size[2];
    for (int i = 0; i < 2; i++) {
        sleep((unsigned)i); /* a time stamp would differ */
        assert_ok(write_model_like("a.h5", "text", &error));
        assert_ok(file_read("a.h5", 16384, &bytes[i], &size[i], &error));
    }
    assert_int_equal(size[0], size[1]);
    assert_memory_equal(bytes[0], bytes[1], size[0]);
    free(bytes[0]);
    free(bytes[1]);
}

static herr_t count_reports(hid_t stack, void *count) {
    (void)stack;
    return ++*(int *)count;
}

TEST(the_callers_hdf5_error_handler_is_silenced_and_put_back) {
    int reports = 0;
    hnn_error error;
    H5File *file;
    H5Eset_auto2(H5E_DEFAULT, count_reports, &reports);
    save_text("a.h5", "\211HDF\r\n\032\n and no more");
    assert_refused(h5_open("a.h5", &file, &error), "truncated");
    assert_int_equal(reports, 0);
    H5Fclose(-1);
    assert_int_equal(reports, 1);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

/* Orbit k at sample i is (k + i / 8, -i), with energy k. */
static hnn_status write_orbits(const char *path, size_t orbits, size_t samples, double dt,
                               hnn_error *error) {
    static double observed[3000];
    OrbitWriter *writer;
    TRY(orbit_writer_open(path, orbits, samples + 5, 2, (const char *[]){"q", "v"},
                          LAYOUT_POSITION_VELOCITY, false, &writer, error));
    for (size_t i = 0; i < samples; i++) {
        for (size_t k = 0; k < orbits; k++) {
            observed[3 * k] = (double)k + (double)i / 8;
            observed[3 * k + 1] = -(double)i;
            observed[3 * k + 2] = (double)k;
        }
        hnn_status status =
            orbit_writer_append(writer, 1, (double[]){(double)i * dt}, observed, NULL, error);
        if (status != HNN_OK) {
            orbit_writer_discard(writer);
            return status;
        }
    }
    return orbit_writer_finish(writer, error);
}

TEST(orbits_come_back_whole) {
    const size_t sizes[][2] = {
        {1, 1}, {3, 1}, {1, 10}, {1000, 400}}; /* the last needs two blocks */
    for (size_t run = 0; run < 2 * COUNT_OF(sizes); run++) {
        hnn_error error;
        size_t orbits = sizes[run / 2][0], samples = sizes[run / 2][1];
        assert_ok(write_orbits(outputs[run % 2], orbits, samples, 0.5, &error));
        hnn_data *data = read_file(outputs[run % 2], NULL);
        assert_int_equal(data->trajectories, orbits);
        assert_int_equal(dataset_rows(data), orbits * samples);
        assert_int_equal(data->columns, 2);
        assert_int_equal(data->layout, run % 2 ? LAYOUT_STATE : LAYOUT_POSITION_VELOCITY);
        assert_string_equal(hnn_data_column_name(data, 1), "v");
        require(data->energy, "no energies");
        for (size_t row = 0; row < orbits * samples; row++) {
            size_t k = row / samples, i = row % samples;
            assert_near(data->t[row], (double)i / 2, 0);
            assert_near(data->x[2 * row], (double)k + (double)i / 8, 0);
            assert_near(data->x[2 * row + 1], -(double)i, 0);
            assert_near(data->energy[row], (double)k, 0);
        }
        hnn_data_free(data);
    }
}

TEST(a_backward_orbit_is_read_forward) {
    for (size_t i = 0; i < COUNT_OF(outputs); i++) {
        hnn_error error;
        assert_ok(write_orbits(outputs[i], 2, 5, -1, &error));
        hnn_data *data = read_file(outputs[i], NULL);
        assert_near(data->t[0], -4, 0);
        assert_near(data->x[1], -4, 0);
        hnn_data_free(data);
    }
}

/* A limit on file sizes stands in for a disk that fills at each stage in turn. */
TEST(a_full_disk_leaves_the_old_file) {
    hnn_data *data = read_file(FIXTURE("pendulum-test.h5"), NULL);
    struct rlimit unlimited;
    getrlimit(RLIMIT_FSIZE, &unlimited);
    signal(SIGXFSZ, SIG_IGN);
    for (int run = 0; run < 4; run++) {
        const char *path = outputs[run % 2];
        count_files(true);
        save_text(path, "old");
        for (rlim_t room = 0;; room += 1500) {
            hnn_error error;
            setrlimit(RLIMIT_FSIZE, &(struct rlimit){room, unlimited.rlim_max});
            hnn_status status = run < 2 ? hnn_data_write(data, path, &error)
                                        : write_orbits(path, 3, 200, 0.1, &error);
            setrlimit(RLIMIT_FSIZE, &unlimited);
            assert_int_equal(count_files(false), 1);
            assert_int_equal(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL), 0);
            if (status == HNN_OK)
                break;
            assert_int_equal(status, HNN_ERROR_IO);
            char *bytes;
            size_t size;
            assert_ok(file_read(path, 100, &bytes, &size, &error));
            assert_string_equal(bytes, "old");
            free(bytes);
        }
        hnn_data *written = read_file(path, NULL);
        assert_int_equal(dataset_rows(written), run < 2 ? 1000 : 600);
        hnn_data_free(written);
    }
    hnn_data_free(data);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arrays_and_long_attributes_come_back),
        cmocka_unit_test(the_same_contents_give_the_same_bytes),
        cmocka_unit_test(the_callers_hdf5_error_handler_is_silenced_and_put_back),
        cmocka_unit_test(orbits_come_back_whole),
        cmocka_unit_test(a_backward_orbit_is_read_forward),
        cmocka_unit_test(a_full_disk_leaves_the_old_file)};
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
