#include "data/writers/csv_writer.h"

#include "core/arena.h"
#include "data/text/decimal.h"

#include <errno.h>
#include <math.h>
#include <string.h>

const char *const tally_names[TALLIES] = {"energy", "work", "dissipated"};

static void put(CsvWriter *csv, const char *text, size_t length) {
    if (!csv->failure && fwrite(text, 1, length, csv->stream) != length)
        csv->failure = errno ? errno : EIO;
}

static void put_text(CsvWriter *csv, const char *text) {
    put(csv, text, strlen(text));
}

/* An apostrophe keeps a spreadsheet from running the name as a formula. */
static void put_name(CsvWriter *csv, const char *name) {
    char text[1024];
    text_format(text, sizeof text, "%s", name);
    text_make_printable(text);
    bool formula = strspn(text + strspn(text, " "), "=+-@") > 0;
    const char *quote = formula || strpbrk(text, ",;\"") ? "\"" : "";
    put_text(csv, ",");
    put_text(csv, quote);
    put_text(csv, formula ? "'" : "");
    for (const char *at = text; *at; at++)
        put(csv, *at == '"' ? "\"\"" : at, *at == '"' ? 2 : 1);
    put_text(csv, quote);
}

/* A missing value is an empty cell. */
static void put_number(CsvWriter *csv, double value, char separator) {
    char text[TEXT_NUMBER_SIZE];
    size_t length = isnan(value) ? 0 : decimal_write(value, text);
    text[length] = separator;
    put(csv, text, length + 1);
}

static hnn_status open_stream(CsvWriter *csv, const char *path, hnn_error *error) {
    TRY(replacement_begin(&csv->replacement, path, error));
    csv->stream = fopen(csv->replacement.temporary, "wbe");
    if (!csv->stream)
        csv->failure = errno;
    return HNN_OK;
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

hnn_status xyz_begin(CsvWriter *csv, const char *path, size_t columns, Atoms atoms, bool with_trial,
                     size_t tallies, hnn_error *error) {
    *csv = (CsvWriter){atoms, .columns = columns, .tallies = tallies, .with_trial = with_trial};
    TRY(xyz_check(path, atoms.shape, error));
    return open_stream(csv, path, error);
}

static void put_value(CsvWriter *csv, const char *before, double value) {
    char text[TEXT_NUMBER_SIZE];
    put_text(csv, before);
    if (isnan(value))
        put_text(csv, "nan");
    else
        put(csv, text, decimal_write(value, text));
}

/* Particles in fewer than three dimensions get zeros for the others. X is no element. */
static void put_frame(CsvWriter *csv, size_t trajectory, double t, const double *x,
                      const double *energy) {
    static const char *const motions[] = {[LAYOUT_STATE] = ":momenta:R:3",
                                          [LAYOUT_POSITION] = "",
                                          [LAYOUT_POSITION_VELOCITY] = ":vel:R:3"};
    const Atoms *atoms = &csv->atoms;
    size_t count = atoms->shape.count, axes = atoms->shape.axes;
    char text[100];
    text_format(text, sizeof text, "%zu\nProperties=species:S:1:pos:R:3%s", count,
                motions[atoms->layout]);
    put_text(csv, text);
    put_value(csv, " Time=", t);
    if (energy)
        put_value(csv, " hamiltonian=", *energy);
    if (csv->with_trial)
        put_value(csv, " trial=", (double)trajectory + 1);
    put_text(csv, " pbc=\"F F F\"\n");
    for (size_t i = 0; i < count; i++) {
        put_text(csv,
                 atoms->elements && *atoms->elements[i * axes] ? atoms->elements[i * axes] : "X");
        for (size_t half = 0; half < csv->columns; half += count * axes)
            for (size_t k = 0; k < 3; k++)
                put_value(csv, " ", k < axes ? x[half + i * axes + k] : 0);
        put_text(csv, "\n");
    }
}

/* ---- CSV ---- */

hnn_status csv_begin(CsvWriter *csv, const char *path, size_t columns, const char *const *names,
                     bool with_trial, size_t tallies, hnn_error *error) {
    *csv = (CsvWriter){.columns = columns, .tallies = tallies, .with_trial = with_trial};
    TRY(open_stream(csv, path, error));
    put_text(csv, with_trial ? "trial,t" : "t");
    for (size_t j = 0; j < columns; j++)
        put_name(csv, names[j]);
    for (size_t k = 0; k < MIN(tallies, TALLIES); k++)
        put_name(csv, tally_names[k]);
    put_text(csv, "\n");
    return HNN_OK;
}

void csv_write_rows(CsvWriter *csv, size_t trajectory, size_t count, const double *t,
                    const double *x, const double *const *tallies) {
    for (size_t i = 0; i < count && !csv->failure; i++) {
        if (csv->atoms.shape.count) {
            put_frame(csv, trajectory, t[i], x + i * csv->columns,
                      csv->tallies ? tallies[TALLY_ENERGY] + i : NULL);
            continue;
        }
        if (csv->with_trial)
            put_number(csv, (double)trajectory + 1, ',');
        put_number(csv, t[i], ',');
        for (size_t j = 0; j < csv->columns; j++)
            put_number(csv, x[i * csv->columns + j],
                       csv->tallies || j + 1 < csv->columns ? ',' : '\n');
        for (size_t k = 0; k < csv->tallies; k++)
            put_number(csv, tallies[k][i], k + 1 < csv->tallies ? ',' : '\n');
    }
}

hnn_status csv_commit(CsvWriter *csv, hnn_error *error) {
    if (csv->stream && fclose(csv->stream) != 0 && !csv->failure)
        csv->failure = errno;
    if (!csv->failure)
        return replacement_commit(&csv->replacement, error);
    replacement_discard(&csv->replacement);
    if (csv->failure == ENOMEM)
        return FAIL_MEMORY(error);
    return FAIL(error, HNN_ERROR_IO, "cannot write %s: %s", csv->replacement.path,
                strerror(csv->failure));
}
