#include "export/formula/velocities.h"

#include "export/page.h"

Sum *energy_in_velocities(const Algebra *algebra, size_t n, Sum *const *mass,
                          const Sum *potential) {
    Terms terms = {.algebra = algebra};
    terms_add(&terms, exact(1), potential);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++) {
            Sum *pair =
                sum_multiply(algebra, sum_variable(algebra, n + i), sum_variable(algebra, n + j));
            terms_add(&terms, exact(i == j ? 0.5 : 1),
                      sum_distribute(algebra, mass[i * n + j], pair));
        }
    return terms_finish(&terms);
}

static bool is_velocity(const Power *power, size_t n) {
    return !power->inside && power->variable >= n;
}

bool energy_shows_its_mass(const Sum *energy, size_t n) {
    for (const Product *term = energy->terms; term < energy->terms + energy->count; term++) {
        double degree = 0;
        for (const Power *power = term->powers; power < term->powers + term->count; power++)
            degree += is_velocity(power, n)                               ? power->exponent.value
                      : power->inside && power->inside->outline.last >= n ? INFINITY
                                                                          : 0;
        if (degree != 0 && degree != 2)
            return false;
    }
    return true;
}

/* The factor of v_i v_j, for j <= i. */
static Sum *factor_of(const Algebra *algebra, const Sum *energy, size_t n, size_t i, size_t j) {
    Terms terms = {.algebra = algebra};
    for (const Product *term = energy->terms; term < energy->terms + energy->count; term++) {
        Power *others = GRAPH_NEW(algebra->graph, Power, term->count);
        Product rest = {term->coefficient, .powers = others};
        size_t least = SIZE_MAX, most = 0;
        for (const Power *power = term->powers; power < term->powers + term->count; power++)
            if (is_velocity(power, n)) {
                least = MIN(least, power->variable);
                most = MAX(most, power->variable);
            } else {
                others[rest.count++] = *power;
            }
        if (least == n + j && most == n + i)
            terms_add(&terms, exact(1), sum_of_product(algebra, rest));
    }
    return terms_finish(&terms);
}

typedef struct Definer {
    Names names;
    size_t number;
    Json *json;
} Definer;

static const char *define(Definer *definer, const char *text) {
    names_add_numbered(&definer->names, 'm', &definer->number);
    const char *name = definer->names.plain[definer->names.count - 1];
    json_text(definer->json, name, text);
    return name;
}

/* Solves M v = p by elimination. */
void write_velocities(Notation *notation, const Sum *energy, size_t n, Json *json) {
    Graph *graph = notation->algebra->graph;
    Definer definer = {names_copy(&notation->names), .json = json};
    const char *const *own = notation->names.plain;
    const char **variables = GRAPH_NEW(graph, const char *, 2 * n), **p = variables + n;
    const char **m = GRAPH_NEW(graph, const char *, n *n);
    for (size_t i = 0; i < n; i++) {
        names_add_momentum(&definer.names, i);
        variables[i] = own[i];
        p[i] = definer.names.plain[definer.names.count - 1];
    }
    json_texts(json, "variables", variables, 2 * n);
    json_begin_object(json, "definitions");
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++) {
            const char *text = sum_text(notation, factor_of(notation->algebra, energy, n, i, j));
            m[i * n + j] = define(&definer, i == j ? graph_text(graph, "2*(%s)", text) : text);
        }
    for (size_t k = 0; k < n; k++)
        for (size_t i = k + 1; i < n; i++) {
            const char *share = graph_text(graph, "%s/%s", m[i * n + k], m[k * n + k]);
            p[i] = define(&definer, graph_text(graph, "%s - %s*%s", p[i], share, p[k]));
            for (size_t j = k + 1; j <= i; j++)
                m[i * n + j] = define(
                    &definer, graph_text(graph, "%s - %s*%s", m[i * n + j], share, m[j * n + k]));
        }
    for (size_t k = n; k-- > 0;) {
        Page page = page_start(graph);
        page_put(&page, "(%s", p[k]);
        for (size_t i = k + 1; i < n; i++)
            page_put(&page, " - %s*%s", m[i * n + k], own[n + i]);
        page_put(&page, ")/%s", m[k * n + k]);
        json_text(json, own[n + k], page.text);
    }
    json_end_object(json);
}
