/* Each simplification is a hypothesis on the constants. The likeliest goes first, the rest are
 * fitted again, and it stands if the evidence allows it. */
#include "export/formula/simplify.h"

#include "export/formula/closed_forms.h"
#include "export/formula/notation.h"
#include "export/formula/velocities.h"
#include "export/page.h"
#include "kernels/dense.h"
#include "systems/posterior.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_PARAMETERS = 600, MOST_FAILURES = 12, TRIED_POINTS = 32 };

static const double deviations = 3; /* a change within so many standard errors is allowed */
/* A value is rounded, or two are made one, only if the error is at most this share of the step to
 * the next round value, or of their size. Else the data could not have refused. */
static const double rounding_share = 1.0 / 6, tying_share = 0.05;
static const double most_leaves = 5e3; /* a longer formula is not one to read */
/* A varying mass is written without the floor that keeps it positive, which very precise data can
 * tell. That difference is excused, up to this chi-square. */
static const double most_leeway = 100;

typedef struct Hypothesis {
    size_t index, other; /* the unknown equals `value`; or the other one, if that differs */
    double value, error, order;
} Hypothesis;

static double freedom_of(const Evidence *evidence, const Refit *refit) {
    double dropped = (double)evidence->rank - (double)refit_size(refit);
    return fmax(dropped, refit->last ? (double)refit->last->number : 0);
}

/* A formula's friction must not add energy. */
static bool is_passive(const Evidence *evidence, const Refit *refit) {
    const Equations *equations = evidence->equations;
    size_t d = equations->model->d;
    if (evidence->count == 1)
        return true;
    double *r = GRAPH_NEW(equations->algebra.graph, double, d *d);
    size_t variables = equations->algebra.variables;
    double *x = GRAPH_NEW(equations->algebra.graph, double, variables);
    for (size_t n = 0; n < TRIED_POINTS; n++) {
        /* The first is at rest, where dry friction needs its width. */
        memcpy(x, equations->points + n * variables,
               (n ? variables : equations->algebra.first_momentum) * sizeof *x);
        memset(r, 0, d * d * sizeof *r);
        for (size_t k = 1; k < evidence->count; k++) {
            Part part = equations->parts[evidence->parts[k]];
            if (part.kind == PART_DAMPING)
                r[part.row * d + part.column] = sum_value(refit->sums[k], x);
        }
        for (size_t i = 0; i < d; i++)
            r[i * d + i] = (1 + 1e-13) * r[i * d + i] + 1e-150;
        if (!cholesky_factor(r, d))
            return false;
    }
    return true;
}

/* The bound on the whole chi-square is Wilson and Hilferty's quantile. */
static bool is_allowed(const Evidence *evidence, const Refit *refit) {
    double freedom = fmax(freedom_of(evidence, refit), 1), spread = 2 / (9 * freedom);
    const Equations *equations = evidence->equations;
    if (equations->in_velocities && !energy_shows_its_mass(refit->sums[0], equations->model->d / 2))
        return false;
    return refit->misfit - evidence->leeway <=
               freedom * pow(1 - spread + deviations * sqrt(spread), 3) &&
           is_passive(evidence, refit);
}

static double score_of(const Refit *refit) {
    return refit->misfit + deviations * deviations * (double)refit_size(refit);
}

static const Change *changed(Graph *graph, const Change *before, bool notable, const char *text) {
    Change *change = GRAPH_NEW(graph, Change, 1);
    *change = (Change){text, notable, before ? before->number + 1 : 1, before};
    return change;
}

static const char *readable(const Equations *equations, Sum *sum) {
    return sum_text(notation_start((Notation){&equations->algebra, equations->names, .digits = 4}),
                    sum);
}

/* ---- Constants that are zero, round or equal ---- */

static double covariance_of(const Refit *refit, size_t i, size_t j) {
    return refit->covariance[i * refit_size(refit) + j];
}

static double target_of(const Refit *refit, Hypothesis hypothesis) {
    return hypothesis.other == hypothesis.index
               ? hypothesis.value
               : refit->unknowns.magnitudes.values[hypothesis.other];
}

