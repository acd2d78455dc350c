#include "systems/formula.h"

#include "autodiff/ops.h"
#include "core/limits.h"
#include "core/text.h"
#include "discretediff/functions.h"

#include <math.h>
#include <string.h>

typedef struct Parser {
    Graph *graph;
    const Symbols *symbols;
    const char *text, *at, *place;
    int depth;
} Parser;

static _Noreturn void fail_at(const Parser *parser, const char *at, const char *problem) {
    int column = 1;
    for (const char *c = parser->text; c < at; c++)
        column += (*c & 0xc0) != 0x80;
    int before = (int)MIN(at - parser->text, 30);
    graph_fail(parser->graph, HNN_ERROR_INPUT, "%s, column %d: %s: \"%.*s>>>%.30s\"", parser->place,
               column, problem, before, at - before, at);
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Bytes above ASCII count as letters, for Greek names. */
static size_t name_length(const char *text) {
    size_t n = 0;
    for (; ((text[n] | 0x20) >= 'a' && (text[n] | 0x20) <= 'z') || text[n] == '_' ||
           text[n] & 0x80 || (n && is_digit(text[n]));)
        n++;
    return n;
}

bool formula_is_name(const char *text) {
    size_t length = strlen(text);
    const NamedFunction *function = function_find(text, length);
    return length && name_length(text) == length && !(function && function->reserved) &&
           strcmp(text, "pi") != 0;
}

static bool accept(Parser *parser, const char *token) {
    parser->at += strspn(parser->at, " \t\r\n");
    bool found = strncmp(parser->at, token, strlen(token)) == 0;
    parser->at += found ? strlen(token) : 0;
    return found;
}

static Node *parse_sum(Parser *parser);

static Node *parse_bracketed(Parser *parser) {
    Node *inside = parse_sum(parser);
    if (!accept(parser, ")"))
        fail_at(parser, parser->at, "expected an operator or )");
    return inside;
}

static Node *parse_name(Parser *parser, size_t length) {
    const char *name = parser->at;
    char problem[400] = "unknown name; list it in \"variables\" or \"parameters\"";
    parser->at += length;
    const NamedFunction *function = function_find(name, length);
    if (function && accept(parser, "(")) /* without a bracket, it may be a variable's name */
        return function->apply(parser->graph, parse_bracketed(parser));
    for (size_t i = 0; i < parser->symbols->count; i++)
        if (strncmp(parser->symbols->names[i], name, length) == 0 &&
            !parser->symbols->names[i][length])
            return parser->symbols->values[i];
    if (function)
        fail_at(parser, parser->at, "expected ( after the function's name");
    if (length == 2 && strncmp(name, "pi", 2) == 0)
        return op_constant(parser->graph, M_PI);
    if (length == 1 && *name == 't')
        text_append(problem, sizeof problem, " (only \"forcing\" may use the time)");
    if (accept(parser, "(")) {
        char names[256];
        function_names(false, names, sizeof names);
        text_format(problem, sizeof problem, "unknown function; use one of %s", names);
    }
    fail_at(parser, name, problem);
}

static Node *parse_atom(Parser *parser) {
    if (accept(parser, "("))
        return parse_bracketed(parser);
    const char *start = parser->at;
    if (name_length(start))
        return parse_name(parser, name_length(start));
    if (!is_digit(start[0]) && !(start[0] == '.' && is_digit(start[1])))
        fail_at(parser, start, "expected a number, a name or (");
    double value = text_read_number(start, &parser->at);
    if (!isfinite(value))
        fail_at(parser, start, "the number is too large");
    return op_constant(parser->graph, value);
}

/* Whole and half powers are products and roots, which hold for every base that they allow. */
Node *formula_power(Graph *graph, Node *base, Node *exponent) {
    double e = exponent->alpha;
    if (exponent->op == OP_CONSTANT && base->op == OP_CONSTANT)
        return op_constant(graph, pow(base->alpha, e));
    if (exponent->op != OP_CONSTANT || 2 * e != floor(2 * e) || fabs(e) > 1 << 20)
        return apply_exp(graph, op_multiply(graph, exponent, apply_log(graph, base)));
    Node *result = e == floor(e) ? op_constant(graph, 1) : apply_sqrt(graph, base);
    for (unsigned n = (unsigned)fabs(e); n; n /= 2, base = op_multiply(graph, base, base))
        if (n % 2)
            result = op_multiply(graph, result, base);
    return e < 0 ? apply_reciprocal(graph, result) : result;
}

/* A sign binds less tightly than a power, and powers group to the right: -a^b^c = -(a^(b^c)). */
static Node *parse_factor(Parser *parser) {
    if (++parser->depth > LIMIT_FORMULA_DEPTH) {
        char problem[64];
        text_format(problem, sizeof problem, "nested deeper than the limit of %d",
                    LIMIT_FORMULA_DEPTH);
        fail_at(parser, parser->at, problem);
    }
    Node *value;
    bool negative = accept(parser, "-");
    if (negative || accept(parser, "+")) {
        value = op_scale(parser->graph, negative ? -1 : 1, parse_factor(parser));
    } else {
        value = parse_atom(parser);
        if (accept(parser, "^") || accept(parser, "**"))
            value = formula_power(parser->graph, value, parse_factor(parser));
    }
    parser->depth--;
    return value;
}

static Node *parse_product(Parser *parser) {
    Node *value = parse_factor(parser);
    for (bool divide; (divide = accept(parser, "/")) || accept(parser, "*");) {
        const char *start = parser->at;
        Node *factor = parse_factor(parser);
        if (divide && is_zero(factor))
            fail_at(parser, start, "division by zero");
        value = op_multiply(parser->graph, value,
                            divide ? apply_reciprocal(parser->graph, factor) : factor);
    }
    return value;
}

static Node *parse_sum(Parser *parser) {
    Node *value = parse_product(parser);
    for (bool minus; (minus = accept(parser, "-")) || accept(parser, "+");)
        value = op_linear(parser->graph, 1, value, minus ? -1 : 1, parse_product(parser));
    return value;
}

Node *formula_parse(Graph *graph, const char *text, const Symbols *symbols, const char *place) {
    Parser parser = {graph, symbols, text, text, place, 0};
    Node *value = parse_sum(&parser);
    if (*parser.at)
        fail_at(&parser, parser.at, "expected an operator (products need *)");
    return value;
}
