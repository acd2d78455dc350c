#include "export/formula/writing.h"

#include "export/formula/velocities.h"
#include "export/page.h"
#include "systems/drive.h"

#include <string.h>

/* Past this, brackets are defined once. It takes about 8 MB, half of what a system file may hold.
 */
static const double most_inline_leaves = 7e5;
enum { LONGEST_LINE = 1500, MOST_LINES = 12 };

static Notation *notation_like(const Notation *plain, Dialect dialect, int digits) {
    return notation_start(
        (Notation){plain->algebra, plain->names, dialect, digits, .constants = plain->constants});
}

static const char **texts_of(const Writing *writing, Notation *notation) {
    const Equations *equations = writing->equations;
    const char **texts = GRAPH_NEW(equations->algebra.graph, const char *, equations->count);
    for (size_t k = 0; k < equations->count; k++)
        texts[k] = sum_text(notation, writing->sums[k]);
    return texts;
}

Writing writing_create(const Equations *equations, Sum **sums, const Refit *refit) {
    static const char letters[] = {[USE_AMPLITUDE] = 'c', [USE_OFFSET] = 'a',    [USE_WEIGHT] = 'w',
                                   [USE_RATE] = 'k',      [USE_FREQUENCY] = 'f', [USE_POWER] = 'n'};
    Writing writing = {equations, sums, .refit = refit};
    double leaves = 0;
    for (size_t k = 0; k < equations->count; k++)
        leaves += sums[k]->outline.leaves;
    Notation settings = {&equations->algebra, equations->names,
                         .defines = !refit && !equations->cells && leaves > most_inline_leaves};
    writing.named = writing.numeric = notation_start(settings);
    writing.forms = writing.numbers = texts_of(&writing, writing.numeric);
    if (!refit)
        return writing;
    size_t numbers[COUNT_OF(letters)] = {0};
    settings.names = names_copy(&equations->names);
    settings.constants = refit->unknowns.magnitudes;
    for (size_t i = 0; i < refit_size(refit); i++) {
        Use use = refit->unknowns.items[i].use;
        names_add_numbered(&settings.names, letters[use], &numbers[use]);
    }
    writing.named = notation_start(settings);
    writing.forms = texts_of(&writing, writing.named);
    return writing;
}

static const char *name_after_variables(const Writing *writing, size_t k) {
    return writing->named->names.plain[writing->equations->algebra.variables + k];
}

static double error_of(const Refit *refit, size_t i) {
    return sqrt(refit->covariance[i * (refit_size(refit) + 1)]);
}

static void write_constants(const Writing *writing, const char *key, bool errors, Json *json) {
    const Refit *refit = writing->refit;
    if (!refit)
        return;
    json_begin_object(json, key);
    for (size_t i = 0; i < refit_size(refit); i++)
        json_number(json, name_after_variables(writing, i),
                    errors ? error_of(refit, i) : refit->unknowns.magnitudes.values[i]);
    json_end_object(json);
}

/* S, R or the forcing, unless all of it is zero or the default. */
static void write_entries(const Writing *writing, const char *const *texts, PartKind kind,
                          Json *json) {
    static const char *const keys[] = {
        [PART_STRUCTURE] = "structure", [PART_DAMPING] = "damping", [PART_FORCING] = "forcing"};
    const Equations *equations = writing->equations;
    Graph *graph = equations->algebra.graph;
    size_t d = equations->model->d, width = kind == PART_FORCING ? 1 : d;
    const char **entries = GRAPH_NEW(graph, const char *, d *width);
    bool wanted = kind == PART_FORCING     ? model_is_driven(equations->model)
                  : kind == PART_STRUCTURE ? equations->algebra.first_momentum == d
                                           : false;
    for (size_t k = 0; k < d * width; k++)
        entries[k] = "0";
    for (size_t k = 0; k < equations->count; k++) {
        Part part = equations->parts[k];
        if (part.kind != kind || sum_is_zero(writing->sums[k]))
            continue;
        wanted = true;
        entries[part.row * width + part.column] = texts[k];
        if (kind != PART_FORCING)
            entries[part.column * d + part.row] =
                kind == PART_DAMPING ? texts[k] : graph_text(graph, "-(%s)", texts[k]);
    }
    if (wanted && kind == PART_FORCING)
        json_texts(json, keys[kind], entries, d);
    if (!wanted || kind == PART_FORCING)
        return;
    json_begin_array(json, keys[kind]);
    for (size_t i = 0; i < d; i++)
        json_texts(json, NULL, entries + i * d, d);
    json_end_array(json);
}