/* Terms go before what is inside them, and ties last; within each, the nearest first. */
static void offer(const Refit *refit, Hypothesis hypothesis, Hypothesis *list, size_t *count) {
    double gap = refit->unknowns.magnitudes.values[hypothesis.index] - target_of(refit, hypothesis);
    bool tie = hypothesis.other != hypothesis.index;
    bool term = refit->unknowns.items[hypothesis.index].use == USE_AMPLITUDE;
    hypothesis.order = fabs(gap) / hypothesis.error;
    if (!(hypothesis.order <= deviations))
        return;
    hypothesis.order += deviations * (tie ? 2 : term ? 0 : 1);
    list[(*count)++] = hypothesis;
}

static int by_order(const void *a, const void *b) {
    const Hypothesis *first = a, *second = b;
    return first->order != second->order
               ? first->order < second->order ? -1 : 1
               : (first->index > second->index) - (first->index < second->index);
}

/* Each unknown has at most three. */
static size_t list_hypotheses(const Refit *refit, Hypothesis *list) {
    size_t count = 0;
    const double *values = refit->unknowns.magnitudes.values;
    for (size_t i = 0; i < refit_size(refit); i++) {
        const Unknown *unknown = &refit->unknowns.items[i];
        Use use = unknown->use;
        double error = sqrt(covariance_of(refit, i, i)), step = use == USE_POWER ? 0.5 : 1;
        double round = use == USE_WEIGHT ? 1 : step * rint(values[i] / step);
        if (unknown->sum > 0 && use != USE_AMPLITUDE) /* such as the width of dry friction */
            continue;
        if (use <= USE_WEIGHT || (use != USE_POWER && !unknown->alone))
            offer(refit, (Hypothesis){i, i, 0, .error = error}, list, &count);
        if ((use == USE_WEIGHT || use >= USE_FREQUENCY) && round > 0 &&
            error < rounding_share * step)
            offer(refit, (Hypothesis){i, i, round, .error = error}, list, &count);
        size_t before = count;
        for (size_t j = 0; j < i && count == before; j++) {
            double apart = sqrt(covariance_of(refit, i, i) + covariance_of(refit, j, j) -
                                2 * covariance_of(refit, i, j));
            if (refit->unknowns.items[j].likeness == unknown->likeness &&
                apart < tying_share * values[i])
                offer(refit, (Hypothesis){i, j, .error = apart}, list, &count);
        }
    }
    qsort(list, count, sizeof *list, by_order);
    return count;
}

static const Change *describe(const Evidence *evidence, const Refit *refit, Hypothesis hypothesis) {
    static const char *const uses[] = {"factor", "offset", "weight", "rate", "frequency", "power"};
    const Equations *equations = evidence->equations;
    Graph *graph = equations->algebra.graph;
    const Unknown *unknown = &refit->unknowns.items[hypothesis.index];
    bool tie = hypothesis.other != hypothesis.index;
    const char *text = graph_text(
        graph, "in %s%s, the %s %.5g is within %.2g of %.5g, and is %s",
        unknown->sum ? "the entry " : "",
        readable(equations, sum_of_product(&equations->algebra, unknown->term)), uses[unknown->use],
        refit->unknowns.magnitudes.values[hypothesis.index], deviations * hypothesis.error,
        target_of(refit, hypothesis), tie ? "made equal to it" : "set to that");
    return changed(graph, refit->last, unknown->use == USE_POWER && !tie, text);
}

/* Starts from where the others would be if the formula were linear in them. */
static Refit try_hypothesis(const Evidence *evidence, const Refit *refit, Hypothesis hypothesis) {
    size_t n = refit_size(refit), index = hypothesis.index, other = hypothesis.other;
    const double *now = refit->unknowns.magnitudes.values;
    Number *values = GRAPH_NEW(evidence->equations->algebra.graph, Number, n);
    double pull = (now[index] - target_of(refit, hypothesis)) / pow(hypothesis.error, 2);
    for (size_t i = 0; i < n; i++)
        values[i] = fitted(now[i] - pull * (covariance_of(refit, i, index) -
                                            (other == index ? 0 : covariance_of(refit, i, other))));
    values[index] = other == index ? exact(hypothesis.value) : values[other];
    Refit trial = refit_from(evidence, refit_with(evidence, refit, values));
    trial.last = describe(evidence, refit, hypothesis);
    return trial;
}

