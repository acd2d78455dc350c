/* Writing HDF5 files. HDF5 cannot close a file after a failed write, and then crashes at exit, so
 * disk space is reserved before it is asked to write anything. */
#include "data/hdf5/h5_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* Bounds on the metadata of a file, and of each group, array or attribute in it. */
enum { FILE_OVERHEAD = 16384, OBJECT_OVERHEAD = 4096 };

static bool reserve(H5File *file, size_t bytes) {
    if (!file->failure) {
        do
            file->failure = posix_fallocate(file->descriptor, (off_t)file->bytes, (off_t)bytes);
        while (file->failure == EINTR);
        file->bytes += bytes;
    }
    errno = 0;
    return !file->failure;
}

static void check(H5File *file, bool done) {
    if (!done && !file->failure)
        file->failure = errno ? errno : EIO;
}

static hnn_status outcome(const H5File *file, hnn_error *error) {
    if (file->failure == ENOMEM)
        return FAIL_MEMORY(error);
    if (file->failure)
        return FAIL(error, HNN_ERROR_IO, "cannot write %s: %s", file->path,
                    strerror(file->failure));
    return HNN_OK;
}

/* Creation properties without time stamps, which would differ from run to run. */
static hid_t timeless(H5File *file, hid_t kind) {
    hid_t creation = H5Pcreate(kind);
    check(file, H5Pset_obj_track_times(creation, false) >= 0);
    return creation;
}

static void create_file(H5File *file) {
    if (!reserve(file, FILE_OVERHEAD))
        return;
    hid_t creation = timeless(file, H5P_FILE_CREATE), access = H5Pcreate(H5P_FILE_ACCESS);
    check(file, H5Pset_sieve_buf_size(access, 4096) >= 0);
    h5_forgo_locks(access); /* no one else knows the temporary file */
    file->id = H5Fcreate(file->replacement.temporary, H5F_ACC_TRUNC, creation, access);
    check(file, file->id >= 0);
    h5_release(access);
    h5_release(creation);
    file->bytes = 0; /* creating it gave the space back */
    reserve(file, FILE_OVERHEAD);
}

hnn_status h5_create(const char *path, H5File **file, hnn_error *error) {
    *file = NULL;
    H5File *created = h5_allocate(path);
    if (!created)
        return FAIL_MEMORY(error);
    hnn_status status = replacement_begin(&created->replacement, path, error);
    if (status == HNN_OK) {
        created->descriptor = open(created->replacement.temporary, O_RDWR | O_CLOEXEC);
        check(created, created->descriptor >= 0);
        if (created->descriptor < 0)
            replacement_discard(&created->replacement);
        QUIETLY(create_file(created));
        status = outcome(created, error);
    }
    if (status == HNN_OK)
        *file = created;
    else
        h5_close(created);
    return status;
}

static void create_groups(H5File *file, const char *name) {
    for (const char *slash = strchr(name + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        char group[256] = {0};
        memcpy(group, name, MIN((size_t)(slash - name), sizeof group - 1));
        if (H5Lexists(file->id, group, H5P_DEFAULT) > 0 || !reserve(file, OBJECT_OVERHEAD))
            continue;
        hid_t creation = timeless(file, H5P_GROUP_CREATE);
        hid_t id = H5Gcreate2(file->id, group, H5P_DEFAULT, creation, H5P_DEFAULT);
        check(file, id >= 0);
        h5_release(id);
        h5_release(creation);
    }
}

static void declare(H5File *file, const char *name, Shape shape) {
    create_groups(file, name);
    if (!reserve(file, shape_count(shape) * sizeof(double) + OBJECT_OVERHEAD))
        return;
    hsize_t size[H5_MOST_AXES];
    for (int i = 0; i < shape.rank; i++)
        size[i] = shape.size[i];
    hid_t space = shape.rank ? H5Screate_simple(shape.rank, size, NULL) : H5Screate(H5S_SCALAR);
    hid_t creation = timeless(file, H5P_DATASET_CREATE);
    hid_t dataset =
        H5Dcreate2(file->id, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    check(file, dataset >= 0);
    h5_release(dataset);
    h5_release(creation);
    h5_release(space);
}

void h5_declare(H5File *file, const char *name, Shape shape) {
    QUIETLY(declare(file, name, shape));
}

static void write_block(H5File *file, const char *name, const size_t *corner, Shape block,
                        const double *values) {
    errno = 0;
    hid_t dataset = H5Dopen2(file->id, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    hid_t memory = h5_select(space, corner, block);
    check(file, H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values) >= 0);
    h5_release(memory);
    h5_release(space);
    check(file, H5Dclose(dataset) >= 0);
}

void h5_write_block(H5File *file, const char *name, const size_t *corner, Shape block,
                    const double *values) {
    if (!file->failure && shape_count(block) > 0)
        QUIETLY(write_block(file, name, corner, block, values));
}

void h5_write(H5File *file, const char *name, Shape shape, const double *values) {
    h5_declare(file, name, shape);
    h5_write_block(file, name, (size_t[H5_MOST_AXES]){0}, shape, values);
}

static void write_attribute(H5File *file, const char *name, hid_t type, const void *value) {
    hid_t space = H5Screate(H5S_SCALAR);
    hid_t attribute = H5Acreate2(file->id, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    check(file, H5Awrite(attribute, type, value) >= 0);
    h5_release(attribute);
    h5_release(space);
}

/* A string of variable length lives in the file's heap, free of the 64 KiB limit on attributes. */
static void write_text(H5File *file, const char *name, const char *text) {
    hid_t type = H5Tcopy(H5T_C_S1);
    check(file, H5Tset_size(type, H5T_VARIABLE) >= 0 && H5Tset_cset(type, H5T_CSET_UTF8) >= 0);
    if (!file->failure)
        write_attribute(file, name, type, (const void *)&text);
    h5_release(type);
}

void h5_write_text(H5File *file, const char *attribute, const char *text) {
    if (reserve(file, 2 * (strlen(text) + OBJECT_OVERHEAD)))
        QUIETLY(write_text(file, attribute, text));
}

void h5_write_integer(H5File *file, const char *attribute, long value) {
    if (reserve(file, OBJECT_OVERHEAD))
        QUIETLY(write_attribute(file, attribute, H5T_NATIVE_LONG, &value));
}

/* Gives back the reserved space that went unused. */
static void flush_and_close(H5File *file) {
    hsize_t size = 0;
    errno = 0;
    check(file, H5Fflush(file->id, H5F_SCOPE_LOCAL) >= 0 && H5Fget_filesize(file->id, &size) >= 0 &&
                    ftruncate(file->descriptor, (off_t)size) == 0);
    check(file, H5Fclose(file->id) >= 0);
    file->id = -1;
}

hnn_status h5_commit(H5File *file, hnn_error *error) {
    if (!file->failure)
        QUIETLY(flush_and_close(file));
    hnn_status status = outcome(file, error);
    if (status == HNN_OK) {
        close(file->descriptor);
        file->descriptor = -1;
        status = replacement_commit(&file->replacement, error);
    }
    h5_close(file);
    return status;
}
