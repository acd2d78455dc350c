#include "export/formula/names.h"

#include "core/text.h"
#include "export/page.h"
#include "systems/formula.h"

#include <string.h>

/* From U+03B1 on; LaTeX has no omicron. */
static const char *const greek[] = {
    "alpha", "beta",   "gamma",   "delta", "epsilon", "zeta", "eta",  "theta", "iota",
    "kappa", "lambda", "mu",      "nu",    "xi",      NULL,   "pi",   "rho",   "varsigma",
    "sigma", "tau",    "upsilon", "phi",   "chi",     "psi",  "omega"};
enum { FIRST_GREEK = 0x3b1 };

/* Reads one character of valid UTF-8. */
static unsigned next_character(const char **text) {
    unsigned code = (unsigned char)*(*text)++;
    int more = code >= 0xf0 ? 3 : code >= 0xe0 ? 2 : code >= 0xc0;
    for (code &= more ? 0x3fu >> more : 0x7f; more-- > 0;)
        code = code << 6 | (*(*text)++ & 0x3f);
    return code;
}

static bool is_digit(unsigned code) {
    return code >= '0' && code <= '9';
}

static bool is_latin(unsigned code) {
    return (code | 0x20) >= 'a' && (code | 0x20) <= 'z';
}

/* Beyond ASCII: the alphabets and ideographs, and not the signs among and between them. */
static bool is_letter(unsigned code) {
    return is_latin(code) || code == 0xb5 ||
           (code >= 0xc0 && code < 0x2000 && code != 0xd7 && code != 0xf7) ||
           (code >= 0x3040 && code < 0xd800);
}

static const char *identifier_of(Graph *graph, const char *text) {
    Page page = page_start(graph);
    for (bool gap = false; *text;) {
        const char *start = text;
        unsigned code = next_character(&text);
        bool kept = is_letter(code) || is_digit(code) || code == '_';
        if (kept && (page.length ? gap : is_digit(code)))
            page_put(&page, "%s", page.length ? "_" : "x");
        if (kept)
            page_put(&page, "%.*s", (int)(text - start), start);
        gap = !kept;
    }
    return page.length ? page.text : "x";
}

/* Text in which nothing is a command. */
static const char *latex_text(Graph *graph, const char *text) {
    Page page = page_start(graph);
    for (const char *c = text; *c; c++) {
        const char *word = *c == '\\'  ? "textbackslash"
                           : *c == '^' ? "textasciicircum"
                           : *c == '~' ? "textasciitilde"
                                       : NULL;
        if (word)
            page_put(&page, "\\%s{}", word);
        else
            page_put(&page, "%s%c", strchr("{}$&#%_", *c) ? "\\" : "", *c);
    }
    return graph_text(graph, "\\text{%s}", page.text);
}

/* A letter, or a Greek one by sign or by name, and any digits after it are a symbol. */
static const char *latex_of(Graph *graph, const char *text) {
    size_t stem = strcspn(text, "_0123456789");
    const char *index = text + stem + (text[stem] == '_'), *after = text, *symbol = NULL;
    unsigned code = stem ? next_character(&after) : 0;
    if (after == text + stem && is_latin(code))
        symbol = graph_text(graph, "%c", (int)code);
    for (size_t k = 0; k < COUNT_OF(greek); k++)
        if (greek[k] && ((after == text + stem && code == FIRST_GREEK + k) ||
                         (strlen(greek[k]) == stem && strncmp(greek[k], text, stem) == 0)))
            symbol = graph_text(graph, "\\%s", greek[k]);
    bool lettered = is_latin((unsigned char)*index) && !index[1];
    if (!symbol || (text[stem] && !lettered && (!*index || index[strspn(index, "0123456789")])))
        return latex_text(graph, text);
    return *index ? graph_text(graph, "%s_{%s}", symbol, index) : symbol;
}

static bool is_free(const Names *names, const char *name) {
    for (size_t k = 0; k < names->count; k++)
        if (strcmp(names->plain[k], name) == 0)
            return false;
    return formula_is_name(name);
}

Names names_copy(const Names *names) {
    Names copy = {names->graph, names->count, .capacity = 2 * names->count + 8};
    copy.plain = GRAPH_NEW(names->graph, const char *, copy.capacity);
    copy.latex = GRAPH_NEW(names->graph, const char *, copy.capacity);
    for (size_t k = 0; k < names->count; k++) {
        copy.plain[k] = names->plain[k];
        copy.latex[k] = names->latex[k];
    }
    return copy;
}

static void add(Names *names, const char *plain, const char *latex) {
    while (!is_free(names, plain))
        plain = graph_text(names->graph, "%s_", plain);
    if (names->count == names->capacity)
        *names = names_copy(names);
    names->plain[names->count] = plain;
    names->latex[names->count++] = latex;
}

void names_add_column(Names *names, const char *column) {
    Graph *graph = names->graph;
    bool rate = strncmp(column, "d(", 2) == 0 && text_ends_with(column, ")/dt");
    char *text =
        rate ? graph_text(graph, "%.*s", (int)(strlen(column) - strlen("d()/dt")), column + 2)
             : graph_text(graph, "%s", column);
    text_make_printable(text);
    add(names, graph_text(graph, rate ? "%s_dot" : "%s", identifier_of(graph, text)),
        graph_text(graph, rate ? "\\dot{%s}" : "%s", latex_of(graph, text)));
}

void names_add_momentum(Names *names, size_t position) {
    add(names, graph_text(names->graph, "p_%s", names->plain[position]),
        graph_text(names->graph, "p_{%s}", names->latex[position]));
}

void names_add_numbered(Names *names, char letter, size_t *number) {
    const char *plain;
    do
        plain = graph_text(names->graph, "%c%zu", letter, ++*number);
    while (!is_free(names, plain));
    add(names, plain, graph_text(names->graph, "%c_{%zu}", letter, *number));
}
