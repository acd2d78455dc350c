#include "work.h"

#include "arguments.h"

#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

/* A file of more than 64 MiB is sampled, since each rank may need only its share of it. */
enum { BLOCK_BYTES = 1 << 16, MOST_BLOCKS = 1024 };

/* FNV-1a */
static const uint64_t hash_start = 0xcbf29ce484222325, hash_prime = 0x100000001b3;

static void mix(uint64_t *hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        *hash = (*hash ^ ((const unsigned char *)bytes)[i]) * hash_prime;
}

static void mix_text(uint64_t *hash, const char *text) {
    mix(hash, text, strlen(text) + 1);
}

/* A word that names no file adds nothing. */
static void mix_contents(uint64_t *hash, const char *path) {
    static char block[BLOCK_BYTES];
    struct stat status;
    if (stat(path, &status) != 0)
        return;
    if (S_ISFIFO(status.st_mode)) /* it can be read once only, so it counts as unlike any other */
        mix(hash, block, getrandom(block, sizeof *hash, 0) > 0 ? sizeof *hash : 0);
    int file = S_ISREG(status.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (file < 0)
        return;
    mix(hash, &status.st_size, sizeof status.st_size);
    off_t stride = status.st_size / MOST_BLOCKS;
    ssize_t size;
    for (off_t at = 0; (size = pread(file, block, sizeof block, at)) > 0;
         at += stride > size ? stride : size)
        mix(hash, block, (size_t)size);
    close(file);
}

static void add_word(Work *work, const char *word) {
    mix_text(&work->command, word);
    mix_contents(&work->inputs, word);
}

static bool add_output(Work *work, const Job *job, const char *name, const char *path) {
    for (size_t i = 0; i < OUTPUT_FLAGS; i++)
        if (strcmp(name, output_flags[i]) == 0) {
            work->outputs[i] = hash_start;
            mix_text(&work->outputs[i], outputs_resolve(path).text);
            if (job_flag(job, "resume"))
                mix_contents(&work->inputs, path);
            return true;
        }
    return false;
}

Work work_of_job(const Job *job) {
    Work work = {hash_start, hash_start, {0}};
    mix_text(&work.command, hnn_version());
    mix_text(&work.command, job->tool->name);
    mix_text(&work.command, job->command->name ? job->command->name : "");
    for (size_t i = 0; i < job->operand_count; i++)
        add_word(&work, job->operands[i]);
    const hnn_option_info *flag;
    for (size_t i = 0; (flag = command_flag(job->command, i)); i++) {
        const char *value = strcmp(flag->name, "threads") == 0 ? NULL : job_flag(job, flag->name);
        if (value && !add_output(&work, job, flag->name, value)) {
            mix_text(&work.command, flag->name);
            add_word(&work, value);
        }
    }
    return work;
}

Work work_of_words(const Tool *tool, int argc, char **argv) {
    Work work = {hash_start, 0, {0}};
    for (int i = 0; i < argc; i++)
        mix_text(&work.command, i ? argv[i] : tool->name);
    return work;
}

bool work_is_same(const Work *a, const Work *b) {
    return memcmp(a, b, sizeof *a) == 0;
}

int work_common_output(const Work *a, const Work *b) {
    for (int i = 0; i < OUTPUT_FLAGS; i++)
        for (int j = 0; j < OUTPUT_FLAGS; j++)
            if (a->outputs[i] && a->outputs[i] == b->outputs[j])
                return i;
    return -1;
}
