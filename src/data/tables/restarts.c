#include "data/tables/restarts.h"

/* Rows that a logger wrote out of turn are nearer than so many steps. */
enum { STEPS_BACK = 10 };

void past_add(Past *past, double t) {
    *past = (Past){past->count + 1, past->count ? past->first : t, past->last, t};
}

bool past_restarts(const Past *past, double t, double next) {
    /* After one wrong time, too low or too high, the old run would go on. */
    if (past->count < 3 || !(t < past->before_last && t <= next && next <= past->last))
        return false;
    double step = (past->before_last - past->first) / (double)(past->count - 2);
    return t <= past->first || past->before_last - t >= STEPS_BACK * step;
}
