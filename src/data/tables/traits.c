#include "data/tables/traits.h"

#include <math.h>

Traits column_traits(const Table *table, size_t column) {
    size_t seen = 0, rises = 0, repeats = 0, counts = 0, restarts = 0;
    bool whole = true, fell = false, fell_twice = false;
    double first = 0, last = 0;
    for (size_t i = 0; i < table->rows; i++) {
        double value = table_value(table, i, column);
        if (isnan(value))
            continue;
        whole &= value == floor(value);
        if (seen++ == 0) {
            first = value;
        } else {
            rises += value > last;
            repeats += value == last;
            counts += value == last + 1;
            restarts += value == first;
            fell_twice |= fell && value < last;
            fell = value < last;
        }
        last = value;
    }
    if (seen == 0)
        return (Traits){.empty = true};
    size_t steps = seen - 1;
    return (Traits){.whole = whole,
                    .varies = repeats != steps,
                    .falls = rises + repeats != steps,
                    .rising = rises > 0 && 3 * rises >= 2 * steps && !fell_twice,
                    .counter = (first == 0 || first == 1) && counts > restarts &&
                               counts + restarts == steps,
                    .stepped = whole && repeats > 0 && 2 * repeats >= steps};
}
