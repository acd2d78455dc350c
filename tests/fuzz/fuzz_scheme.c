/* A user's scheme table: its JSON, its formulas, and the tree check in every setting. */
#include "integrators/schemes/scheme_algebra.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* What the stepper relies on in a scheme that was admitted. */
static bool is_sound(const Scheme *scheme) {
    bool sound = scheme->order >= 1 && scheme->term_count >= 1 && scheme_is_skew(scheme);
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (int i = 0; i < term->count; i++)
            sound &= term->factors[i].point < scheme->point_count &&
                     (term->factors[i].kind == FACTOR_S) == (i % 2 == 0);
    return sound;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static Scheme whole, scheme;
    char *text = calloc(size + 1, 1);
    cJSON *root = NULL;
    Claim claim;
    hnn_error error;
    if (text && json_parse(memcpy(text, bytes, size), &root, &error) == HNN_OK &&
        scheme_from_json(root, &whole, &claim, &error) == HNN_OK)
        for (int i = 0; i < 8; i++) {
            Setting setting = {i % 4, i >= 4};
            scheme = whole;
            if (scheme_admit(&scheme, claim, setting, "given", &error) == HNN_OK &&
                !is_sound(&scheme))
                abort();
            scheme_is_reversible(&scheme, setting.varying);
        }
    cJSON_Delete(root);
    free(text);
    return 0;
}