static const char *cell_key(const Equations *equations, bool link) {
    return !link ? "site" : sites_are_particles(&equations->model->sites) ? "pair" : "bond";
}

/* An array's H is a site's terms and a link's. */
static Sum *cell_terms(const Writing *writing, bool link) {
    const Sum *energy = writing->sums[0];
    Terms terms = {&writing->equations->algebra, .constant = link ? exact(0) : energy->constant};
    for (const Product *term = energy->terms; term < energy->terms + energy->count; term++)
        if ((term->outline.first < writing->equations->cells->first_of_site) == link)
            terms_add_product(&terms, *term);
    return terms_finish(&terms);
}

static void write_cells(const Writing *writing, Notation *notation, Json *json) {
    const Equations *equations = writing->equations;
    for (int link = 0; link < 2; link++)
        json_text(json, cell_key(equations, link), sum_text(notation, cell_terms(writing, link)));
    if (equations->cells->range > 0)
        json_number(json, "range", equations->cells->range);
    if (equations->cells->masses)
        json_numbers(json, "masses", equations->cells->masses, equations->model->sites.count);
}

static void write_equations(const Writing *writing, const char *const *texts, Json *json) {
    Notation *notation = texts == writing->numbers ? writing->numeric : writing->named;
    if (writing->equations->cells) {
        write_cells(writing, notation, json);
        return;
    }
    json_text(json, "hamiltonian", texts[0]);
    for (PartKind kind = PART_STRUCTURE; kind <= PART_FORCING; kind++)
        write_entries(writing, texts, kind, json);
    if (!notation->defines)
        return;
    json_begin_object(json, "definitions");
    for (size_t k = 0; k < notation->definition_count; k++)
        json_text(json, name_after_variables(writing, k), notation->definitions[k]);
    json_end_object(json);
}

static void write_other_names(const char *key, const char *const *names, const char *const *plain,
                              size_t count, Json *json) {
    size_t same = 0;
    while (same < count && strcmp(names[same], plain[same]) == 0)
        same++;
    if (same < count)
        json_texts(json, key, names, count);
}

static void write_array(const Writing *writing, Json *json) {
    const Cells *cells = writing->equations->cells;
    Sites sites = writing->equations->model->sites;
    sites.masses = NULL;
    sites.kind = NULL;
    sites.elements = NULL;
    json_begin_object(json, NULL);
    sites_write(&sites, false, json);
    json_texts(json, "variables", cells->names + cells->first_of_site, cells->locals);
    write_constants(writing, "parameters", false, json);
    write_cells(writing, writing->named, json);
    json_end_object(json);
}

void write_system(const Writing *writing, Json *json) {
    if (writing->equations->cells) {
        write_array(writing, json);
        return;
    }
    const hnn_model *model = writing->equations->model;
    const char *const *plain = writing->equations->names.plain;
    double delays[LIMIT_INPUTS], longest = 0;
    json_begin_object(json, NULL);
    if (writing->equations->in_velocities)
        write_velocities(writing->named, writing->sums[0], model->d / 2, json);
    else
        json_texts(json, "variables", plain, model->d);
    write_constants(writing, "parameters", false, json);
    write_equations(writing, writing->forms, json);
    if (writing->equations->in_velocities)
        json_texts(json, "columns", model->names, model->d);
    else
        write_other_names("columns", model->names, plain, model->d, json);
    json_bool(json, "velocities", model->velocities);
    if (model->velocity_unit)
        json_numbers(json, "velocity_unit", model->velocity_unit, model->d / 2);
    for (size_t j = 0; j < model->inputs; j++) {
        delays[j] = model_delay(model, j);
        longest = fmax(longest, fabs(delays[j]));
    }
    if (model->inputs) {
        json_texts(json, "inputs", plain + model->d, model->inputs);
        write_other_names("input_columns", model->input_names, plain + model->d, model->inputs,
                          json);
        json_text(json, "interpolation", interpolation_names[model_interpolation(model)]);
    }
    if (longest > 0)
        json_numbers(json, "delay", delays, model->inputs);
    json_end_object(json);
}

