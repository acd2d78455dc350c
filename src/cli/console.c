#include "console.h"

#include <locale.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

static struct {
    const char *tool;
    bool quiet, status_shown;
} console;

static bool is_control(wchar_t code) {
    bool turns_text = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || turns_text || code > 0x10ffff;
}

/* The process stays in the C locale, so that numbers read and print the same everywhere. */
void make_printable(char *text) {
    static locale_t utf8;
    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t previous = uselocale(utf8);
    for (const char *end = text + strlen(text); text < end;) {
        mbstate_t state = {0};
        wchar_t code = 0;
        size_t left = (size_t)(end - text), length = mbrtowc(&code, text, left, &state);
        if (length > left || is_control(code))
            *text++ = '?';
        else
            text += length;
    }
    uselocale(previous);
}

static void format_printable(char *text, size_t size, const char *format, va_list arguments) {
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): the caller has started the list
    vsnprintf(text, size, format, arguments);
    make_printable(text);
}

void set_message(hnn_error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    format_printable(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

void console_open(const char *tool, bool quiet) {
    console.tool = tool;
    console.quiet = quiet;
}

void console_say(const char *format, ...) {
    if (console.quiet)
        return;
    char line[4096];
    va_list arguments;
    va_start(arguments, format);
    format_printable(line, sizeof line, format, arguments);
    va_end(arguments);
    console_clear_status();
    fprintf(stderr, "%s\n", line);
}

void console_complain(const hnn_error *error) {
    console_clear_status();
    fprintf(stderr, "%s: %s\n", console.tool, error->message);
}

int console_status_width(void) {
    const char *kind = getenv("TERM");
    if (console.quiet || !isatty(STDERR_FILENO) || (kind && strcmp(kind, "dumb") == 0))
        return 0;
    struct winsize size;
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col : 80;
}

void console_status(const char *line) {
    fprintf(stderr, "\r%s\033[K", line);
    console.status_shown = true;
}

void console_clear_status(void) {
    if (console.status_shown)
        console_status("");
    console.status_shown = false;
}
