#include "autodiff/chord.h"

#include <float.h>
#include <math.h>

/* A search halves the piece that looks suspect, so this finds a feature 1e-12 of the chord wide,
 * and leaves as much again for false trails. */
enum { MOST_DEPTH = 40, MOST_PIECES = 4 * MOST_DEPTH };

/* Slopes are taken over this part of a piece, at either end. */
static const double end_part = 1.0 / 1024;
/* The part of its range that exp covers in the slower half of a move by 5. */
static const double least_rise = 1.0 / 16;
/* Where a second search starts, which moves all its cuts. */
static const double second_start = 0.01;
/* Below this a height may be the rounding of the slopes. */
static const double least_height = 1e-12;

/* A node over a piece, along which s runs from -1 to 1. It lies within `radius` of
 * centre + slope s, which is exact for a difference of coordinates, and between `low` and `high`,
 * which is exact for a square. */
typedef struct Range {
    double centre, slope, radius, low, high;
    double size; /* at a point: the sum of its terms' magnitudes */
} Range;

typedef struct Operation {
    Op op;
    size_t a, b; /* places of the arguments; or a is the index of an input or a parameter */
    double alpha, beta;
    const Function *function;
} Operation;

enum { AT_START, NEAR_START, AT_MIDDLE, NEAR_END, AT_END, POINTS };

struct ChordSearch {
    Operation *operations;
    size_t count, inner; /* the first `inner` are all that the functions' arguments need */
    size_t *outputs, output_count, *functions, function_count;
    Range *ranges, *points[POINTS]; /* each (count) */
    size_t pieces;                  /* looked into so far */
};

static bool is_supported(const Node *node) {
    return node->width == 1 && (node->op <= OP_PRODUCT || node->op == OP_FUNCTION);
}

/* By position: each node's place, with those that a function's argument needs first. */
static size_t *order_nodes(Graph *graph, Nodes cone, size_t *inner) {
    bool *feeds = GRAPH_NEW(graph, bool, cone.count);
    for (size_t i = cone.count; i-- > 0;)
        for (size_t k = 0; k < cone.items[i]->count; k++)
            feeds[cone.items[i]->arguments[k]->position] |=
                feeds[i] || cone.items[i]->op == OP_FUNCTION;
    size_t *places = GRAPH_NEW(graph, size_t, cone.count), next = 0;
    for (size_t i = 0; i < cone.count; i++)
        places[i] = feeds[i] ? next++ : 0;
    *inner = next;
    for (size_t i = 0; i < cone.count; i++)
        places[i] = feeds[i] ? places[i] : next++;
    return places;
}

ChordSearch *chord_search_create(Graph *graph, Nodes inputs, Nodes outputs, Arena *arena) {
    Nodes cone = graph_cone(graph, graph_append(graph, outputs, inputs));
    size_t functions = 0;
    for (size_t i = 0; i < cone.count; i++) {
        if (!is_supported(cone.items[i]))
            return NULL;
        functions += cone.items[i]->op == OP_FUNCTION;
    }
    if (!functions)
        return NULL;
    ChordSearch *search = GRAPH_KEEP(graph, arena, ChordSearch, 1);
    *search = (ChordSearch){.operations = GRAPH_KEEP(graph, arena, Operation, cone.count),
                            .count = cone.count,
                            .outputs = GRAPH_KEEP(graph, arena, size_t, outputs.count),
                            .functions = GRAPH_KEEP(graph, arena, size_t, functions),
                            .ranges = GRAPH_KEEP(graph, arena, Range, cone.count)};
    for (int p = 0; p < POINTS; p++)
        search->points[p] = GRAPH_KEEP(graph, arena, Range, cone.count);
    size_t *places = order_nodes(graph, cone, &search->inner);
    for (size_t i = 0; i < cone.count; i++) {
        const Node *node = cone.items[i];
        Node *const *a = node->arguments;
        search->operations[places[i]] =
            (Operation){.op = node->op,
                        .a = node->count ? places[a[0]->position] : node->layer.weight,
                        .b = node->count ? places[a[node->count - 1]->position] : 0,
                        .alpha = node->alpha,
                        .beta = node->beta,
                        .function = node->function};
        if (node->op == OP_FUNCTION)
            search->functions[search->function_count++] = places[i];
    }
    for (size_t i = 0; i < inputs.count; i++)
        search->operations[places[inputs.items[i]->position]].a = i;
    for (size_t i = 0; i < outputs.count; i++)
        if (outputs.items[i]->count)
            search->outputs[search->output_count++] = places[outputs.items[i]->position];
    return search;
}

