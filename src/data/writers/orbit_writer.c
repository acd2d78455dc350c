/* Samples arrive time by time, but files hold them orbit by orbit, and their number is known only
 * at the end. So they are gathered in blocks, which wait in a nameless file beside the output. */
#include "data/writers/orbit_writer.h"

#include "core/text.h"
#include "data/writers/text_writer.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { BLOCK_VALUES = 1 << 20, LEAST_BLOCK_SAMPLES = 8 };

struct OrbitWriter {
    Arena arena;
    const char *path;
    ColumnInfo info;
    ArrayShape shape;
    size_t orbits, samples, tallies;
    size_t capacity; /* samples in a block */
    double *block;   /* t (capacity), x (orbits, capacity, d), (tallies, orbits, capacity) */
    int spool;
    int failure; /* errno of the first failed transfer */
};

static size_t x_offset(const OrbitWriter *writer, size_t orbit) {
    return writer->capacity * (1 + orbit * writer->info.columns);
}

static size_t tally_offset(const OrbitWriter *writer, size_t tally, size_t orbit) {
    return x_offset(writer, writer->orbits) + (tally * writer->orbits + orbit) * writer->capacity;
}

static size_t block_values(const OrbitWriter *writer) {
    return tally_offset(writer, writer->tallies, 0);
}

/* Moves `count` values at `offset` between memory and the spooled block that holds `sample`. */
static void transfer(OrbitWriter *writer, bool store, size_t sample, size_t offset, size_t count) {
    char *bytes = (char *)(writer->block + offset);
    off_t at =
        (off_t)((sample / writer->capacity * block_values(writer) + offset) * sizeof(double));
    for (size_t left = count * sizeof(double); left && !writer->failure;) {
        ssize_t moved =
            store ? pwrite(writer->spool, bytes, left, at) : pread(writer->spool, bytes, left, at);
        if (moved > 0) {
            bytes += moved;
            at += moved;
            left -= (size_t)moved;
        } else if (moved == 0 || errno != EINTR) {
            writer->failure = moved ? errno : EIO;
        }
    }
}

static hnn_status outcome(const OrbitWriter *writer, hnn_error *error) {
    if (!writer->failure)
        return HNN_OK;
    return FAIL(error, HNN_ERROR_IO, "cannot write %s: %s", writer->path,
                strerror(writer->failure));
}

static hnn_status prepare(OrbitWriter *writer, const char *path, const char *const *names,
                          hnn_error *error) {
    Arena *arena = &writer->arena;
    writer->path = arena_text(arena, path);
    writer->block = ARENA_NEW(arena, double, block_values(writer));
    writer->info.period = ARENA_NEW(arena, double, writer->info.columns);
    writer->info.names = ARENA_NEW(arena, const char *, writer->info.columns);
    for (size_t j = 0; writer->info.names && j < writer->info.columns; j++) {
        char numbered[TEXT_NUMBER_SIZE];
        text_format(numbered, sizeof numbered, "x%zu", j + 1);
        writer->info.names[j] = arena_text(arena, names ? names[j] : numbered);
    }
    if (arena->failed)
        return FAIL_MEMORY(error);
    Replacement beside;
    TRY(replacement_begin(&beside, path, error));
    writer->spool = open(beside.temporary, O_RDWR | O_CLOEXEC);
    writer->failure = writer->spool < 0 ? errno : 0;
    replacement_discard(&beside);
    return outcome(writer, error);
}

hnn_status orbit_writer_open(const char *path, size_t orbits, size_t samples, size_t columns,
                             const char *const *names, Layout layout, bool balanced,
                             OrbitWriter **writer, hnn_error *error) {
    Arena arena = {0};
    *writer = ARENA_NEW(&arena, OrbitWriter, 1);
    if (!*writer)
        return FAIL_MEMORY(error);
    size_t capacity = MAX(BLOCK_VALUES / (1 + orbits * (columns + 1)), LEAST_BLOCK_SAMPLES);
    **writer = (OrbitWriter){.arena = arena,
                             .info = {.columns = columns, .layout = layout},
                             .orbits = orbits,
                             .tallies = balanced ? TALLIES : 1,
                             .capacity = samples ? MIN(capacity, samples) : capacity,
                             .spool = -1};
    hnn_status status = prepare(*writer, path, names, error);
    if (status != HNN_OK) {
        orbit_writer_discard(*writer);
        *writer = NULL;
    }
    return status;
}

void orbit_writer_set_periods(OrbitWriter *writer, const double *period) {
    memcpy(writer->info.period, period, writer->info.columns * sizeof *period);
}