static Refit prune(const Evidence *evidence, Refit refit) {
    Hypothesis *list = GRAPH_NEW(evidence->equations->algebra.graph, Hypothesis, 3 * MOST_UNKNOWNS);
    for (bool pruned = isfinite(refit.misfit); pruned;) {
        size_t count = list_hypotheses(&refit, list);
        pruned = false;
        for (size_t k = 0; k < MIN(count, (size_t)MOST_FAILURES) && !pruned; k++) {
            Refit trial = try_hypothesis(evidence, &refit, list[k]);
            pruned = refit_size(&trial) < refit_size(&refit) &&
                     score_of(&trial) <= score_of(&refit) && is_allowed(evidence, &trial);
            refit = pruned ? trial : refit;
        }
    }
    return refit;
}

/* Keeps the better of `best` and what can be made of this H. */
static void try_energy(const Evidence *evidence, Sum *const *sums, Sum *energy, const Change *last,
                       Refit *best) {
    const Algebra *algebra = &evidence->equations->algebra;
    Sum **start = memcpy(GRAPH_NEW(algebra->graph, Sum *, evidence->count), sums,
                         evidence->count * sizeof(Sum *));
    start[0] = without_constant(algebra, energy);
    Refit refit = refit_from(evidence, start);
    refit.last = last;
    if (!is_allowed(evidence, &refit))
        return;
    refit = prune(evidence, refit);
    if (refit_size(&refit) == refit_size(best) && isfinite(best->misfit)
            ? refit.sums[0]->count < best->sums[0]->count || refit.misfit < best->misfit - 1
            : score_of(&refit) < score_of(best))
        *best = refit;
}

/* ---- Closed forms ---- */

/* Tries each form in place of all the curves of one shape. */
static void replace_curves(const Evidence *evidence, Refit from, uint64_t shape, Refit *best) {
    const Equations *equations = evidence->equations;
    const Algebra *algebra = &equations->algebra;
    Group *groups;
    Sum *rest;
    size_t count = groups_of(algebra, from.sums[0], &groups, &rest), like = 0;
    for (size_t k = 0; k < count; k++)
        like += groups[k].shape == shape;
    for (ClosedForm form = 0; !rest->outline.opaque && form < CLOSED_FORMS; form++) {
        Sum *energy =
            (form == FORM_NEAREST && (shape || like == 1)) || (form == FORM_QUARTIC && shape)
                ? NULL
                : rest;
        const Change *last = from.last;
        for (size_t k = 0; energy && k < count; k++) {
            bool replaced = groups[k].shape == shape;
            Sum *curve = replaced ? closed_form_for(equations, &groups[k], form) : groups[k].terms;
            energy = curve ? sum_linear(algebra, exact(1), energy, exact(1), curve) : NULL;
            if (replaced)
                last = changed(
                    algebra->graph, last, true,
                    graph_text(algebra->graph, "the curve in %s is within its error of %s",
                               readable(equations, groups[k].argument), closed_form_names[form]));
        }
        if (energy)
            try_energy(evidence, from.sums, energy, last, best);
    }
}

/* A closed form has at least two constants, so only a curve of three can gain by one. */
static void shorten_curves(const Evidence *evidence, Refit *best) {
    const Algebra *algebra = &evidence->equations->algebra;
    Group *groups;
    Sum *rest;
    size_t count = groups_of(algebra, best->sums[0], &groups, &rest);
    for (size_t k = 0; k < count; k++) {
        bool seen = false;
        for (size_t j = 0; j < k; j++)
            seen |= groups[j].shape == groups[k].shape;
        if (seen || groups[k].shape == 1 || groups[k].terms->count < 2 ||
            unknowns_of(algebra, &groups[k].terms, 1).magnitudes.count < 3)
            continue;
        Refit shorter = *best;
        replace_curves(evidence, *best, groups[k].shape, &shorter);
        if (refit_size(&shorter) < refit_size(best))
            *best = shorter;
    }
}

