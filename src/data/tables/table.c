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

hnn_status table_check_filling(size_t rows, size_t columns, size_t bytes, hnn_error *error) {
    enum { CELLS_A_BYTE = 16, FREE_CELLS = 1 << 20 };
    if (rows * columns > CELLS_A_BYTE * bytes + FREE_CELLS)
        return FAIL_INPUT(error, "the table has %zu columns, but most lines have far fewer cells",
                          columns);
    return HNN_OK;
}

hnn_status table_name_columns(const Table *table, const size_t *columns, hnn_data *data,
                              hnn_error *error) {
    data->units = ARENA_NEW(&data->arena, const char *, data->columns);
    for (size_t j = 0; data->units && j < data->columns; j++) {
        const Column *column = &table->column[columns[j]];
        if (*column->name)
            data->names[j] = arena_text(&data->arena, column->name);
        data->units[j] = arena_text(&data->arena, column->unit);
        data->period[j] = column->period;
    }
    if (table->column[columns[0]].element)
        data->elements = ARENA_NEW(&data->arena, const char *, data->columns);
    for (size_t j = 0; data->elements && j < data->columns; j++)
        data->elements[j] = arena_text(&data->arena, table->column[columns[j]].element);
    return data->arena.failed || table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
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

void column_fault(Table *table, size_t column, const char *format, ...) {
    if (table->column[column].fault)
        return;
    hnn_error fault;
    va_list arguments;
    va_start(arguments, format);
    error_set_list(&fault, format, arguments);
    va_end(arguments);
    table->column[column].fault = arena_text(&table->arena, fault.message);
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