void orbit_writer_set_atoms(OrbitWriter *writer, ArrayShape shape, const char *const *elements) {
    writer->shape = shape;
    writer->info.elements = elements;
}

hnn_status orbit_writer_append(OrbitWriter *writer, size_t count, const double *t,
                               const double *observed, const double *balance, hnn_error *error) {
    size_t d = writer->info.columns;
    for (size_t i = 0; i < count; i++, writer->samples++) {
        size_t slot = writer->samples % writer->capacity;
        writer->block[slot] = t[i];
        for (size_t k = 0; k < writer->orbits; k++, observed += d + 1) {
            memcpy(writer->block + x_offset(writer, k) + slot * d, observed, d * sizeof *observed);
            for (size_t n = 0; n < writer->tallies; n++)
                writer->block[tally_offset(writer, n, k) + slot] = n ? *balance++ : observed[d];
        }
        if (slot + 1 == writer->capacity)
            transfer(writer, true, writer->samples, 0, block_values(writer));
    }
    return outcome(writer, error);
}

static hnn_status write_text(OrbitWriter *writer, hnn_error *error) {
    TextWriter text;
    size_t d = writer->info.columns;
    RowForm form = {writer->info, writer->shape, writer->tallies, writer->orbits > 1};
    TRY(text_writer_begin(&text, writer->path, form, error));
    for (size_t k = 0; k < writer->orbits; k++)
        for (size_t first = 0; first < writer->samples; first += writer->capacity) {
            size_t count = MIN(writer->capacity, writer->samples - first);
            transfer(writer, false, first, 0, count);
            transfer(writer, false, first, x_offset(writer, k), count * d);
            const double *tallies[TALLIES];
            for (size_t n = 0; n < writer->tallies; n++) {
                transfer(writer, false, first, tally_offset(writer, n, k), count);
                tallies[n] = writer->block + tally_offset(writer, n, k);
            }
            text_writer_add(&text, k, count, writer->block, writer->block + x_offset(writer, k),
                            tallies);
        }
    if (writer->failure)
        text.failure = writer->failure;
    return text_writer_commit(&text, error);
}

static void write_h5_block(OrbitWriter *writer, H5File *file, size_t first) {
    size_t d = writer->info.columns, count = MIN(writer->capacity, writer->samples - first);
    transfer(writer, false, first, 0, block_values(writer));
    double *x = writer->block + x_offset(writer, 0);
    /* Close the gaps in a block that is not full. */
    for (size_t k = 1; count < writer->capacity && k < writer->orbits; k++)
        memmove(x + k * count * d, writer->block + x_offset(writer, k), count * d * sizeof *x);
    size_t corner[] = {0, first, 0};
    h5_write_block(file, "/t", &first, (Shape){1, {count}}, writer->block);
    h5_write_block(file, "/x", corner, (Shape){3, {writer->orbits, count, d}}, x);
    for (size_t n = 0; n < writer->tallies; n++) {
        double *tally = writer->block + tally_offset(writer, n, 0);
        for (size_t k = 1; count < writer->capacity && k < writer->orbits; k++)
            memmove(tally + k * count, tally + k * writer->capacity, count * sizeof *x);
        h5_write_block(file, tally_names[n], corner, (Shape){2, {writer->orbits, count}}, tally);
    }
}

static hnn_status write_h5(OrbitWriter *writer, hnn_error *error) {
    H5File *file;
    TRY(h5_create(writer->path, &file, error));
    h5_declare(file, "/t", (Shape){1, {writer->samples}});
    h5_declare(file, "/x", (Shape){3, {writer->orbits, writer->samples, writer->info.columns}});
    for (size_t n = 0; n < writer->tallies; n++)
        h5_declare(file, tally_names[n], (Shape){2, {writer->orbits, writer->samples}});
    for (size_t first = 0; first < writer->samples; first += writer->capacity)
        write_h5_block(writer, file, first);
    hnn_status status = outcome(writer, error);
    if (status == HNN_OK)
        status = column_info_write(file, writer->info, error);
    if (status == HNN_OK)
        return h5_commit(file, error);
    h5_close(file);
    return status;
}

hnn_status orbit_writer_finish(OrbitWriter *writer, hnn_error *error) {
    if (writer->samples % writer->capacity)
        transfer(writer, true, writer->samples, 0, block_values(writer));
    hnn_status status = outcome(writer, error);
    if (status == HNN_OK)
        status = (path_is_text(writer->path) ? write_text : write_h5)(writer, error);
    orbit_writer_discard(writer);
    return status;
}

void orbit_writer_discard(OrbitWriter *writer) {
    if (!writer)
        return;
    if (writer->spool >= 0)
        close(writer->spool);
    arena_free(&writer->arena);
}
