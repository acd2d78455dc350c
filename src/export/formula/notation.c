#include "export/formula/notation.h"

#include "core/limits.h"
#include "core/text.h"
#include "export/page.h"

#include <float.h>
#include <string.h>

static const double defined_leaves = 64; /* a shorter bracket is not worth a name */

Notation *notation_start(Notation settings) {
    Graph *graph = settings.algebra->graph;
    Notation *notation = GRAPH_NEW(graph, Notation, 1);
    *notation = settings;
    if (settings.defines) {
        notation->names = names_copy(&settings.names);
        notation->definitions = GRAPH_NEW(graph, const char *, LIMIT_DEFINITIONS);
    }
    return notation;
}

static const char *name_text(const Notation *notation, size_t k) {
    const char *name = notation->names.plain[k];
    if (notation->dialect != DIALECT_SYMPY)
        return notation->dialect == DIALECT_LATEX ? notation->names.latex[k] : name;
    /* Nearly any other name may mean something to SymPy, as E, gamma and lambda do. */
    bool safe = name[0] >= 'a' && name[0] <= 'z' && !name[1 + strspn(name + 1, "0123456789")];
    return safe ? name : graph_text(notation->algebra->graph, "Symbol('%s')", name);
}

/* Its magnitude. An origin keeps its digits beside `beside`, the size of what is measured from it.
 */
static const char *number_text(const Notation *notation, Number number, double beside) {
    Graph *graph = notation->algebra->graph;
    size_t k = magnitude_index(notation->constants, number);
    if (k < notation->constants.count)
        return name_text(notation, notation->algebra->variables + k);
    double value = fabs(number.value);
    if (!isfinite(value))
        graph_fail(graph, HNN_ERROR_INPUT,
                   "a constant of this formula overflows; hnn-eval export writes the model as C");
    int digits = notation->digits ? notation->digits : DBL_DIG;
    if (beside > 0 && value > beside)
        digits = (int)fmin(digits + log10(value / beside), DBL_DIG);
    char text[TEXT_NUMBER_SIZE];
    const char *end;
    text_format(text, sizeof text, "%.*g", digits, value);
    if (!notation->digits && fabs(text_read_number(text, &end) - value) > DBL_EPSILON * value)
        text_write_number(value, text);
    char *exponent = strchr(text, 'e');
    if (!exponent || notation->dialect != DIALECT_LATEX)
        return graph_text(graph, "%s", text);
    return graph_text(graph, "%.*s \\times 10^{%.0f}", (int)(exponent - text), text,
                      text_read_number(exponent + 1, &end));
}

static const char *bracket_text(Notation *notation, Sum *sum) {
    if (sum->visitor == notation)
        return sum->image;
    const char *text = sum_text(notation, sum);
    if (notation->defines && sum->outline.leaves > defined_leaves) {
        size_t number = notation->definition_count;
        if (number == LIMIT_DEFINITIONS)
            graph_fail(notation->algebra->graph, HNN_ERROR_INPUT,
                       "this model is too large for a formula; hnn-eval export writes it as C");
        notation->definitions[notation->definition_count++] = text;
        names_add_numbered(&notation->names, 'h', &number);
        text = name_text(notation, notation->names.count - 1);
    }
    sum->visitor = notation;
    sum->image = (void *)text;
    return text;
}

static const char *bracketed(const Notation *notation, const char *before, const char *text) {
    return graph_text(notation->algebra->graph,
                      notation->dialect == DIALECT_LATEX ? "%s\\left(%s\\right)" : "%s(%s)", before,
                      text);
}

/* Those that SymPy and LaTeX know by other names, or not at all. # is the argument. */
static const struct {
    const char *name, *sympy, *latex;
} spellings[] = {{"softplus", "log(1 + exp(#))", "\\operatorname{softplus}"},
                 {"expm1", "(exp(#) - 1)", "\\operatorname{expm1}"},
                 {"log1p", "log(1 + (#))", "\\operatorname{log1p}"},
                 {"atan", "atan(#)", "\\arctan"},
                 {"asinh", "asinh(#)", "\\operatorname{arsinh}"}};