static Range line(double centre, double slope) {
    return (Range){centre, slope, 0, centre - fabs(slope), centre + fabs(slope), fabs(centre)};
}

/* Each of the two bounds may be the tighter. One that is NaN says nothing. */
static inline Range tightened(Range r) {
    double spread = (fabs(r.slope) + r.radius) * (1 + 16 * DBL_EPSILON); /* rounded outwards */
    r.low = MAX(r.centre - spread, MAX(r.low, -INFINITY));
    r.high = MIN(r.centre + spread, MIN(r.high, INFINITY));
    return r;
}

static inline Range weighted_sum(double alpha, Range a, double beta, Range b) {
    return tightened(
        (Range){.centre = alpha * a.centre + beta * b.centre,
                .slope = alpha * a.slope + beta * b.slope,
                .radius = fabs(alpha) * a.radius + fabs(beta) * b.radius,
                .low = alpha * (alpha < 0 ? a.high : a.low) + beta * (beta < 0 ? b.high : b.low),
                .high = alpha * (alpha < 0 ? a.low : a.high) + beta * (beta < 0 ? b.low : b.high),
                .size = fabs(alpha) * a.size + fabs(beta) * b.size});
}

static inline Range product(Range a, Range b, bool square) {
    double corners[] = {a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high};
    double bend = a.slope * b.slope / 2; /* s^2 lies within 1/2 of 1/2 */
    Range r = {.centre = a.centre * b.centre + bend,
               .slope = a.centre * b.slope + b.centre * a.slope,
               .radius = fabs(bend) + a.radius * (fabs(b.centre) + fabs(b.slope) + b.radius) +
                         b.radius * (fabs(a.centre) + fabs(a.slope)),
               .low = MIN(MIN(corners[0], corners[1]), MIN(corners[2], corners[3])),
               .high = MAX(MAX(corners[0], corners[1]), MAX(corners[2], corners[3])),
               .size = a.size * b.size};
    r.low = square ? MAX(r.low, 0) : r.low;
    return tightened(r);
}

/* Whether a reaches `angle` plus a whole number of turns. */
static bool reaches(Range a, double angle) {
    return floor((a.high - angle) / (2 * M_PI)) >= ceil((a.low - angle) / (2 * M_PI));
}

static Range image(const Function *function, Range a) {
    double first = function->scalar(a.low);
    if (a.low == a.high)
        return line(first, 0);
    double last = function->scalar(a.high), low = MIN(first, last), high = MAX(first, last);
    double crest = function->extremes == EXTREMES_SINE ? M_PI / 2 : 0;
    bool crosses_zero = a.low < 0 && a.high > 0;
    if (function->extremes == EXTREMES_SINE || function->extremes == EXTREMES_COSINE) {
        high = reaches(a, crest) ? 1 : high;
        low = reaches(a, crest + M_PI) ? -1 : low;
    } else if (function->extremes == EXTREMES_VALLEY && crosses_zero) {
        low = function->scalar(0);
    } else if (isnan(first + last) || (function->extremes == EXTREMES_POWER && crosses_zero)) {
        low = -INFINITY;
        high = INFINITY;
    }
    return (Range){(low + high) / 2, 0, (high - low) / 2, low, high, 0};
}

/* The first `count` nodes, from the fraction `start` of the chord to `end`. */
static void enclose(const ChordSearch *search, const Chord *chord, double start, double end,
                    size_t count, Range *ranges) {
    for (size_t i = 0; i < count; i++) {
        const Operation *o = &search->operations[i];
        if (o->op == OP_INPUT) {
            double from = chord->from[o->a], half = (chord->to[o->a] - from) / 2;
            ranges[i] = line(from + (start + end) * half, (end - start) * half);
        } else if (o->op == OP_CONSTANT || o->op == OP_PARAMETER) {
            ranges[i] = line(o->op == OP_CONSTANT ? o->alpha : chord->parameters[o->a], 0);
        } else if (o->op == OP_PRODUCT) {
            ranges[i] = product(ranges[o->a], ranges[o->b], o->a == o->b);
        } else if (o->op == OP_FUNCTION) {
            ranges[i] = image(o->function, ranges[o->a]);
        } else {
            ranges[i] = weighted_sum(o->alpha, ranges[o->a], o->beta,
                                     o->op == OP_LINEAR ? ranges[o->b] : line(1, 0));
        }
    }
}

