#include "data/tables/table.h"

#include "core/limits.h"
#include "core/text.h"

#include <string.h>

hnn_status table_shape(Table *table, size_t columns, size_t runs, hnn_error *error) {
    table->column = ARENA_NEW(&table->arena, Column, columns);
    table->start = ARENA_NEW(&table->arena, size_t, runs + 1);
    if (!table->column || !table->start)
        return FAIL_MEMORY(error);
    table->columns = columns;
    table->runs = runs;
    for (size_t j = 0; j < columns; j++)
        table->column[j] = (Column){.label = "", .name = "", .unit = ""};
    return HNN_OK;
}

hnn_status table_check_size(size_t rows, size_t columns, hnn_error *error) {
    if (rows > LIMIT_VALUES / MAX(columns, 1))
        return FAIL_INPUT(error, "%zu rows of %zu columns exceed the limit of %zu values", rows,
                          columns, LIMIT_VALUES);
    return HNN_OK;
}

Phrase table_place(const Table *table, size_t row) {
    Phrase place = {""};
    if (table->line) {
        text_format(place.text, sizeof place.text, "line %zu", (size_t)table->line[row]);
        return place;
    }
    size_t run = 0;
    while (table->start[run + 1] <= row)
        run++;
    if (table->run_names && table->run_names[run])
        text_format(place.text, sizeof place.text, "%.80s, ", table->run_names[run]);
    else if (MAX(table->runs, table->all_runs) > 1)
        text_format(place.text, sizeof place.text, "trajectory %zu, ", table->first_run + run + 1);
    row -= table->start[run];
    text_append(place.text, sizeof place.text, "sample %zu (index %zu)", row + 1, row);
    return place;
}

Phrase table_column(const Table *table, size_t column) {
    Phrase phrase;
    const char *label = table->column[column].label;
    text_format(phrase.text, sizeof phrase.text, "%zu%s%.48s%s", column + 1, *label ? " (" : "",
                label, *label ? ")" : "");
    return phrase;
}

Phrase table_columns(const Table *table, const size_t *columns, size_t count) {
    Phrase list = {""};
    for (size_t i = 0; i < count; i++) {
        Phrase next = table_column(table, columns ? columns[i] : i);
        if (strlen(list.text) + strlen(next.text) + 24 > sizeof list.text) {
            text_append(list.text, sizeof list.text, " and %zu more", count - i);
            break;
        }
        text_append(list.text, sizeof list.text, "%s%s", i ? ", " : "", next.text);
    }
    return list;
}

void note(Notes *notes, const char *format, ...) {
    if (notes->count == MOST_NOTES)
        return;
    char *line = notes->lines[notes->count++];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(line, NOTE_SIZE, format, arguments);
    va_end(arguments);
    text_make_printable(line);
}

hnn_status table_blame(const Table *table, hnn_status status, hnn_error *error) {
    if (status != HNN_ERROR_INPUT || !error || !table->path)
        return status;
    size_t length = strlen(table->path);
    if (strncmp(error->message, table->path, length) != 0 || error->message[length] != ':')
        error_prefix(error, "%s", table->path);
    return status;
}
