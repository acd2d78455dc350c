/* A frame is a line with the number of atoms, a comment, and a line for each atom: its element and
 * x y z. In extended XYZ the comment holds keys and values, and its Properties list the fields of
 * an atom's line as name:type:count. */
#include "data/text/xyz.h"

#include "core/limits.h"
#include "core/text.h"
#include "data/tables/labels.h"
#include "data/text/cells.h"
#include "data/text/decimal.h"

#include <math.h>
#include <stdlib.h>

enum { AXES = 3, MOST_FIELDS = 256, ABSENT = MOST_FIELDS, ELEMENT_SIZE = 32, ELEMENTS = 118 };

/* Where things start among the fields of an atom's line. */
typedef struct Fields {
    size_t element, id, position, motion, count;
    bool momenta; /* the motion is no velocity */
} Fields;

typedef struct Frame {
    size_t atoms, line;
    Span comment;
    Lines body; /* before the first atom */
} Frame;

typedef struct Reader {
    Table *table;
    Frame first;
    Fields fields;
    Span *elements, *ids; /* (atoms), in the first frame */
    double *values, *t;
    bool has_extras;
} Reader;

/* Quotes mean nothing here. */
static bool next_plain_line(Lines *lines, Span *line) {
    if (lines->at >= lines->end)
        return false;
    const char *end = memchr(lines->at, '\n', (size_t)(lines->end - lines->at));
    *line = (Span){lines->at, (size_t)((end ? end : lines->end) - lines->at)};
    lines->at += line->length + (end != NULL);
    lines->number++;
    return true;
}

static size_t split(Span line, Span field[MOST_FIELDS]) {
    size_t count = 0;
    for (Cells cells = cells_of(line, ANY_SPACES);
         count < MOST_FIELDS && next_cell(&cells, &field[count]);)
        count++;
    return count;
}

/* The whole number that is all of the text; else 0. */
static size_t whole_number(Span text) {
    span_while(&text, " \t");
    Span digits = span_while(&text, "0123456789");
    span_while(&text, " \t");
    return digits.length && digits.length < 10 && !text.length ? strtoull(digits.text, NULL, 10)
                                                               : 0;
}

/* The value in "key=value", "key = value" or "key: value", for any key of a list "a|b". */
static Span value_of(Span comment, const char *keys) {
    while (comment.length) {
        span_while(&comment, " \t,;");
        Span key = span_until(&comment, " \t,;=:"), rest = comment;
        span_while(&rest, " \t");
        if (span_while(&rest, "=:").length == 0)
            continue;
        span_while(&rest, " \t");
        Span value =
            span_accept(&rest, "\"") ? span_until(&rest, "\"") : span_until(&rest, " \t,;");
        if (cell_is_among(key, keys))
            return value;
        span_accept(&rest, "\"");
        comment = rest;
    }
    return (Span){"", 0};
}

static double number_of(Span comment, const char *keys) {
    Span text = value_of(comment, keys);
    double value;
    return decimal_read(text.text, text.length, '.', &value) ? value : NAN;
}

/* Reads a count and a comment, after any blank lines. Without a count the frame has no atoms. */
static bool next_frame(Lines *lines, Frame *frame) {
    Span line;
    do {
        if (!next_plain_line(lines, &line))
            return false;
        span_while(&line, " \t");
    } while (line.length == 0);
    *frame = (Frame){whole_number(line), lines->number, {"", 0}, *lines};
    next_plain_line(lines, &frame->comment);
    frame->body = *lines;
    return true;
}

static hnn_status read_vector(const Span *field, size_t at, size_t line, double *values,
                              hnn_error *error) {
    for (size_t k = 0; k < AXES; k++) {
        CellKind kind = cell_read(field[at + k], (Dialect){ANY_SPACES, '.', false}, &values[k]);
        if (kind != CELL_NUMBER && kind != CELL_MISSING)
            return FAIL_INPUT(error, "line %zu, column %zu: \"%.*s\" is not a number", line,
                              at + k + 1, (int)MIN(field[at + k].length, 40), field[at + k].text);
    }
    return HNN_OK;
}

static bool is_atom(Span line, bool *numbered) {
    Span field[MOST_FIELDS];
    double values[AXES];
    bool valid = split(line, field) > AXES && field[0].length > 0 &&
                 read_vector(field, 1, 0, values, NULL) == HNN_OK;
    if (!valid)
        return false;
    size_t number = whole_number(field[0]);
    int letter = *field[0].text | ' ';
    *numbered |= number > 0;
    return number ? number <= ELEMENTS : letter >= 'a' && letter <= 'z';
}

