/* The kinds of term that the user allows. */
#include "core/text.h"
#include "train/search/search.h"

#include <string.h>

static const char *const family_names[] = {"polynomial", "curves",      "combinations",
                                           "bonds",      "distances",   "periodic",
                                           "network",    "varying-mass"};

static hnn_status read_families(const char *option, const char *list, unsigned *families,
                                hnn_error *error) {
    *families = 0;
    for (const char *name = list; *name && strcmp(list, "none") != 0;) {
        size_t length = strcspn(name, ","), k = 0;
        char known[200] = "";
        for (; k < COUNT_OF(family_names); k++) {
            if (strlen(family_names[k]) == length && strncmp(family_names[k], name, length) == 0)
                break;
            text_append(known, sizeof known, "%s, ", family_names[k]);
        }
        if (k == COUNT_OF(family_names))
            return FAIL_INPUT(error, "--%s: unknown kind of term \"%.*s\"; use %sor none", option,
                              (int)MIN(length, 40), name, known);
        *families |= 1u << k;
        name += length + (name[length] == ',');
    }
    return HNN_OK;
}

hnn_status search_families(const hnn_options *options, unsigned *families, hnn_error *error) {
    unsigned forbidden;
    *families = (1u << COUNT_OF(family_names)) - 1;
    if (option_given(options, "terms"))
        TRY(read_families("terms", option_text(options, "terms", ""), families, error));
    TRY(read_families("without", option_text(options, "without", ""), &forbidden, error));
    *families &=
        ~(forbidden | (option_is(options, "model", "separable") ? FAMILY_VARYING_MASS : 0));
    return HNN_OK;
}
