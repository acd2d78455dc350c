/* Runs a fuzzer on every file in a folder, without libFuzzer. */
#include "core/file.h"
#include "fuzz/fuzzer.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    DIR *folder = argc == 2 ? opendir(argv[1]) : NULL;
    if (!folder) {
        fprintf(stderr, "usage: %s CORPUS-FOLDER\n", argv[0]);
        return 2;
    }
    size_t inputs = 0, unreadable = 0;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] == '.')
            continue;
        char path[PATH_MAX], *bytes;
        size_t size;
        snprintf(path, sizeof path, "%s/%s", argv[1], entry->d_name);
        fprintf(stderr, "%s\n", entry->d_name);
        if (file_read(path, 1 << 24, &bytes, &size, NULL) == HNN_OK)
            LLVMFuzzerTestOneInput((const uint8_t *)bytes, size);
        else
            unreadable++;
        free(bytes);
        inputs++;
    }
    closedir(folder);
    return inputs == 0 || unreadable > 0;
}
