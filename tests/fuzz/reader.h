/* Runs the data reader on bytes, and aborts if a result breaks a dataset's promises. */
#ifndef HNN_TESTS_FUZZ_READER_H
#define HNN_TESTS_FUZZ_READER_H

#include "data/tables/angles.h"
#include "data/tables/assemble.h"
#include "data/tables/points.h"
#include "fuzz/fuzzer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Names and values in turn, up to a NULL. */
typedef const char *const Flags[9];

static inline void check_promises(const hnn_data *data) {
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t i = data->start[k]; i < data->start[k + 1]; i++)
            if (!isfinite(data->t[i]) || (i > data->start[k] && data->t[i] < data->t[i - 1]))
                abort();
    for (size_t i = 0; i < dataset_rows(data) * data->columns; i++)
        if (isinf(data->x[i]))
            abort();
}

/* Without flags, reads bare points. */
static inline void read_bytes(const uint8_t *bytes, size_t size, const char *const *flags) {
    hnn_options *options;
    char *copy = calloc(size + 1, 1), *json = NULL;
    if (!copy || hnn_options_create(HNN_FOR_READ, &options, NULL) != HNN_OK)
        abort();
    for (size_t i = 0; flags && flags[i]; i += 2)
        if (hnn_options_set(options, flags[i], flags[i + 1], NULL) != HNN_OK)
            abort();
    Table table = {.path = "input"};
    hnn_data *data = NULL;
    hnn_error error = {""};
    hnn_status status =
        table_parse(&table, memcpy(copy, bytes, size), size, options, flags ? NULL : "x", &error);
    free(copy);
    if (status == HNN_OK)
        status = flags ? assemble(&table, options, &data, &error)
                       : assemble_points(&table, &data, &error);
    if (status == HNN_OK)
        status = settle_angles(data, options, "given", option_team(NULL), &table.notes, &error);
    if (status == HNN_OK) {
        check_promises(data);
        status = hnn_data_describe(data, &json, &error);
    }
    if (status != HNN_OK && (status != HNN_ERROR_INPUT || !error.message[0]))
        abort();
    hnn_string_free(json);
    hnn_data_free(data);
    arena_free(&table.arena);
    hnn_options_free(options);
}

#endif
