/* A scratch folder to work in, and short ways to write files and options. */
#ifndef HNN_TESTS_DATA_SCRATCH_H
#define HNN_TESTS_DATA_SCRATCH_H

#include "core/file.h"
#include "data/dataset.h"
#include "support/check.h"

#include <dirent.h>
#include <unistd.h>

#define CORPUS(name) HNN_SOURCE_DIR "/tests/fuzz/corpus/" name
#define FLAGS(...) make_options((const char *[]){__VA_ARGS__, NULL})

static inline size_t count_files(bool remove) {
    size_t count = 0;
    DIR *folder = opendir(".");
    require(folder, "cannot list the scratch folder");
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.' && (!remove || unlink(entry->d_name) == 0);
    closedir(folder);
    return count;
}

static inline int enter_scratch(void **state) {
    static char folder[] = "/tmp/hnn-test-XXXXXX";
    *state = mkdtemp(folder);
    return *state ? chdir(folder) : -1;
}

static inline int leave_scratch(void **state) {
    if (!*state || chdir(*state) != 0)
        return -1;
    count_files(true);
    return chdir("/") || rmdir(*state);
}

static inline void save_text(const char *path, const char *text) {
    hnn_error error;
    assert_ok(file_write(path, text, strlen(text), &error));
}

/* From names and values in turn, up to a NULL. */
static inline hnn_options *make_options(const char *const *flags) {
    hnn_error error;
    hnn_options *options;
    assert_ok(hnn_options_create(HNN_FOR_READ, &options, &error));
    for (; *flags; flags += 2)
        assert_ok(hnn_options_set(options, flags[0], flags[1], &error));
    return options;
}

/* Frees the options. */
static inline hnn_data *read_file(const char *path, hnn_options *options) {
    hnn_error error;
    hnn_data *data;
    assert_ok(hnn_data_read(&path, 1, options, &data, &error));
    hnn_options_free(options);
    return data;
}

#endif