/* ---- The whole ---- */

static const char *refusal_for(const Equations *equations) {
    const hnn_model *model = equations->model;
    hnn_error error;
    if (model_is_formula(model))
        return "H was typed, so it is left as it is";
    if (posterior_require(model, &error) != HNN_OK)
        return graph_text(equations->algebra.graph, "%s", error.message);
    return model->parameter_count > MOST_PARAMETERS ? "the model has too many parameters" : NULL;
}

static Refit search_forms(const Evidence *evidence, Sum **sums) {
    Sum *forms[MOST_FORMS];
    bool opaque = sums[0]->outline.opaque;
    size_t count = equations_forms(evidence->equations, sums[0], forms);
    sums[0] = forms[0];
    Refit best = {sums, .misfit = INFINITY};
    if (opaque)
        replace_curves(evidence, best, 0, &best);
    for (size_t k = 0; !opaque && k < count; k++)
        try_energy(evidence, sums, forms[k], NULL, &best);
    if (isfinite(best.misfit))
        shorten_curves(evidence, &best);
    return best;
}

/* A curve in the friction is tried as a constant if `levelled`, and else stays as it is. */
static Simplified attempt(const Equations *equations, Sum *energy, bool levelled) {
    const Algebra *algebra = &equations->algebra;
    Graph *graph = algebra->graph;
    size_t *parts = GRAPH_NEW(graph, size_t, equations->count), count = 0;
    Sum **sums = GRAPH_NEW(graph, Sum *, equations->count);
    sums[count++] = energy;
    for (size_t k = 1; k < equations->count; k++) {
        Sum *sum = equations->sums[k];
        if (levelled && sum->outline.opaque && sum->outline.leaves < most_leaves)
            sum = levelled_form(equations, sum);
        sums[count] = sum;
        parts[count] = k;
        count += !sum->outline.opaque && sum->outline.leaves < most_leaves &&
                 unknowns_of(algebra, &sum, 1).magnitudes.count;
    }
    if (count > MOST_UNKNOWNS)
        return (Simplified){.refusal = "the formula has too many constants"};
    Evidence *evidence = evidence_create(equations, parts, count);
    if (evidence->rank == 0)
        return (Simplified){.refusal = "the fit determined none of the constants"};
    if (!levelled && !energy->outline.opaque)
        evidence->leeway = fmin(refit_from(evidence, sums).misfit, most_leeway);
    Simplified result = {.refit = search_forms(evidence, sums)};
    if (!isfinite(result.refit.misfit))
        return (Simplified){
            .refusal = energy->outline.opaque
                           ? "no closed form is within the error of its spline or network"
                           : "its constants are too many, or too loosely fixed, to fit again"};
    result.sums = memcpy(GRAPH_NEW(graph, Sum *, equations->count), equations->sums,
                         equations->count * sizeof(Sum *));
    for (size_t k = 0; k < count; k++)
        result.sums[parts[k]] = result.refit.sums[k];
    result.freedom = freedom_of(evidence, &result.refit);
    if (levelled)
        result.refit.last = changed(graph, result.refit.last, true,
                                    "the friction's curve is within its error of a level one");
    return result;
}

Simplified simplify(const Equations *equations) {
    Simplified result = {.refusal = refusal_for(equations)};
    if (result.refusal)
        return result;
    Sum *energy = equations_bare_energy(equations);
    if (!energy->outline.opaque && energy->outline.leaves > most_leaves)
        return (Simplified){.refusal = "the formula is too long"};
    bool curved = false;
    for (size_t k = 1; k < equations->count; k++)
        curved |= equations->sums[k]->outline.opaque;
    result = attempt(equations, energy, curved);
    return curved && result.refusal ? attempt(equations, energy, false) : result;
}