bool xyz_is_text(Span text) {
    Lines lines = {text.text, text.text + text.length, 0};
    Frame first, second;
    if (!next_frame(&lines, &first) || first.atoms == 0)
        return false;
    if (value_of(first.comment, "properties").length)
        return true;
    bool numbered = false;
    size_t seen = 0;
    Span line;
    for (Lines ahead = lines;
         seen < first.atoms && next_plain_line(&ahead, &line) && is_atom(line, &numbered); seen++)
        lines = ahead;
    /* A table too may start with its number of rows, but then that number does not come again. */
    bool more = next_frame(&lines, &second);
    if (seen < first.atoms)
        return seen > 0 && more && second.atoms == first.atoms;
    Span field[MOST_FIELDS];
    return more ? second.atoms > 0 : !numbered && split(first.comment, field) != split(line, field);
}

static hnn_status read_fields(const Frame *frame, Fields *fields, hnn_error *error) {
    Span list = value_of(frame->comment, "properties");
    *fields = list.length ? (Fields){ABSENT, ABSENT, ABSENT, ABSENT, 0, false}
                          : (Fields){0, ABSENT, 1, ABSENT, 1 + AXES, false};
    while (list.length) {
        Span part[3];
        for (size_t k = 0; k < COUNT_OF(part); k++) {
            part[k] = span_until(&list, ":");
            span_accept(&list, ":");
        }
        size_t count = whole_number(part[2]), at = fields->count;
        fields->count += count;
        if (count == 0 || fields->count > MOST_FIELDS)
            return FAIL_INPUT(error,
                              "line %zu: Properties must list name:type:count, for at most "
                              "the limit of %d fields",
                              frame->line + 1, MOST_FIELDS);
        bool velocity = count == AXES && cell_is_among(part[0], "vel|velo|velocity|velocities|v");
        bool momentum = count == AXES && cell_is_among(part[0], "momenta|momentum");
        if (cell_is_among(part[0], "species|element") ||
            (fields->element == ABSENT && cell_is_among(part[0], "z|type")))
            fields->element = at;
        else if (cell_is_among(part[0], "id"))
            fields->id = at;
        else if (count == AXES && cell_is_among(part[0], "pos|position|positions"))
            fields->position = at;
        else if (velocity || (momentum && fields->motion == ABSENT))
            *fields = (Fields){fields->element, fields->id, fields->position, at,
                               fields->count,   momentum};
    }
    if (fields->position == ABSENT)
        return FAIL_INPUT(error, "line %zu: Properties lacks pos:R:3", frame->line + 1);
    return HNN_OK;
}

static hnn_status read_atom(Reader *reader, Fields fields, size_t atom, Span text, size_t line,
                            hnn_error *error) {
    const Table *table = reader->table;
    Span field[MOST_FIELDS + 1];
    size_t count = split(text, field);
    if (count < fields.count)
        return FAIL_INPUT(error, "line %zu has %zu of an atom's %zu fields; a frame has %zu atoms",
                          line, count, fields.count, reader->first.atoms);
    reader->has_extras |= count > fields.count;
    field[ABSENT] = (Span){"", 0};
    if (table->rows == 0) {
        reader->elements[atom] = field[fields.element];
        reader->ids[atom] = field[fields.id];
    }
    if (!span_equal(field[fields.element], reader->elements[atom]) ||
        !span_equal(field[fields.id], reader->ids[atom]))
        return FAIL_INPUT(error,
                          "line %zu: atom %zu is another than in the first frame; save the "
                          "atoms in one order",
                          line, atom + 1);
    double *values = reader->values + table->rows * table->columns + AXES * atom;
    TRY(read_vector(field, fields.position, line, values, error));
    return fields.motion == ABSENT
               ? HNN_OK
               : read_vector(field, fields.motion, line, values + table->columns / 2, error);
}

/* A simulation that is stopped leaves a last frame with too few lines, or too few fields. */
static bool is_cut_short(const Reader *reader, const Frame *frame) {
    Lines lines = frame->body;
    Span line = {"", 0}, field[MOST_FIELDS];
    for (size_t atom = 0; atom < reader->first.atoms; atom++)
        if (!next_plain_line(&lines, &line))
            return true;
    return line.text + line.length == lines.end && split(line, field) < reader->fields.count;
}

static hnn_status read_frames(Reader *reader, Lines lines, hnn_error *error) {
    Table *table = reader->table;
    for (Frame frame; next_frame(&lines, &frame); table->rows++) {
        if (table->rows > 0 && frame.atoms <= reader->first.atoms && is_cut_short(reader, &frame)) {
            note(&table->notes, "skipped the frame from line %zu, which is cut short", frame.line);
            break;
        }
        if (frame.atoms != reader->first.atoms)
            return FAIL_INPUT(error,
                              "line %zu should start a frame of %zu atoms, as the first does",
                              frame.line, reader->first.atoms);
        Fields fields;
        TRY(read_fields(&frame, &fields, error));
        if (fields.momenta != reader->fields.momenta ||
            (fields.motion == ABSENT) != (reader->fields.motion == ABSENT))
            return FAIL_INPUT(error,
                              "line %zu: the velocities or momenta are not as in the first frame",
                              frame.line + 1);
        for (size_t atom = 0; atom < frame.atoms; atom++) {
            Span line = {"", 0};
            next_plain_line(&lines, &line);
            TRY(read_atom(reader, fields, atom, line, lines.number, error));
        }
        reader->t[table->rows] = number_of(frame.comment, "time|t");
        table->line[table->rows] = (uint32_t)frame.line;
    }
    return HNN_OK;
}