static const char *energy_in(const Writing *writing, const Notation *like, Dialect dialect) {
    int digits = dialect == DIALECT_LATEX ? READABLE_DIGITS : 0;
    Notation *notation = notation_like(like, dialect, digits);
    if (!writing->equations->cells)
        return like->defines ? NULL : sum_text(notation, writing->sums[0]);
    const char *site = sum_text(notation, cell_terms(writing, false));
    const char *link = sum_text(notation, cell_terms(writing, true));
    Graph *graph = like->algebra->graph;
    if (dialect == DIALECT_SYMPY)
        return graph_text(graph, "(%s, %s)", site, link);
    return graph_text(
        graph, "\\sum_{\\text{sites}}\\left(%s\\right) + \\sum_{\\text{%ss}}\\left(%s\\right)",
        site, cell_key(writing->equations, true), link);
}

void write_members(const Writing *writing, Json *json) {
    write_equations(writing, writing->numbers, json);
    json_number(json, "terms", (double)sum_terms(writing->sums[0]));
    json_text(json, "latex", energy_in(writing, writing->numeric, DIALECT_LATEX));
    json_text(json, "sympy", energy_in(writing, writing->numeric, DIALECT_SYMPY));
    if (!writing->refit)
        return;
    json_begin_object(json, "form");
    write_equations(writing, writing->forms, json);
    json_text(json, "latex", energy_in(writing, writing->named, DIALECT_LATEX));
    json_text(json, "sympy", energy_in(writing, writing->named, DIALECT_SYMPY));
    json_end_object(json);
    write_constants(writing, "parameters", false, json);
    write_constants(writing, "parameter_errors", true, json);
}

/* Two digits of the error, and the value to the same place. */
void write_constant(const char *name, double value, double error, Json *json) {
    double more = floor(log10(fabs(value))) - floor(log10(error));
    json_format(json, NULL, "  %s = %#.*g ± %#.2g", name,
                isfinite(more) ? (int)fmin(fmax(more + 2, 2), 15) : READABLE_DIGITS, value, error);
}

static const char *label_of(const Equations *equations, Part part) {
    Graph *graph = equations->algebra.graph;
    const char *const *names = equations->names.plain;
    if (part.kind == PART_ENERGY || part.kind == PART_FORCING)
        return part.kind == PART_ENERGY ? "H" : graph_text(graph, "forcing of %s", names[part.row]);
    return graph_text(graph, "%s(%s, %s)", part.kind == PART_DAMPING ? "damping R" : "S",
                      names[part.row], names[part.column]);
}

void write_lines(const Writing *writing, Json *json) {
    const Equations *equations = writing->equations;
    Notation *notation = notation_like(writing->named, DIALECT_PLAIN, READABLE_DIGITS);
    size_t count = equations->cells ? 2 : equations->count;
    for (size_t k = 0, lines = 0; k < count && lines <= MOST_LINES; k++) {
        Sum *sum = equations->cells ? cell_terms(writing, k) : writing->sums[k];
        const char *label =
            equations->cells ? cell_key(equations, k) : label_of(equations, equations->parts[k]);
        if (k && sum_is_zero(sum))
            continue;
        const char *text = sum->outline.leaves < LONGEST_LINE ? sum_text(notation, sum) : NULL;
        if (lines++ == MOST_LINES)
            json_text(json, NULL, "  and more entries, which -o and --json write");
        else if (text && strlen(text) < LONGEST_LINE)
            json_text(json, NULL, graph_text(equations->algebra.graph, "  %s = %s", label, text));
        else
            json_format(json, NULL, "  %s is too long for this summary; -o and --json write it",
                        label);
    }
    for (size_t i = 0; writing->refit && i < refit_size(writing->refit); i++)
        write_constant(name_after_variables(writing, i),
                       writing->refit->unknowns.magnitudes.values[i], error_of(writing->refit, i),
                       json);
}