static const char *call_text(const Notation *notation, const char *name, const char *argument) {
    Graph *graph = notation->algebra->graph;
    for (size_t k = 0; notation->dialect != DIALECT_PLAIN && k < COUNT_OF(spellings); k++) {
        if (strcmp(spellings[k].name, name) != 0)
            continue;
        const char *form = spellings[k].sympy, *mark = strchr(form, '#');
        return notation->dialect == DIALECT_LATEX
                   ? bracketed(notation, spellings[k].latex, argument)
                   : graph_text(graph, "%.*s%s%s", (int)(mark - form), form, argument, mark + 1);
    }
    return bracketed(notation,
                     notation->dialect == DIALECT_LATEX ? graph_text(graph, "\\%s", name) : name,
                     argument);
}

static bool divides(const Power *power) {
    return !power->exponent.fitted && power->exponent.value < 0;
}

/* A divisor's exponent is written without its sign. */
static const char *power_text(Notation *notation, const Power *power) {
    Graph *graph = notation->algebra->graph;
    bool latex = notation->dialect == DIALECT_LATEX;
    Number exponent = power->exponent;
    double size = exponent.fitted ? NAN : fabs(exponent.value);
    const char *base = power->inside ? bracket_text(notation, power->inside)
                                     : name_text(notation, power->variable);
    if (power->function)
        base = call_text(notation, power->function->name, base);
    if (size == 0.5)
        return graph_text(graph, latex ? "\\sqrt{%s}" : "sqrt(%s)", base);
    if (power->inside && !power->function)
        base = bracketed(notation, "", base);
    if (size == 1)
        return base;
    bool negative = exponent.fitted && exponent.value < 0;
    const char *digits = number_text(notation, exponent, 0);
    return graph_text(graph,
                      latex      ? "%s%s{%s%s}"
                      : negative ? "%s%s(%s%s)"
                                 : "%s%s%s%s",
                      base, notation->dialect == DIALECT_SYMPY ? "**" : "^", negative ? "-" : "",
                      digits);
}

/* Without its sign. */
static void put_product(Notation *notation, const Product *term, Page *page) {
    Graph *graph = page->graph;
    bool latex = notation->dialect == DIALECT_LATEX;
    Page above = page_start(graph), below = page_start(graph);
    if (term->coefficient.fitted || fabs(term->coefficient.value) != 1)
        page_put(&above, "%s", number_text(notation, term->coefficient, 0));
    for (const Power *power = term->powers; power < term->powers + term->count; power++) {
        Page *side = divides(power) ? &below : &above;
        const char *joint = !latex && side == &below ? "/"
                            : !side->length          ? ""
                            : latex                  ? "\\,"
                                                     : "*";
        page_put(side, "%s%s", joint, power_text(notation, power));
    }
    page_put(page, latex && below.length ? "\\frac{%s}{%s}" : "%s%s",
             above.length ? above.text : "1", below.text);
}

static void put_sign(Page *page, Number number) {
    page_put(page, "%s", number.value < 0 ? page->length ? " - " : "-" : page->length ? " + " : "");
}

const char *sum_text(Notation *notation, Sum *sum) {
    const Algebra *algebra = notation->algebra;
    Page page = page_start(algebra->graph);
    bool linear = sum->outline.degree == 1;
    bool constant_leads =
        sum->count == 0 || (!linear && !sum->constant.fitted && sum->constant.value == 1);
    if (constant_leads) {
        put_sign(&page, sum->constant);
        page_put(&page, "%s", number_text(notation, sum->constant, 0));
    }
    for (int kinetic = 1; kinetic >= 0; kinetic--)
        for (size_t k = 0; k < sum->count; k++) {
            if ((sum->terms[k].outline.last >= algebra->first_momentum) != kinetic)
                continue;
            put_sign(&page, sum->terms[k].coefficient);
            put_product(notation, &sum->terms[k], &page);
        }
    if (!constant_leads && sum->constant.value != 0) {
        put_sign(&page, sum->constant);
        page_put(&page, "%s",
                 number_text(notation, sum->constant,
                             linear && notation->digits ? product_size(algebra, sum->terms) : 0));
    }
    return page.text;
}
