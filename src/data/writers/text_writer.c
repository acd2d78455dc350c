#include "data/writers/text_writer.h"

#include "core/arena.h"
#include "data/text/decimal.h"

#include <errno.h>
#include <math.h>
#include <string.h>

const char *const tally_names[TALLIES] = {"energy", "work", "dissipated"};

static void put(TextWriter *writer, const char *text, size_t length) {
    if (!writer->failure && fwrite(text, 1, length, writer->stream) != length)
        writer->failure = errno ? errno : EIO;
}

static void put_text(TextWriter *writer, const char *text) {
    put(writer, text, strlen(text));
}

/* An apostrophe keeps a spreadsheet from running the name as a formula. */
static void put_name(TextWriter *writer, const char *name) {
    char text[1024];
    text_format(text, sizeof text, "%s", name);
    text_make_printable(text);
    bool formula = strspn(text + strspn(text, " "), "=+-@") > 0;
    const char *quote = formula || strpbrk(text, ",;\"") ? "\"" : "";
    put_text(writer, ",");
    put_text(writer, quote);
    put_text(writer, formula ? "'" : "");
    for (const char *at = text; *at; at++)
        put(writer, *at == '"' ? "\"\"" : at, *at == '"' ? 2 : 1);
    put_text(writer, quote);
}

/* A missing value is an empty cell. */
static void put_number(TextWriter *writer, double value, char separator) {
    char text[TEXT_NUMBER_SIZE];
    size_t length = isnan(value) ? 0 : decimal_write(value, text);
    text[length] = separator;
    put(writer, text, length + 1);
}

/* ---- Extended XYZ ---- */

bool path_is_xyz(const char *path) {
    return text_ends_with(path, ".xyz") || text_ends_with(path, ".extxyz");
}

hnn_status xyz_check(const char *path, ArrayShape shape, hnn_error *error) {
    if (!path_is_xyz(path) || shape.axes)
        return HNN_OK;
    return FAIL_INPUT(
        error, "%s: an XYZ file holds particles, as from --particles; name an .h5 or .csv file",
        path);
}

static void put_value(TextWriter *writer, const char *before, double value) {
    char text[TEXT_NUMBER_SIZE];
    put_text(writer, before);
    if (isnan(value))
        put_text(writer, "nan");
    else
        put(writer, text, decimal_write(value, text));
}

/* Particles in fewer than three dimensions get zeros for the others. X is no element. */
static void put_frame(TextWriter *writer, size_t trajectory, double t, const double *x,
                      const double *energy) {
    static const char *const motions[] = {[LAYOUT_STATE] = ":momenta:R:3",
                                          [LAYOUT_POSITION] = "",
                                          [LAYOUT_POSITION_VELOCITY] = ":vel:R:3"};
    const ColumnInfo *info = &writer->form.info;
    size_t count = writer->form.shape.count, axes = writer->form.shape.axes;
    char text[100];
    text_format(text, sizeof text, "%zu\nProperties=species:S:1:pos:R:3%s", count,
                motions[info->layout]);
    put_text(writer, text);
    put_value(writer, " Time=", t);
    if (energy)
        put_value(writer, " hamiltonian=", *energy);
    if (writer->form.with_trial)
        put_value(writer, " trial=", (double)trajectory + 1);
    put_text(writer, " pbc=\"F F F\"\n");
    for (size_t i = 0; i < count; i++) {
        put_text(writer,
                 info->elements && *info->elements[i * axes] ? info->elements[i * axes] : "X");
        for (size_t half = 0; half < info->columns; half += count * axes)
            for (size_t k = 0; k < 3; k++)
                put_value(writer, " ", k < axes ? x[half + i * axes + k] : 0);
        put_text(writer, "\n");
    }
}

/* ---- Either ---- */

bool path_is_text(const char *path) {
    return text_ends_with(path, ".csv") || path_is_xyz(path);
}

hnn_status text_writer_begin(TextWriter *writer, const char *path, RowForm form, hnn_error *error) {
    *writer = (TextWriter){form, .is_xyz = path_is_xyz(path)};
    TRY(xyz_check(path, form.shape, error));
    TRY(replacement_begin(&writer->replacement, path, error));
    writer->stream = fopen(writer->replacement.temporary, "wbe");
    writer->failure = writer->stream ? 0 : errno;
    if (writer->is_xyz)
        return HNN_OK;
    put_text(writer, form.with_trial ? "trial,t" : "t");
    for (size_t j = 0; j < form.info.columns; j++)
        put_name(writer, form.info.names[j]);
    for (size_t k = 0; k < MIN(form.tallies, TALLIES); k++)
        put_name(writer, tally_names[k]);
    put_text(writer, "\n");
    return HNN_OK;
}

void text_writer_add(TextWriter *writer, size_t trajectory, size_t count, const double *t,
                     const double *x, const double *const *tallies) {
    size_t d = writer->form.info.columns, tally_count = writer->form.tallies;
    for (size_t i = 0; i < count && !writer->failure; i++) {
        if (writer->is_xyz) {
            put_frame(writer, trajectory, t[i], x + i * d,
                      tally_count ? tallies[TALLY_ENERGY] + i : NULL);
            continue;
        }
        if (writer->form.with_trial)
            put_number(writer, (double)trajectory + 1, ',');
        put_number(writer, t[i], ',');
        for (size_t j = 0; j < d; j++)
            put_number(writer, x[i * d + j], tally_count || j + 1 < d ? ',' : '\n');
        for (size_t k = 0; k < tally_count; k++)
            put_number(writer, tallies[k][i], k + 1 < tally_count ? ',' : '\n');
    }
}

hnn_status text_writer_commit(TextWriter *writer, hnn_error *error) {
    if (writer->stream && fclose(writer->stream) != 0 && !writer->failure)
        writer->failure = errno;
    if (!writer->failure)
        return replacement_commit(&writer->replacement, error);
    replacement_discard(&writer->replacement);
    if (writer->failure == ENOMEM)
        return FAIL_MEMORY(error);
    return FAIL(error, HNN_ERROR_IO, "cannot write %s: %s", writer->replacement.path,
                strerror(writer->failure));
}