/* x1, y1, z1, x2, ..., and then vx1, ... or px1, ... */
static void label_columns(const Reader *reader) {
    Table *table = reader->table;
    size_t positions = AXES * reader->first.atoms;
    for (size_t j = 0; j < table->columns; j++) {
        Column *column = &table->column[j];
        size_t atom = j % positions / AXES;
        const char *prefix = j < positions ? "" : reader->fields.momenta ? "p" : "v";
        char text[ELEMENT_SIZE];
        text_format(text, sizeof text, "%s%c%zu", prefix, "xyz"[j % AXES], atom + 1);
        label_column(&table->arena, column, text);
        column->array = j < positions ? "pos" : reader->fields.momenta ? "momenta" : "vel";
        Span element = reader->elements[atom];
        text_format(text, sizeof text, "%.*s", (int)MIN(element.length, sizeof text), element.text);
        text_make_printable(text);
        column->element = reader->fields.element == ABSENT ? NULL : arena_text(&table->arena, text);
    }
}

static void keep_times(const Reader *reader) {
    Table *table = reader->table;
    size_t timed = 0, moved = 0;
    for (size_t i = 0; i < table->rows; i++) {
        timed += !isnan(reader->t[i]);
        moved += reader->t[i] != reader->t[0];
    }
    /* T may as well be a temperature, but that is no rising number in every frame. */
    bool named = value_of(reader->first.comment, "time").length > 0, rises = true;
    for (size_t i = 1; i < table->rows; i++)
        rises &= reader->t[i] > reader->t[i - 1];
    if (named ? timed + 1 >= table->rows && (moved || table->rows == 1)
              : timed == table->rows && rises) {
        table->t = reader->t;
        table->time_name = named ? "Time" : "t";
    }
    double step = number_of(reader->first.comment, "dt");
    if (step > 0 && isfinite(step)) {
        table->steps = arena_copy(&table->arena, &step, 1, sizeof step);
        table->step_source = "the first frame";
    }
}

static hnn_status allocate(Reader *reader, Span text, hnn_error *error) {
    Table *table = reader->table;
    size_t atoms = reader->first.atoms, lines = 0;
    if (atoms > LIMIT_ATOMS)
        return FAIL_INPUT(error, "a frame has %zu atoms, more than the limit of %d", atoms,
                          LIMIT_ATOMS);
    Span line;
    /* No shorter line holds a position, so that blank lines take no memory. */
    for (Lines all = {text.text, text.text + text.length, 0}; next_plain_line(&all, &line);)
        lines += line.length >= 2 * AXES - 1;
    size_t rows = lines / atoms + 1;
    size_t columns = AXES * atoms * (reader->fields.motion == ABSENT ? 1 : 2);
    TRY(table_check_size(rows, columns, error));
    TRY(table_shape(table, columns, 1, error));
    table->values = reader->values = ARENA_NEW(&table->arena, double, rows *columns);
    table->line = ARENA_NEW(&table->arena, uint32_t, rows);
    reader->t = ARENA_NEW(&table->arena, double, rows);
    reader->elements = ARENA_NEW(&table->arena, Span, atoms);
    reader->ids = ARENA_NEW(&table->arena, Span, atoms);
    return table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status xyz_table(Table *table, Span text, hnn_error *error) {
    Reader reader = {.table = table};
    Lines lines = {text.text, text.text + text.length, 0}, ahead = lines;
    if (!next_frame(&ahead, &reader.first) || reader.first.atoms == 0)
        return FAIL_INPUT(error, "an XYZ file starts with its number of atoms");
    TRY(read_fields(&reader.first, &reader.fields, error));
    TRY(allocate(&reader, text, error));
    note(&table->notes, "XYZ: %zu atom%s in each frame", reader.first.atoms,
         plural(reader.first.atoms));
    TRY(read_frames(&reader, lines, error));
    table->start[1] = table->rows;
    table->all_states = true;
    table->layout = reader.fields.motion == ABSENT ? LAYOUT_POSITION
                    : reader.fields.momenta        ? LAYOUT_STATE
                                                   : LAYOUT_POSITION_VELOCITY;
    label_columns(&reader);
    keep_times(&reader);
    if (reader.has_extras)
        note(&table->notes, "skipped the atoms' further fields, which no Properties= names");
    if (value_of(reader.first.comment, "lattice").length)
        note(&table->notes,
             "the Lattice is not used: positions that were wrapped into it will jump");
    return table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}
