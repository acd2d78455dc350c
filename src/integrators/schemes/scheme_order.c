/* The step y is a series over trees, and so is each point and each tail of a term. A tree's
 * coefficients follow from its children's, so the trees are taken in order of size. Its `series`
 * holds one coefficient for each point, and then for each term one for each S: that of the product
 * from this S on, times the discrete gradient and the matching power of h. */
#include "integrators/schemes/scheme_order.h"

#include "core/text.h"
#include "integrators/schemes/scheme_trees.h"

#include <math.h>

static bool holds(double value, double expected) {
    return fabs(value - expected) <= 1e-12;
}

/* The product of one coefficient over all children but `skip`. */
static double over(const Tree *const *children, int count, int slot, int skip) {
    double product = 1;
    for (int i = 0; i < count; i++)
        product *= i == skip ? 1 : children[i]->series[slot];
    return product;
}

static double over_black(const Tree *tree, int point) {
    return over(tree->black, tree->black_count, point, -1);
}

static double over_white(const Tree *tree, int point) {
    return over(tree->white, tree->white_count, point, -1);
}

/* With v = y - x, the discrete gradient is the sum over m of
 * (D^m grad H v^m - 2 m D^(m-1) Q v^m) / (m + 1)!. */
static double gradient_coefficient(const Tree *tree) {
    double along = over_black(tree, POINT_Y);
    return tree->operand ? -2 * along * tree->operand->series[POINT_Y] / (tree->black_count + 2)
                         : along / (tree->black_count + 1);
}

/* B(z) or Q(x, z) times the series in `slot`. */
static double matrix_coefficient(const Tree *tree, Factor factor, int slot) {
    if (tree->operand)
        return factor.kind == FACTOR_Q
                   ? over_black(tree, factor.point) * tree->operand->series[slot]
                   : 0;
    double sum = 0;
    for (int i = 0; factor.kind == FACTOR_B && i < tree->black_count; i++)
        sum += tree->black[i]->series[slot] * over(tree->black, tree->black_count, factor.point, i);
    return sum;
}

static void expand(const Scheme *scheme, Tree *tree) {
    double step = 0, *series = tree->series;
    int slot = scheme->point_count;
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count;
         term++) {
        int first = slot;
        for (int i = 0; i < term->count; i += 2, slot++)
            series[slot] =
                over_white(tree, term->factors[i].point) *
                (i + 1 < term->count ? matrix_coefficient(tree, term->factors[i + 1], slot + 1)
                                     : gradient_coefficient(tree));
        step += term->coefficient * series[first];
    }
    for (int k = POINT_Y; k < scheme->point_count; k++) {
        const SchemePoint *point = &scheme->points[k];
        series[k] = point->state[POINT_Y] * step;
        for (int j = 0; !tree->operand && j < k; j++)
            series[k] += point->slope[j] * over_black(tree, j) * over_white(tree, j);
    }
}

static const Tree *first_failure(const Scheme *scheme, Tree *tree) {
    for (; tree; tree = tree->next) {
        expand(scheme, tree);
        if (!holds(tree->series[POINT_Y], tree->exact))
            break;
    }
    return tree;
}

hnn_status scheme_order(const Scheme *scheme, Setting setting, Verdict *verdict, hnn_error *error) {
    Forest forest = {.setting = setting, .width = scheme->point_count};
    for (int t = 0; t < scheme->term_count; t++)
        forest.width += scheme->terms[t].count / 2 + 1;
    /* Order 9 needs a term in h^8, which a table cannot hold, so some tree fails. */
    const Tree *failure = NULL;
    while (!failure && !forest.arena.failed && forest.nodes < TREE_MOST_NODES)
        failure = first_failure(scheme, forest_grow(&forest));
    *verdict = (Verdict){.order = forest.nodes - 1};
    if (failure) {
        tree_describe(failure, verdict->tree, sizeof verdict->tree);
        verdict->value = failure->series[POINT_Y];
        verdict->expected = failure->exact;
    }
    bool failed = forest.arena.failed;
    arena_free(&forest.arena);
    return failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* A symmetric step of c h is exp(c h Y1 + (c h)^3 Y3 + ...). This is the coefficient of one word in
 * the Y's in the product of those exponentials. */
static double word_coefficient(const Scheme *scheme, const int *word, int length) {
    double prefix[TREE_MOST_NODES + 1] = {1};
    for (int stage = 0; stage < scheme->substeps; stage++)
        for (int end = length; end > 0; end--) {
            double weight = 1;
            for (int start = end - 1; start >= 0; start--) {
                weight *= pow(scheme->fractions[stage], word[start]) / (end - start);
                prefix[end] += prefix[start] * weight;
            }
        }
    return prefix[length];
}

/* Tries each way to extend the word by `room` powers of h against the true flow, exp(h Y1). */
static bool words_hold(const Scheme *scheme, int *word, int length, int room, Verdict *verdict) {
    for (int letter = 1; letter <= room; letter += 2) {
        word[length] = letter;
        if (!words_hold(scheme, word, length + 1, room - letter, verdict))
            return false;
    }
    if (room > 0)
        return true;
    verdict->tree[0] = '\0';
    verdict->expected = 1;
    for (int i = 0; i < length; i++) {
        text_append(verdict->tree, sizeof verdict->tree, "%sY%d", i ? " " : "", word[i]);
        verdict->expected *= word[i] == 1 ? 1.0 / (i + 1) : 0;
    }
    verdict->value = word_coefficient(scheme, word, length);
    return holds(verdict->value, verdict->expected);
}

Verdict composition_order(const Scheme *scheme) {
    Verdict verdict = {0};
    int word[TREE_MOST_NODES];
    while (words_hold(scheme, word, 0, verdict.order + 1, &verdict) &&
           verdict.order < SCHEME_MOST_ORDER)
        verdict.order++;
    return verdict;
}
