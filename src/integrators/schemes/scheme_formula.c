/* Reads a table's formulas. Each is expanded into a sum of products of symbols that do not commute;
 * the argument of f, S, B or Q becomes a point of the scheme.
 *
 *   sum     = ["+" | "-"] product {("+" | "-") product}
 *   product = power {["*" | "/"] power}
 *   power   = atom ["^" digit]
 *   atom    = number | name | name "(" arguments ")" | "(" sum ")" */
#include "integrators/schemes/scheme_algebra.h"

#include "core/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_DEPTH = 16, MOST_DEFINITIONS = 32, MOST_BYTES = 4096 };
/* The matrices are numbered as in a Factor. */
enum { SYMBOL_STATE = FACTOR_Q + 1, SYMBOL_FIELD };

typedef struct Symbol {
    unsigned char kind, point;
} Symbol;

/* coefficient h^power symbols */
typedef struct Product {
    double coefficient;
    int power, count;
    Symbol symbols[SCHEME_MOST_FACTORS];
} Product;

typedef struct Sum {
    int count;
    Product products[SCHEME_MOST_TERMS];
} Sum;

typedef struct Parser {
    const char *text, *next;
    int depth, defined;
    const Definition *definitions;
    Sum values[MOST_DEFINITIONS];
    Scheme *scheme;
    hnn_error *error;
} Parser;

static hnn_status read_sum(Parser *parser, Sum *sum);

static hnn_status refuse(const Parser *parser, const char *problem) {
    return FAIL_INPUT(parser->error, "%s, at column %d", problem,
                      (int)(parser->next - parser->text) + 1);
}

static void set_number(Sum *sum, double value) {
    sum->count = 1;
    sum->products[0] = (Product){.coefficient = value};
}

static void set_symbol(Sum *sum, int kind, int point) {
    sum->count = 1;
    sum->products[0] = (Product){.coefficient = 1, .count = 1, .symbols = {{kind, point}}};
}

/* NaN unless the sum is a plain number. */
static double number_in(const Sum *sum) {
    const Product *first = sum->products;
    return sum->count == 1 && !first->count && !first->power ? first->coefficient : NAN;
}

static hnn_status add_product(const Parser *parser, Sum *sum, const Product *product, double sign) {
    int i = 0;
    for (const Product *old = sum->products; i < sum->count; i++, old++)
        if (old->power == product->power && old->count == product->count &&
            memcmp(old->symbols, product->symbols, old->count * sizeof(Symbol)) == 0)
            break;
    if (i == SCHEME_MOST_TERMS)
        return FAIL_INPUT(parser->error, "more than the limit of %d terms", SCHEME_MOST_TERMS);
    double before = i < sum->count ? sum->products[i].coefficient : 0;
    sum->count += i == sum->count;
    sum->products[i] = *product;
    sum->products[i].coefficient = scheme_add(before, sign * product->coefficient);
    return fabs(sum->products[i].coefficient) < 1e15 ? HNN_OK
                                                     : refuse(parser, "a number is too large");
}

static hnn_status add(const Parser *parser, Sum *sum, const Sum *other, double sign) {
    for (int i = 0; i < other->count; i++)
        TRY(add_product(parser, sum, &other->products[i], sign));
    return HNN_OK;
}

static hnn_status multiply(const Parser *parser, Sum *left, const Sum *right) {
    Sum result = {0};
    for (int i = 0; i < left->count; i++)
        for (int j = 0; j < right->count; j++) {
            Product product = left->products[i];
            const Product *tail = &right->products[j];
            if (product.count + tail->count > SCHEME_MOST_FACTORS ||
                product.power + tail->power > SCHEME_MOST_FACTORS / 2)
                return refuse(parser, "a product passes the limit of 15 factors or h^7");
            memcpy(product.symbols + product.count, tail->symbols, tail->count * sizeof(Symbol));
            product.count += tail->count;
            product.power += tail->power;
            TRY(add_product(parser, &result, &product, tail->coefficient));
        }
    *left = result;
    return HNN_OK;
}

static char peek(Parser *parser) {
    parser->next += strspn(parser->next, " \t\r\n");
    return *parser->next;
}

static bool accept(Parser *parser, char wanted) {
    bool found = peek(parser) == wanted;
    parser->next += found;
    return found;
}

