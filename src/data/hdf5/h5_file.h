/* What the HDF5 sources share; no other file sees the HDF5 library. */
#ifndef HNN_DATA_H5_FILE_H
#define HNN_DATA_H5_FILE_H

#include "core/file.h"
#include "core/process.h"
#include "data/hdf5/h5.h"

#include <hdf5.h>

struct H5File {
    hid_t id;
    hid_t links; /* link access that refuses to leave the file */
    char path[PATH_MAX];
    size_t bytes;   /* the size of a file that is read; the space reserved for one being written */
    int descriptor; /* of the temporary file, or -1 when reading */
    int failure;    /* errno of the first failed write */
    Replacement replacement;
};

/* Every call into HDF5 runs in this: with its error printing off, and on one thread at a time,
 * since many builds of it are not thread-safe. */
#define QUIETLY(statement)                                                                         \
    do {                                                                                           \
        process_lock(LOCK_HDF5);                                                                   \
        H5E_BEGIN_TRY {                                                                            \
            statement;                                                                             \
            H5Eclear2(H5E_DEFAULT);                                                                \
        }                                                                                          \
        H5E_END_TRY;                                                                               \
        process_unlock(LOCK_HDF5);                                                                 \
    } while (0)

/* The refusal of what only a later HDF5 can read. */
extern const char h5_later_format[];

/* Whether that is why the last HDF5 call failed. */
bool h5_failed_on_version(void);
/* Makes a file access list do without flock(), which NFS and Cray's DVS may refuse. */
void h5_forgo_locks(hid_t access);
/* A closed file for h5_close(), or NULL. */
H5File *h5_allocate(const char *path);
/* Releases an identifier of any kind, unless it is invalid. */
void h5_release(hid_t id);
/* Selects a block of a dataset's space, and returns a memory space of the block's shape. */
hid_t h5_select(hid_t space, const size_t *corner, Shape block);
bool h5_is_number(hid_t type);
/* Why an open object is no array that is safe to read; or NULL, with its shape. */
const char *h5_refusal(const H5File *file, hid_t object, Shape *shape);
/* The status for a failed HDF5 call, provided that errno was 0 before it. */
hnn_status h5_failure(const H5File *file, const char *name, hnn_error *error);

#endif