/* Whether a function's argument moves by more than the function's own scale: a factor of 2 for a
 * power or a logarithm, and 1 for the others. */
static bool moves_far(const ChordSearch *search, size_t place) {
    const Operation *o = &search->operations[place];
    Range a = search->ranges[o->a];
    double scale = o->function->extremes == EXTREMES_POWER ? MAX(a.low, -a.high) : 1;
    return !(a.high - a.low <= scale);
}

static double value_at(const ChordSearch *search, int point, size_t place) {
    return search->points[point][place].centre;
}

/* The change over a piece at the steeper of its ends' slopes, each taken less `trend`. */
static double steeper_end(const ChordSearch *search, size_t place, double trend) {
    double first = value_at(search, NEAR_START, place) - value_at(search, AT_START, place);
    double last = value_at(search, AT_END, place) - value_at(search, NEAR_END, place);
    return fmax(fabs(first / end_part - trend), fabs(last / end_part - trend));
}

/* A function that is resolved shows its range in its slopes at the ends, and moves through some of
 * it in each half of the piece. A peak or a cliff fails one or the other; so does the
 * far tail of a peak, which is not worth following. */
static bool may_hide_a_feature(const ChordSearch *search) {
    for (size_t k = 0; k < search->function_count; k++) {
        size_t place = search->functions[k];
        double middle = value_at(search, AT_MIDDLE, place);
        double lesser_rise = fmin(fabs(middle - value_at(search, AT_START, place)),
                                  fabs(value_at(search, AT_END, place) - middle));
        double span = search->ranges[place].high - search->ranges[place].low;
        bool shown = span <= 2 * steeper_end(search, place, 0) && least_rise * span <= lesser_rise;
        bool in_tail =
            search->operations[place].function->extremes != EXTREMES_POWER && span <= least_height;
        if (!shown && !in_tail && moves_far(search, place))
            return true;
    }
    return false;
}

/* A parabola sags from the line between its ends by a quarter of what their slopes differ from that
 * line's. Twice as much is no smooth bend. */
static bool middle_stands_clear(const ChordSearch *search, double least) {
    for (size_t k = 0; k < search->output_count; k++) {
        size_t place = search->outputs[k];
        double first = value_at(search, AT_START, place), last = value_at(search, AT_END, place);
        double sag = fabs(value_at(search, AT_MIDDLE, place) - (first + last) / 2);
        double size = search->points[AT_START][place].size + search->points[AT_END][place].size;
        if (sag > steeper_end(search, place, last - first) / 2 + least * size)
            return true;
    }
    return false;
}

static double search_piece(ChordSearch *search, const Chord *chord, double start, double end,
                           int depth) {
    enclose(search, chord, start, end, search->inner, search->ranges);
    bool far = false;
    for (size_t k = 0; k < search->function_count; k++)
        far |= moves_far(search, search->functions[k]);
    if (!far || depth == MOST_DEPTH || search->pieces == MOST_PIECES)
        return NAN;
    double middle = (start + end) / 2, near = end_part * (end - start);
    const double places[POINTS] = {start, start + near, middle, end - near, end};
    enclose(search, chord, start, end, search->count, search->ranges);
    for (int p = 0; p < POINTS; p++)
        enclose(search, chord, places[p], places[p], search->count, search->points[p]);
    if (!may_hide_a_feature(search))
        return NAN;
    if (middle_stands_clear(search, MAX(chord->least, least_height)))
        return middle;
    search->pieces++;
    double found = search_piece(search, chord, start, middle, depth + 1);
    return !isnan(found) ? found : search_piece(search, chord, middle, end, depth + 1);
}

double chord_find_feature(ChordSearch *search, Chord chord) {
    search->pieces = 0;
    double found = search_piece(search, &chord, -chord.margin, 1 + chord.margin, 0);
    if (!isnan(found) || search->pieces == 0)
        return found;
    /* A cut that falls on a feature's flank can hide it, so a trail is followed again with others.
     */
    search->pieces = 0;
    return search_piece(search, &chord, second_start - chord.margin, 1 + chord.margin, 0);
}
