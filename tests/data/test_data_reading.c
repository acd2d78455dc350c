#include "core/options.h"
#include "data/scratch.h"

#include <locale.h>
#include <pthread.h>

TEST(arrays_in_memory_are_selected_like_a_file) {
    const double x[] = {0, NAN, NAN, 1, 350, 7, 2, NAN, 8, 3, 10, 9, 0, 5, 6};
    const char *names[] = {"Time", "angle (deg)", "rate"};
    hnn_error error;
    hnn_data *data;
    hnn_options *options = FLAGS("position", "angle", "velocity", "3", "angle", "2");
    assert_ok(hnn_data_create(x, NULL, (size_t[]){4, 1}, 2, 3, names, options, &data, &error));
    assert_int_equal(hnn_data_samples(data, 0), 3);
    assert_int_equal(data->layout, LAYOUT_POSITION_VELOCITY);
    assert_near(hnn_data_times(data, 0)[0], 1, 0);
    assert_true(isnan(hnn_data_states(data, 0)[2]));
    assert_near(hnn_data_states(data, 0)[4], 370, 0);
    assert_near(hnn_data_states(data, 1)[1], 6, 0);
    assert_near(data->period[0], 360, 0);
    assert_null(hnn_data_energies(data, 0));
    assert_null(hnn_data_states(data, 2));
    hnn_data_free(data);
    hnn_options_free(options);
    assert_refused(hnn_data_create(x, NULL, (size_t[]){5}, 1, 3, NULL, NULL, &data, &error),
                   "--dt");
    assert_refused(hnn_data_create(x, (double[]){0, 1, 2, 1, 1}, (size_t[]){3, 2}, 2, 3, NULL, NULL,
                                   &data, &error),
                   "trajectory 2, sample 2");
    assert_refused(hnn_data_create(x, x, (size_t[]){SIZE_MAX}, 1, 3, NULL, NULL, &data, &error),
                   "limit");
}

TEST(the_selection_picks_the_same_columns_from_another_file) {
    hnn_error error;
    save_text("a.csv", "t,v,x\n0,1,10\n1,2,350\n2,3,340\n");
    save_text("b.csv", "x;t;v\n0,5;7;1\n0,25;8;2\n");
    hnn_data *first = read_file(
        "a.csv", FLAGS("position", "x", "velocity", "v", "angle", "x", "time-range", ":1"));
    cJSON *selection;
    hnn_options *options = FLAGS("threads", "1");
    assert_ok(json_parse(first->selection, &selection, &error));
    assert_ok(options_merge(options, selection, &error));
    hnn_data *second = read_file("b.csv", options);
    assert_int_equal(dataset_rows(second), 2);
    assert_near(second->x[2], 0.25, 0);
    assert_near(second->period[0], 360, 0);
    cJSON_Delete(selection);
    hnn_data_free(first);
    hnn_data_free(second);
}

TEST(bare_points) {
    const char *texts[] = {"2,0\n1,1\n", "q p\n2 0\n1 1\n", ",p,q\n0,0,2\n1,1,1\n",
                           "t,q,p,energy\n0,2,0,9\n1,1,1,9\n"};
    hnn_error error;
    hnn_data *points;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        save_text("a.csv", texts[i]);
        assert_ok(hnn_data_read_points("a.csv", "x", &points, &error));
        assert_int_equal(points->columns * dataset_rows(points), 4);
        assert_memory_equal(points->x, ((double[]){2, 0, 1, 1}), 4 * sizeof(double));
        hnn_data_free(points);
    }
    assert_ok(hnn_data_read_points(FIXTURE("tanh4-probe.h5"), "/y", &points, &error));
    assert_int_equal(points->columns, 4);
    assert_near(points->t[16], 16, 0);
    hnn_data_free(points);
    assert_refused(hnn_data_read_points(FIXTURE("tanh4-probe.h5"), "z", &points, &error),
                   "z is missing");
    save_text("a.csv", "2,0\nNaN,1\n");
    assert_refused(hnn_data_read_points("a.csv", "x", &points, &error), "line 2, column 1");
}

TEST(a_decimal_comma_locale_changes_nothing) {
    if (!setlocale(LC_ALL, "de_DE.UTF-8")) {
        print_message("the locale de_DE.UTF-8 is not installed\n");
        skip();
    }
    hnn_error error;
    const char *text = "t,q\n0.5,1.25e-40\n";
    save_text("a.csv", text);
    hnn_data *data = read_file("a.csv", FLAGS("time-range", "0.25:0.75"));
    assert_ok(hnn_data_write(data, "b.csv", &error));
    setlocale(LC_ALL, "C");
    char *bytes;
    size_t size;
    assert_ok(file_read("b.csv", 100, &bytes, &size, &error));
    assert_string_equal(bytes, text);
    free(bytes);
    hnn_data_free(data);
}

/* Threads stand in for the processes of a team. */
enum { RANKS = 4 };

typedef struct Rank {
    const char *path;
    hnn_options *options;
    hnn_data *data;
    int rank;
    hnn_status status;
    hnn_error error;
} Rank;

