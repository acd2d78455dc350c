#include "data/tables/labels.h"

#include "core/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char time_units[] = "s|sec|secs|second|seconds|ms|msec|us|µs|μs|ns|min|minutes";
static const char degree_units[] = "deg|degs|degree|degrees|°|º|grad|degrés|grados";
static const char radian_units[] = "rad|rads|radian|radians";
static const char other_units[] =
    "m|cm|mm|um|µm|μm|nm|km|meter|meters|metre|metres|px|pixel|pixels|"
    "inch|ft|kg|hz|rpm|mv|volt|volts|counts|a.u.|%|-";
static const char digits[] = "0123456789";

static int lower(char c) {
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

/* Ignores ASCII case, whatever the locale. */
static bool same(const char *a, size_t a_length, const char *b, size_t b_length) {
    if (a_length != b_length)
        return false;
    for (size_t i = 0; i < a_length; i++)
        if (lower(a[i]) != lower(b[i]))
            return false;
    return true;
}

static bool in_list(const char *word, size_t length, const char *list, const char *separators) {
    for (size_t next; *list; list += next + (list[next] != 0)) {
        next = strcspn(list, separators);
        if (same(word, length, list, next))
            return true;
    }
    return false;
}

bool label_among(const char *word, const char *list) {
    return in_list(word, strlen(word), list, "|");
}

/* Judges a compound unit, such as rad/s or kg m, by its first factor. */
static bool is_known_unit(const char *text) {
    size_t length = strcspn(text, "/*^ ");
    if (text[length] && strncmp(text, "kg", 2) != 0 && !strpbrk(text + length, "s23"))
        return false;
    return in_list(text, length, time_units, "|") || in_list(text, length, degree_units, "|") ||
           in_list(text, length, radian_units, "|") || in_list(text, length, other_units, "|");
}

static bool is_bracketed(const char *text) {
    size_t length = strlen(text);
    return length >= 2 && strchr("([", text[0]) && strchr(")]", text[length - 1]);
}

bool label_is_unit(const char *text) {
    return is_bracketed(text) || is_known_unit(text) || strcmp(text, "V") == 0 ||
           strcmp(text, "N") == 0 || strcmp(text, "J") == 0;
}

double label_period(const char *unit) {
    return label_among(unit, degree_units) ? 360 : label_among(unit, radian_units) ? 2 * M_PI : 0;
}

int label_time_score(const char *name, const char *unit) {
    static const char words[] = "time|times|timestamp|zeit|temps|tiempo|tempo|tid|tijd|czas|aika|"
                                "seconds|elapsed|millis|tspan|tout|x_value|时间|時間";
    if (strcmp(name, "t") == 0 || label_among(name, words))
        return 4;
    bool has_word = false;
    for (size_t next, at = 0; name[at]; at += next + (name[at + next] != 0)) {
        next = strcspn(name + at, " :_.0123456789");
        has_word |= in_list(name + at, next, words, "|") ||
                    (next == 1 && name[at] == 't' && (at == 0 || name[at - 1] == ' '));
    }
    if (has_word)
        return 3;
    return label_among(name, "t|ts") ? 2
                                     : label_among(unit, time_units) || label_among(name, "sec");
}

static const char *keep(Arena *arena, const char *text, size_t length) {
    for (; length && *text == ' '; length--)
        text++;
    while (length && text[length - 1] == ' ')
        length--;
    char *copy = length ? ARENA_NEW(arena, char, length + 1) : NULL;
    if (!copy)
        return "";
    text_make_printable(memcpy(copy, text, length));
    return copy;
}

void label_unit(Arena *arena, Column *column, const char *unit) {
    size_t bracket = is_bracketed(unit);
    column->unit = keep(arena, unit + bracket, strlen(unit) - 2 * bracket);
}

/* Where the name ends in "x (m)", "x [m]", "x / m", "x/m", "x in m" or "x_cm"; or NULL. */
static const char *find_unit(const char *label, const char **unit) {
    for (const char *at = label + (*label != 0); *at; at++) {
        size_t skip = 0;
        if (strncmp(at, " / ", 3) == 0)
            skip = 3;
        else if (strncmp(at, " in ", 4) == 0 && label_is_unit(at + 4))
            skip = 4;
        else if ((*at == '/' && label_is_unit(at + 1)) || (*at == '_' && is_known_unit(at + 1)))
            skip = 1;
        else if (!is_bracketed(at) || strspn(at + 1, digits) == strlen(at) - 2)
            continue;
        *unit = at + skip;
        return at;
    }
    return NULL;
}

void label_column(Arena *arena, Column *column, const char *label) {
    /* The apostrophe that keeps a spreadsheet from seeing a formula is no part of the name. */
    if (label[0] == '\'' && strspn(label + 1, "=+-@") > 0)
        label++;
    column->name = column->label = keep(arena, label, MIN(strlen(label), LABEL_SIZE));
    const char *unit, *end = find_unit(column->label, &unit);
    if (!end)
        return;
    label_unit(arena, column, unit);
    /* In "p_m" the ending may as well be a subscript, so it stays in the name. */
    if (*end != '_')
        column->name = keep(arena, column->label, (size_t)(end - column->label));
}

/* From the closest kind of match to the loosest. */
typedef enum Match { EXACT, EXACT_NAME, LABEL, NAME, ARRAY, STEM, TAIL, WORD, NO_MATCH } Match;

static Match match(const Column *column, const char *word, size_t length, bool several) {
    size_t label = strlen(column->label), name = strlen(column->name), stem = name;
    if (same(word, length, column->label, label))
        return memcmp(word, column->label, length) == 0 ? EXACT : LABEL;
    if (same(word, length, column->name, name))
        return memcmp(word, column->name, length) == 0 ? EXACT_NAME : NAME;
    size_t base = length; /* of a path such as run/x or s.x */
    while (base > 0 && !strchr("/.", word[base - 1]))
        base--;
    if (column->array && (same(word, length, column->array, strlen(column->array)) ||
                          same(word + base, length - base, column->array, strlen(column->array))))
        return ARRAY;
    if (*column->unit && name > length && column->name[length] == '_' &&
        strcmp(column->name + length + 1, column->unit) == 0 &&
        same(word, length, column->name, length))
        return STEM;
    while (several && stem > 0 && strchr("0123456789._ ", column->name[stem - 1]))
        stem--;
    if (same(word, length, column->name, stem))
        return STEM;
    const char *tail = strrchr(column->name, ':'); /* as in "Run 1: X Velocity" */
    tail = tail ? tail + 1 + strspn(tail + 1, " ") : "";
    if (same(word, length, tail, strlen(tail)))
        return TAIL;
    return in_list(word, length, column->name, " :") ? WORD : NO_MATCH;
}

/* Of "Cart X" and "Cart X Velocity", the word X means the name that the others only add to. Gives
 * the number of columns if no name is like that. */
static size_t plainest_match(const Table *table, const char *word, size_t length) {
    const Column *column = table->column;
    size_t best = table->columns;
    for (size_t j = 0; j < table->columns; j++)
        if (match(&column[j], word, length, false) == WORD &&
            (best == table->columns || strlen(column[j].name) < strlen(column[best].name)))
            best = j;
    for (size_t j = 0; j < table->columns; j++) {
        if (j == best || match(&column[j], word, length, false) != WORD)
            continue;
        const char *part = strstr(column[j].name, column[best].name);
        const char *rest = part ? part + strlen(column[best].name) : NULL;
        /* "Cart X 2" is another run's, and no other quantity. */
        if (!part || (part == column[j].name && rest[strspn(rest, "0123456789._# ")] == 0))
            return table->columns;
    }
    return best;
}

/* Whether the name has more letters after its colon than the word has: "Run 1: X Velocity". */
static bool adds_a_word(const char *name, size_t length) {
    size_t letters = 0;
    for (const char *at = strrchr(name, ':'); at && *at; at++)
        letters += !strchr("0123456789:._# ", *at);
    return letters > length;
}

typedef struct Search {
    Table *table;
    const char *flag;
    bool several;
    bool *taken;
    Columns *found;
} Search;

static hnn_status take(Search *search, size_t column, hnn_error *error) {
    if (search->taken[column])
        return FAIL_INPUT(error, "--%s names column %s twice", search->flag,
                          table_column(search->table, column).text);
    search->taken[column] = true;
    search->found->index[search->found->count++] = column;
    return HNN_OK;
}

static Match best_match(const Search *search, const char *word, size_t length) {
    Match best = NO_MATCH;
    for (size_t j = 0; length && j < search->table->columns; j++) {
        Match next = match(&search->table->column[j], word, length, search->several);
        best = MIN(best, next);
    }
    return best;
}

static hnn_status take_name(Search *search, const char *word, size_t length, hnn_error *error) {
    const Table *table = search->table;
    Match best = best_match(search, word, length);
    if (best == NO_MATCH)
        return FAIL_INPUT(error, "--%s: no column is named \"%.*s\"; the columns are %s",
                          search->flag, (int)MIN(length, LABEL_SIZE), word,
                          table_columns(table, NULL, table->columns).text);
    size_t plainest =
        best == WORD && !search->several ? plainest_match(table, word, length) : table->columns;
    if (plainest < table->columns)
        return take(search, plainest, error);
    /* Side by side, "x" also finds the "x.1" and "x2" that follow it. */
    Match loosest = search->several ? MAX(best, STEM) : best;
    /* Where only some runs have a colon, as in "1 X" and "2: X", any word must do. */
    for (size_t j = 0; search->several && best == TAIL && j < table->columns; j++)
        if (match(&table->column[j], word, length, true) == WORD &&
            !adds_a_word(table->column[j].name, length))
            loosest = WORD;
    size_t first = search->found->count;
    for (size_t j = 0; j < table->columns; j++)
        if (match(&table->column[j], word, length, search->several) <= loosest)
            TRY(take(search, j, error));
    size_t count = search->found->count - first;
    if (count > 1 && !search->several && best != ARRAY)
        return FAIL_INPUT(error,
                          "--%s: \"%.*s\" matches columns %s; give a number, or --side-by-side %zu "
                          "if they are runs",
                          search->flag, (int)length, word,
                          table_columns(table, search->found->index + first, count).text, count);
    return HNN_OK;
}

/* A number, a range such as 2-13, or a name. */
static hnn_status take_item(Search *search, const char *word, size_t length, hnn_error *error) {
    size_t head = strspn(word, digits);
    size_t tail = head && word[head] == '-' ? strspn(word + head + 1, digits) : 0;
    if (head == 0 || length != (tail ? head + 1 + tail : head))
        return take_name(search, word, length, error);
    size_t first = strtoull(word, NULL, 10);
    size_t last = tail ? strtoull(word + head + 1, NULL, 10) : first;
    if (first < 1 || last < first || last > search->table->columns)
        return FAIL_INPUT(error, "--%s: there is no column %.*s; the columns are 1 to %zu",
                          search->flag, (int)length, word, search->table->columns);
    for (size_t j = first; j <= last; j++)
        TRY(take(search, j - 1, error));
    return HNN_OK;
}

hnn_status label_find(Table *table, const char *flag, const char *list, bool several,
                      Columns *found, hnn_error *error) {
    *found = (Columns){0, ARENA_NEW(&table->arena, size_t, table->columns)};
    Search search = {table, flag, several, ARENA_NEW(&table->arena, bool, table->columns), found};
    if (!found->index || !search.taken)
        return FAIL_MEMORY(error);
    if (!list)
        return HNN_OK;
    if (strchr(list, ',') && best_match(&search, list, strlen(list)) <= NAME)
        return take_name(&search, list, strlen(list), error);
    for (;; list++) {
        list += strspn(list, " ");
        size_t end = strcspn(list, ","), length = end;
        while (length && list[length - 1] == ' ')
            length--;
        TRY(take_item(&search, list, length, error));
        list += end;
        if (!*list)
            return HNN_OK;
    }
}
