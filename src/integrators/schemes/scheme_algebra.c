#include "integrators/schemes/scheme_algebra.h"

#include <math.h>
#include <string.h>

bool scheme_same(double a, double b) {
    return fabs(a - b) <= 1e-14 * fmax(fabs(a), fabs(b));
}

double scheme_add(double a, double b) {
    return scheme_same(a, -b) ? 0 : a + b;
}

int scheme_find_point(const Scheme *scheme, const SchemePoint *point) {
    for (int k = 0; k < scheme->point_count; k++) {
        const SchemePoint *old = &scheme->points[k];
        bool same = true;
        for (int j = 0; same && j < scheme->point_count; j++)
            same = scheme_same(old->state[j], point->state[j]) &&
                   scheme_same(old->slope[j], point->slope[j]);
        if (same)
            return k;
    }
    return -1;
}

/* The index of the term with the same factors, or term_count. */
static int find_term(const Scheme *scheme, const SchemeTerm *term) {
    int i = 0;
    for (const SchemeTerm *old = scheme->terms; i < scheme->term_count; i++, old++)
        if (old->count == term->count &&
            memcmp(old->factors, term->factors, term->count * sizeof(Factor)) == 0)
            break;
    return i;
}

static bool has_term(const Scheme *scheme, const SchemeTerm *term) {
    int i = find_term(scheme, term);
    return i < scheme->term_count && scheme_same(scheme->terms[i].coefficient, term->coefficient);
}

bool scheme_add_term(Scheme *scheme, const SchemeTerm *term) {
    int i = find_term(scheme, term);
    if (i == SCHEME_MOST_TERMS)
        return false;
    SchemeTerm *slot = &scheme->terms[i];
    if (i < scheme->term_count)
        slot->coefficient = scheme_add(slot->coefficient, term->coefficient);
    else
        scheme->terms[scheme->term_count++] = *term;
    if (slot->coefficient == 0)
        memmove(slot, slot + 1, (--scheme->term_count - i) * sizeof *slot);
    return true;
}

static bool vanishes(Factor factor, GradientClass gradient) {
    return factor.kind == FACTOR_Q && gradient != GRADIENT_CLASS_ANY &&
           (gradient == GRADIENT_CLASS_AVF || factor.point == POINT_X);
}

/* The parser writes a point's state in x and y alone, so only slopes refer to other points. */
static void drop_unused_points(Scheme *scheme) {
    bool used[SCHEME_MOST_POINTS] = {[POINT_X] = true, [POINT_Y] = true};
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (int i = 0; i < term->count; i++)
            used[term->factors[i].point] = true;
    for (int k = scheme->point_count - 1; k > POINT_Y; k--)
        for (int j = 0; used[k] && j < k; j++)
            used[j] |= scheme->points[k].slope[j] != 0;

    int place[SCHEME_MOST_POINTS] = {0}, count = 0;
    for (int k = 0; k < scheme->point_count; k++) {
        if (!used[k])
            continue;
        SchemePoint old = scheme->points[k], *moved = &scheme->points[count];
        *moved = (SchemePoint){.state = {old.state[POINT_X], old.state[POINT_Y]}};
        for (int j = 0; j < k; j++)
            moved->slope[place[j]] += old.slope[j];
        place[k] = count++;
    }
    scheme->point_count = count;
    for (SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (int i = 0; i < term->count; i++)
            term->factors[i].point = place[term->factors[i].point];
}

void scheme_narrow(Scheme *scheme, Setting setting) {
    int count = scheme->term_count;
    scheme->term_count = 0;
    for (int t = 0; t < count; t++) {
        SchemeTerm term = scheme->terms[t];
        bool stays = true;
        for (Factor *factor = term.factors; factor < term.factors + term.count; factor++) {
            stays &= !vanishes(*factor, setting.gradient);
            if (factor->kind == FACTOR_S && !setting.varying)
                factor->point = POINT_X;
        }
        if (stays)
            scheme_add_term(scheme, &term);
    }
    drop_unused_points(scheme);
}

/* Minus the transpose of each term must be a term too. S and Q are skew, and B is symmetric. */
bool scheme_is_skew(const Scheme *scheme) {
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count;
         term++) {
        SchemeTerm partner = {.coefficient = -term->coefficient, .count = term->count};
        for (int i = 0; i < term->count; i++) {
            partner.factors[term->count - 1 - i] = term->factors[i];
            partner.coefficient *= term->factors[i].kind == FACTOR_B ? 1 : -1;
        }
        if (!has_term(scheme, &partner))
            return false;
    }
    return true;
}

bool scheme_is_reversible(const Scheme *scheme, bool varying) {
    int mirror[SCHEME_MOST_POINTS] = {0}; /* what each point becomes as x, y, h turn to y, x, -h */
    for (int k = 0; k < scheme->point_count; k++) {
        const SchemePoint *point = &scheme->points[k];
        SchemePoint image = {.state = {point->state[POINT_Y], point->state[POINT_X]}};
        for (int j = 0; j < k; j++)
            image.slope[mirror[j]] -= point->slope[j];
        if ((mirror[k] = scheme_find_point(scheme, &image)) < 0)
            return false;
    }
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count;
         term++) {
        SchemeTerm image = *term;
        image.coefficient *= term->count / 2 % 2 ? -1 : 1;
        for (int i = 0; i < term->count; i++) {
            Factor *factor = &image.factors[i];
            if (factor->kind == FACTOR_Q) /* it would become Q(y, z), which no table has */
                return false;
            if (factor->kind == FACTOR_B || varying)
                factor->point = mirror[factor->point];
        }
        if (!has_term(scheme, &image))
            return false;
    }
    return true;
}
