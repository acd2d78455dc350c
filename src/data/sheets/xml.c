#include "data/sheets/xml.h"

#include "core/arena.h"
#include "core/buffer.h"
#include "core/limits.h"

#include <expat.h>
#include <stdlib.h>

typedef struct Parse {
    XML_Parser parser;
    XmlReader reader;
    const char *title;
    Buffer text;
    int depth;
    bool moved; /* a tag was met in this piece of the document */
    hnn_status status;
    hnn_error *error;
} Parse;

static const char *local_name(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

const char *xml_attribute(const char **attributes, const char *name) {
    for (; *attributes; attributes += 2)
        if (strcmp(local_name(attributes[0]), name) == 0)
            return attributes[1];
    return "";
}

/* expat may still report an event or two after it was told to stop. */
static void conclude(Parse *parse, hnn_status status) {
    parse->text.size = 0;
    parse->moved = true;
    parse->status = status;
    if (status != HNN_OK)
        XML_StopParser(parse->parser, XML_FALSE);
}

static void on_start(void *context, const char *name, const char **attributes) {
    Parse *parse = context;
    if (parse->status != HNN_OK)
        return;
    if (++parse->depth > LIMIT_XML_DEPTH)
        conclude(parse, FAIL_INPUT(parse->error, "%s is nested more than the limit of %d deep",
                                   parse->title, LIMIT_XML_DEPTH));
    else
        conclude(parse, parse->reader.start(parse->reader.context, local_name(name), attributes,
                                            parse->error));
}

static void on_end(void *context, const char *name) {
    Parse *parse = context;
    Span text = {parse->text.size ? parse->text.bytes : "", parse->text.size};
    parse->depth--;
    if (parse->status != HNN_OK)
        return;
    if (parse->text.failed)
        conclude(parse, FAIL_MEMORY(parse->error));
    else if (parse->reader.end)
        conclude(parse,
                 parse->reader.end(parse->reader.context, local_name(name), text, parse->error));
    else
        conclude(parse, HNN_OK);
}

static void on_text(void *context, const char *text, int length) {
    buffer_add(&((Parse *)context)->text, text, (size_t)length);
}

static void on_document_type(void *context, const char *name, const char *system,
                             const char *public, int has_subset) {
    (void)name, (void)system, (void)public, (void)has_subset;
    Parse *parse = context;
    conclude(parse, FAIL_INPUT(parse->error, "%s declares a document type, which no workbook does",
                               parse->title));
}

static hnn_status feed(Parse *parse, Span document, hnn_error *error) {
    do {
        Span piece = span_take(&document, MIN(document.length, LIMIT_LINE_BYTES));
        parse->moved = false;
        bool parsed = XML_Parse(parse->parser, piece.text, (int)piece.length,
                                document.length == 0) == XML_STATUS_OK;
        TRY(parse->status);
        enum XML_Error cause = XML_GetErrorCode(parse->parser);
        if (!parsed && cause == XML_ERROR_NO_MEMORY)
            return FAIL_MEMORY(error);
        if (!parsed)
            return FAIL_INPUT(error, "%s is damaged: %s", parse->title, XML_ErrorString(cause));
        if (!parse->moved && document.length)
            return FAIL_INPUT(error, "%s has a tag or a text longer than the limit of %zu MiB",
                              parse->title, LIMIT_LINE_BYTES >> 20);
    } while (document.length);
    return HNN_OK;
}

hnn_status xml_read(Span document, const char *title, XmlReader reader, hnn_error *error) {
    Parse parse = {
        .parser = XML_ParserCreate(NULL), .reader = reader, .title = title, .error = error};
    if (!parse.parser)
        return FAIL_MEMORY(error);
    XML_SetUserData(parse.parser, &parse);
    XML_SetElementHandler(parse.parser, on_start, on_end);
    XML_SetCharacterDataHandler(parse.parser, on_text);
    XML_SetStartDoctypeDeclHandler(parse.parser, on_document_type);
    hnn_status status = feed(&parse, document, error);
    XML_ParserFree(parse.parser);
    free(parse.text.bytes);
    return status;
}