static pthread_barrier_t barrier;
static double offered[RANKS][2048];

static void sum_over_threads(double *values, size_t count, void *context) {
    memcpy(offered[((Rank *)context)->rank], values, count * sizeof *values);
    pthread_barrier_wait(&barrier);
    memset(values, 0, count * sizeof *values);
    for (int rank = 0; rank < RANKS; rank++)
        for (size_t i = 0; i < count; i++)
            values[i] += offered[rank][i];
    pthread_barrier_wait(&barrier);
}

static void *run_rank(void *context) {
    Rank *rank = context;
    hnn_options_set_team(rank->options, rank->rank, RANKS, sum_over_threads, rank);
    rank->status = hnn_data_read(&rank->path, 1, rank->options, &rank->data, &rank->error);
    hnn_options_free(rank->options);
    return NULL;
}

static void read_as_team(const char *path, Rank ranks[RANKS]) {
    pthread_t threads[RANKS];
    pthread_barrier_init(&barrier, NULL, RANKS);
    for (int i = 0; i < RANKS; i++) {
        ranks[i] = (Rank){.rank = i, .path = path, .options = FLAGS("angle", "x1")};
        assert_int_equal(pthread_create(&threads[i], NULL, run_rank, &ranks[i]), 0);
    }
    for (int i = 0; i < RANKS; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&barrier);
}

/* Six trajectories: the second has no values, and only the last shows that they are degrees. */
static hnn_data *six_trajectories(size_t last_length) {
    hnn_error error;
    hnn_data *data;
    assert_ok(dataset_create(1, 6, (size_t[]){3, 3, 3, 3, 3, last_length}, &data, &error));
    for (size_t row = 0; row < dataset_rows(data); row++) {
        data->t[row] = (double)row;
        data->x[row] = row / 3 == 1 ? NAN : row == 16 ? 359 : (double)row / 16;
    }
    return data;
}

TEST(the_shares_of_a_team_make_up_the_whole) {
    const char *paths[] = {"block.h5", "ragged.h5", "text.csv"};
    for (size_t p = 0; p < COUNT_OF(paths); p++) {
        hnn_error error;
        hnn_data *written = six_trajectories(3 + p);
        assert_ok(hnn_data_write(written, paths[p], &error));
        hnn_data *whole = read_file(paths[p], FLAGS("angle", "x1"));
        Rank ranks[RANKS];
        read_as_team(paths[p], ranks);
        size_t next = 0;
        for (int i = 0; i < RANKS; i++) {
            hnn_data *share = ranks[i].data;
            require(share, "%s", ranks[i].error.message);
            assert_int_equal(share->first_trajectory, next);
            assert_int_equal(share->all_trajectories, 5);
            assert_in_range(share->trajectories, 1, 2);
            assert_near(share->period[0], 360, 0);
            assert_string_equal(share->source, whole->source);
            assert_memory_equal(share->x, hnn_data_states(whole, next),
                                dataset_rows(share) * sizeof(double));
            next += share->trajectories;
            hnn_data_free(share);
        }
        assert_int_equal(next, 5);
        hnn_data_free(whole);
        hnn_data_free(written);
    }
}

TEST(a_share_may_be_empty) {
    const char *paths[] = {"one.csv", "one.h5"};
    hnn_error error;
    save_text(paths[0], "t,x1\n0,1\n1,2\n");
    hnn_data *data = read_file(paths[0], NULL);
    assert_ok(hnn_data_write(data, paths[1], &error));
    hnn_data_free(data);
    for (size_t p = 0; p < COUNT_OF(paths); p++) {
        Rank ranks[RANKS];
        read_as_team(paths[p], ranks);
        for (int i = 0; i < RANKS; i++) {
            require(ranks[i].data, "%s", ranks[i].error.message);
            assert_int_equal(dataset_rows(ranks[i].data), i == 0 ? 2 : 0);
            assert_int_equal(ranks[i].data->all_trajectories, 1);
            hnn_data_free(ranks[i].data);
        }
    }
}

TEST(a_fault_in_one_share_stops_every_rank) {
    hnn_error error;
    hnn_data *data = six_trajectories(3);
    data->t[17] = 0;
    assert_ok(hnn_data_write(data, "a.h5", &error));
    hnn_data_free(data);
    Rank ranks[RANKS];
    read_as_team("a.h5", ranks);
    for (int i = 0; i < RANKS; i++) {
        error = ranks[i].error;
        assert_refused(ranks[i].status, "a.h5: trajectory 6, sample 3");
        assert_null(ranks[i].data);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arrays_in_memory_are_selected_like_a_file),
        cmocka_unit_test(the_selection_picks_the_same_columns_from_another_file),
        cmocka_unit_test(bare_points),
        cmocka_unit_test(a_decimal_comma_locale_changes_nothing),
        cmocka_unit_test(the_shares_of_a_team_make_up_the_whole),
        cmocka_unit_test(a_share_may_be_empty),
        cmocka_unit_test(a_fault_in_one_share_stops_every_rank)};
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
