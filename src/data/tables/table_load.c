/* Tells a file's format from its first bytes. Its name only helps to explain a refusal. */
#include "core/file.h"
#include "core/limits.h"
#include "core/text.h"
#include "data/arrays/array_table.h"
#include "data/arrays/numpy.h"
#include "data/matlab/matlab.h"
#include "data/sheets/sheet_choice.h"
#include "data/text/encoding.h"
#include "data/text/labview.h"
#include "data/text/text_table.h"
#include "data/text/xyz.h"

#include <stdlib.h>
#include <string.h>

static hnn_status from_archive(Table *table, Archive *archive, const hnn_options *options,
                               Team team, const char *points, hnn_error *error) {
    return points ? array_points(table, archive, points, error)
                  : array_table(table, archive, options, team, error);
}

static bool is_model(Table *table, H5File *file) {
    const char *format;
    return h5_read_text(file, "format", &table->arena, &format, NULL) == HNN_OK && format &&
           strcmp(format, "hnn-model") == 0;
}

/* Closes the file. */
static hnn_status from_hdf5(Table *table, H5File *file, const hnn_options *options, Team team,
                            const char *points, hnn_error *error) {
    Archive archive = {.h5 = file};
    hnn_status status = h5_list(file, &table->arena, &archive.arrays, &archive.count, error);
    if (status == HNN_OK && !points && !option_given(options, "dataset") && is_model(table, file))
        status = FAIL_INPUT(error, "this is a model, not data; hnn-eval show describes it, and "
                                   "hnn-train takes it after --init");
    if (status == HNN_OK)
        status = from_archive(table, &archive, options, team, points, error);
    h5_close(file);
    return status;
}

static hnn_status refuse_other_formats(const char *bytes, hnn_error *error) {
    static const struct {
        const char *start, *advice;
    } formats[] = {{"MATLAB 5.0", "a truncated or damaged MATLAB file"},
                   {"MATLAB 7.3", "a truncated MATLAB file"},
                   {"\211HDF", "a truncated HDF5 file"},
                   {"\037\213", "compressed with gzip; unpack it, or pipe it in through zcat"},
                   {"\320\317\021\340",
                    "an .xls workbook, or one with a password; save it as plain .xlsx or CSV"},
                   {"PAR1", "a Parquet file; save it as CSV"}};
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (strncmp(bytes, formats[i].start, strlen(formats[i].start)) == 0)
            return FAIL_INPUT(error, "this is %s", formats[i].advice);
    return HNN_OK;
}

static hnn_status from_text(Table *table, char *bytes, size_t size, const hnn_options *options,
                            bool points, hnn_error *error) {
    TRY(decode_text(table, options, &bytes, &size, error));
    Span text = {bytes, size};
    if (labview_is_text(text))
        return labview_table(table, text, options, error);
    if (xyz_is_text(text))
        return xyz_table(table, text, error);
    return text_table(table, text, options, points, error);
}

hnn_status table_parse(Table *table, char *bytes, size_t size, const hnn_options *options,
                       const char *points, hnn_error *error) {
    Team alone = {.ranks = 1};
    Archive archive;
    if (zip_is_image(bytes, size)) {
        Workbook book;
        TRY(workbook_find(bytes, size, &table->arena, &book, error));
        if (book.main)
            return workbook_table(table, &book, options, points != NULL, error);
    }
    if (numpy_is_image(bytes, size)) {
        TRY(numpy_list(bytes, size, table, &archive, error));
        return from_archive(table, &archive, options, alone, points, error);
    }
    if (matlab_is_image(bytes, size)) {
        TRY(matlab_list(bytes, size, &table->arena, &archive, error));
        return from_archive(table, &archive, options, alone, points, error);
    }
    if (h5_is_image(bytes, size)) {
        H5File *file;
        TRY(h5_open_image(table->path, bytes, size, &file, error));
        return from_hdf5(table, file, options, alone, points, error);
    }
    TRY(refuse_other_formats(bytes, error));
    if (text_ends_with(table->path, ".mat") && memchr(bytes, 0, MIN(size, 4)))
        return FAIL_INPUT(
            error, "this is a MATLAB file of version 4, or a damaged one; save it again with -v7");
    return from_text(table, bytes, size, options, points != NULL, error);
}

hnn_status table_load(Table *table, const char *path, const hnn_options *options, Team team,
                      const char *points, hnn_error *error) {
    bool piped = strcmp(path, "-") == 0;
    table->path = piped ? "standard input" : path;
    hnn_status status;
    if (!piped && h5_is_hdf5(path)) {
        H5File *file;
        TRY(h5_open(path, &file, error));
        status = from_hdf5(table, file, options, team, points, error);
    } else {
        char *bytes;
        size_t size;
        TRY(file_read(path, LIMIT_FILE_BYTES, &bytes, &size, error));
        status = table_parse(table, bytes, size, options, points, error);
        free(bytes);
    }
    return table_blame(table, status, error);
}
