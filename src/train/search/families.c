/* The kinds of term that the user allows. */
#include "train/search/search.h"

static const char *const family_names[] = {"polynomial", "curves",       "combinations",
                                           "bonds",      "distances",    "periodic",
                                           "network",    "varying-mass", "varying-gain"};

hnn_status search_families(const hnn_options *options, unsigned *families, hnn_error *error) {
    unsigned forbidden;
    *families = (1u << COUNT_OF(family_names)) - 1;
    if (option_given(options, "terms"))
        TRY(option_flags(options, "terms", family_names, COUNT_OF(family_names), families, error));
    TRY(option_flags(options, "without", family_names, COUNT_OF(family_names), &forbidden, error));
    *families &=
        ~(forbidden | (option_is(options, "model", "separable") ? FAMILY_VARYING_MASS : 0));
    return HNN_OK;
}