static hnn_status close_bracket(Parser *parser) {
    return accept(parser, ')') ? HNN_OK : refuse(parser, "expected )");
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static size_t name_length(const char *text) {
    static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789";
    return is_digit(*text) ? 0 : strspn(text, letters);
}

static bool accept_name(Parser *parser, const char *name) {
    size_t length = strlen(name);
    bool found = name_length(parser->next) == length && strncmp(parser->next, name, length) == 0;
    parser->next += found ? length : 0;
    return found;
}

/* A bracket makes a call only where it touches the name: S (Q S) is a product. */
static bool accept_call(Parser *parser) {
    return *parser->next == '(' && accept(parser, '(');
}

static hnn_status read_point(Parser *parser, int *index) {
    Sum sum;
    SchemePoint point = {0};
    TRY(read_sum(parser, &sum));
    for (const Product *product = sum.products; product < sum.products + sum.count; product++) {
        Symbol symbol = product->symbols[0];
        if (product->count == 1 && symbol.kind == SYMBOL_STATE && product->power == 0)
            point.state[symbol.point] = product->coefficient;
        else if (product->count == 1 && symbol.kind == SYMBOL_FIELD && product->power == 1)
            point.slope[symbol.point] = product->coefficient;
        else
            return refuse(parser, "a point must be a sum of multiples of x, y and h f(point)");
    }
    if (!scheme_same(point.state[POINT_X] + point.state[POINT_Y], 1))
        return refuse(parser, "the weights of x and y in a point must add up to 1");
    point.state[POINT_X] = 1 - point.state[POINT_Y];
    Scheme *scheme = parser->scheme;
    *index = scheme_find_point(scheme, &point);
    if (*index >= 0)
        return HNN_OK;
    if (scheme->point_count == SCHEME_MOST_POINTS)
        return FAIL_INPUT(parser->error, "more than the limit of %d points", SCHEME_MOST_POINTS);
    *index = scheme->point_count++;
    scheme->points[*index] = point;
    return HNN_OK;
}

/* What follows f, S, B or Q. */
static hnn_status read_function(Parser *parser, int kind, Sum *sum) {
    int point = POINT_X;
    if (accept_call(parser)) {
        TRY(read_point(parser, &point));
        if (kind == FACTOR_Q) {
            if (point != POINT_X || !accept(parser, ','))
                return refuse(parser, "Q is written Q(x, point)");
            TRY(read_point(parser, &point));
        }
        TRY(close_bracket(parser));
    }
    set_symbol(sum, kind, point);
    return HNN_OK;
}

static hnn_status read_root(Parser *parser, Sum *sum) {
    if (!accept(parser, '('))
        return refuse(parser, "expected (");
    TRY(read_sum(parser, sum));
    if (!(number_in(sum) >= 0))
        return refuse(parser, "sqrt takes a number that is not negative");
    set_number(sum, sqrt(number_in(sum)));
    return close_bracket(parser);
}

static const char *const reserved[] = {"S", "B", "Q", "x", "f", "y", "h", "sqrt"};

static hnn_status read_name(Parser *parser, Sum *sum) {
    for (int kind = FACTOR_S; kind <= FACTOR_Q; kind++)
        if (accept_name(parser, reserved[kind]))
            return read_function(parser, kind, sum);
    if (accept_name(parser, "f"))
        return read_function(parser, SYMBOL_FIELD, sum);
    if (accept_name(parser, "sqrt"))
        return read_root(parser, sum);
    for (int i = 0; i < parser->defined; i++)
        if (accept_name(parser, parser->definitions[i].name)) {
            *sum = parser->values[i];
            return HNN_OK;
        }
    if (accept_name(parser, "x")) {
        set_symbol(sum, SYMBOL_STATE, POINT_X);
    } else if (accept_name(parser, "y")) {
        set_symbol(sum, SYMBOL_STATE, POINT_Y);
    } else if (accept_name(parser, "h")) {
        set_number(sum, 1);
        sum->products[0].power = 1;
    } else {
        return refuse(parser, "unknown name (put spaces between factors, and define a point "
                              "before its use)");
    }
    return HNN_OK;
}

static bool starts_atom(Parser *parser) {
    char c = peek(parser);
    return c == '(' || is_digit(c) || name_length(parser->next);
}

static hnn_status read_atom(Parser *parser, Sum *sum) {
    if (!starts_atom(parser))
        return refuse(parser, "expected a number, a name or (");
    if (accept(parser, '(')) {
        TRY(read_sum(parser, sum));
        return close_bracket(parser);
    }
    if (!is_digit(*parser->next))
        return read_name(parser, sum);
    set_number(sum, text_read_number(parser->next, &parser->next));
    return isfinite(number_in(sum)) ? HNN_OK : refuse(parser, "a number is too large");
}

static hnn_status read_power(Parser *parser, Sum *sum) {
    TRY(read_atom(parser, sum));
    if (!accept(parser, '^'))
        return HNN_OK;
    if (!is_digit(peek(parser)) || is_digit(parser->next[1]) || parser->next[1] == '.')
        return refuse(parser, "an exponent must be one digit");
    Sum base = *sum;
    set_number(sum, 1);
    for (int exponent = *parser->next++ - '0'; exponent > 0; exponent--)
        TRY(multiply(parser, sum, &base));
    return HNN_OK;
}

static hnn_status read_product(Parser *parser, Sum *sum) {
    TRY(read_power(parser, sum));
    for (Sum factor;;) {
        bool divides = accept(parser, '/');
        if (!divides && !accept(parser, '*') && !starts_atom(parser))
            return HNN_OK;
        TRY(read_power(parser, &factor));
        if (!divides)
            TRY(multiply(parser, sum, &factor));
        else if (!(fabs(number_in(&factor)) > 0))
            return refuse(parser, "a divisor must be a number other than 0");
        for (int i = 0; divides && i < sum->count; i++)
            sum->products[i].coefficient /= number_in(&factor);
    }
}

static hnn_status read_sum(Parser *parser, Sum *sum) {
    if (++parser->depth > MOST_DEPTH)
        return refuse(parser, "brackets nest deeper than the limit of 16");
    sum->count = 0;
    do {
        Sum product;
        double sign = !accept(parser, '+') && accept(parser, '-') ? -1 : 1;
        TRY(read_product(parser, &product));
        TRY(add(parser, sum, &product, sign));
    } while (peek(parser) == '+' || peek(parser) == '-');
    parser->depth--;
    return HNN_OK;
}

static hnn_status read_formula(Parser *parser, const char *text, Sum *sum) {
    parser->text = parser->next = text;
    if (strlen(text) > MOST_BYTES)
        return FAIL_INPUT(parser->error, "longer than the limit of %d bytes", MOST_BYTES);
    TRY(read_sum(parser, sum));
    return peek(parser) ? refuse(parser, "unexpected character") : HNN_OK;
}

static hnn_status define(Parser *parser, const Definition *point) {
    if (parser->defined == MOST_DEFINITIONS)
        return FAIL_INPUT(parser->error, "more than the limit of %d points", MOST_DEFINITIONS);
    if (!*point->name || point->name[name_length(point->name)])
        return FAIL_INPUT(parser->error, "a name is a letter, then letters, digits or _");
    for (size_t i = 0; i < sizeof reserved / sizeof *reserved; i++)
        if (strcmp(point->name, reserved[i]) == 0)
            return FAIL_INPUT(parser->error, "this name is reserved");
    TRY(read_formula(parser, point->formula, &parser->values[parser->defined]));
    parser->defined++;
    return HNN_OK;
}

static hnn_status store_term(const Parser *parser, const Product *product) {
    SchemeTerm term = {.coefficient = product->coefficient, .count = product->count};
    bool alternates = term.count % 2 == 1;
    for (int i = 0; alternates && i < term.count; i++) {
        Symbol symbol = product->symbols[i];
        alternates = symbol.kind <= FACTOR_Q && (symbol.kind == FACTOR_S) == (i % 2 == 0);
        term.factors[i] = (Factor){symbol.kind, symbol.point};
    }
    if (!alternates)
        return FAIL_INPUT(parser->error, "a product must start and end with S, and have one B "
                                         "or Q between each S and the next");
    if (product->power != term.count / 2)
        return FAIL_INPUT(parser->error, "a product needs one h for each B or Q: h^%d, not h^%d",
                          term.count / 2, product->power);
    if (!scheme_add_term(parser->scheme, &term))
        return FAIL_INPUT(parser->error, "more than the limit of %d terms", SCHEME_MOST_TERMS);
    return HNN_OK;
}

static hnn_status read_term(Parser *parser, const char *text) {
    Sum sum;
    TRY(read_formula(parser, text, &sum));
    for (int i = 0; i < sum.count; i++)
        TRY(store_term(parser, &sum.products[i]));
    return HNN_OK;
}

hnn_status scheme_parse(const Definition *points, const char *const *terms, Scheme *scheme,
                        hnn_error *error) {
    Parser *parser = calloc(1, sizeof *parser);
    if (!parser)
        return FAIL_MEMORY(error);
    *scheme = (Scheme){.point_count = 2, .substeps = 1, .fractions = {1}};
    scheme->points[POINT_X].state[POINT_X] = scheme->points[POINT_Y].state[POINT_Y] = 1;
    parser->definitions = points;
    parser->scheme = scheme;
    parser->error = error;
    hnn_status status = HNN_OK;
    for (; status == HNN_OK && points && points->name; points++)
        if ((status = define(parser, points)) != HNN_OK)
            error_prefix(error, "point \"%.64s\"", points->name);
    for (; status == HNN_OK && *terms; terms++)
        if ((status = read_term(parser, *terms)) != HNN_OK)
            error_prefix(error, "term \"%.200s\"", *terms);
    free(parser);
    return status;
}
