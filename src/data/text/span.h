/* A piece of a longer text, and steps through it. */
#ifndef HNN_DATA_SPAN_H
#define HNN_DATA_SPAN_H

#include <stdbool.h>
#include <string.h>

typedef struct Span {
    const char *text;
    size_t length;
} Span;

static inline bool span_equal(Span a, Span b) {
    return a.length == b.length && (a.length == 0 || memcmp(a.text, b.text, a.length) == 0);
}

static inline bool span_is(Span span, const char *word) {
    return span_equal(span, (Span){word, strlen(word)});
}

/* Cuts off and returns the first `length` bytes. */
static inline Span span_take(Span *span, size_t length) {
    Span head = {span->text, length};
    *span = (Span){span->text + length, span->length - length};
    return head;
}

/* Cuts off the word if the span starts with it. */
static inline bool span_accept(Span *span, const char *word) {
    size_t length = strlen(word);
    if (length > span->length || memcmp(span->text, word, length) != 0)
        return false;
    span_take(span, length);
    return true;
}

/* Cuts off and returns the first bytes that are, or are not, in the set. */
static inline Span span_run(Span *span, const char *set, bool among) {
    size_t length = 0;
    while (length < span->length && (strchr(set, span->text[length]) != NULL) == among)
        length++;
    return span_take(span, length);
}

static inline Span span_while(Span *span, const char *set) {
    return span_run(span, set, true);
}

static inline Span span_until(Span *span, const char *set) {
    return span_run(span, set, false);
}

#endif
