#include "core/error.h"

#include "core/text.h"

#include <string.h>

void error_set_list(hnn_error *error, const char *format, va_list arguments) {
    if (!error)
        return;
    text_format_list(error->message, sizeof error->message, format, arguments);
    text_make_printable(error->message);
}

void error_set(hnn_error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    error_set_list(error, format, arguments);
    va_end(arguments);
}

void error_prefix(hnn_error *error, const char *format, ...) {
    if (!error)
        return;
    hnn_error cause = *error, context;
    va_list arguments;
    va_start(arguments, format);
    error_set_list(&context, format, arguments);
    va_end(arguments);
    error_set(error, "%s: %s", context.message, cause.message);
}
