/* The elements of an XML document, through expat. Names come without their prefixes. */
#ifndef HNN_DATA_XML_H
#define HNN_DATA_XML_H

#include "core/error.h"
#include "data/text/span.h"

typedef struct XmlReader {
    /* An element starts; the attributes are names and values in turn, up to a NULL. */
    hnn_status (*start)(void *context, const char *name, const char **attributes, hnn_error *error);
    /* It ends; the text is what came after the last tag. May be NULL. */
    hnn_status (*end)(void *context, const char *name, Span text, hnn_error *error);
    void *context;
} XmlReader;

/* Refuses a document type, and so all entities and other files. `title` is for messages. */
hnn_status xml_read(Span document, const char *title, XmlReader reader, hnn_error *error);
/* "" if there is none. */
const char *xml_attribute(const char **attributes, const char *name);

#endif
