/* Both directions use 10^k = 5^k 2^k in 128-bit integers, and leave the rest to the C library. */
#include "data/text/decimal.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

__extension__ typedef unsigned __int128 Wide;

enum { MOST_FIVES = 27, LONGEST_NUMBER = 400 }; /* 5^27 < 2^63 */

static uint64_t power_of_five(int k) {
    uint64_t power = 1;
    for (uint64_t square = 5; k; k >>= 1, square *= square)
        power *= k & 1 ? square : 1;
    return power;
}

/* digits * 10^exponent, correctly rounded, for |exponent| <= MOST_FIVES. */
static double scale(uint64_t digits, int exponent) {
    uint64_t five = power_of_five(abs(exponent));
    if (exponent >= 0)
        return (double)((Wide)digits * five) * (double)(1 << exponent);
    if (digits == 0 || (digits >> 53 == 0 && five >> 53 == 0))
        return (double)digits / ((double)five * (double)(1 << -exponent));
    /* A quotient of 62 or 63 bits, whose lowest bit records a remainder. */
    int shift = 62 + __builtin_clzll(digits) - __builtin_clzll(five);
    Wide numerator = (Wide)digits << shift;
    uint64_t quotient = (uint64_t)(numerator / five);
    return ldexp((double)(quotient | ((Wide)quotient * five != numerator)), exponent - shift);
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Fortran writes D for E. */
static bool is_exponent_mark(char c) {
    return c == 'e' || c == 'E' || c == 'd' || c == 'D';
}

static bool read_exponent(const char *at, const char *end, int *exponent) {
    if (!is_exponent_mark(*at++) || at == end)
        return false;
    int sign = *at == '-' ? -1 : 1, size = 0;
    at += *at == '-' || *at == '+';
    if (at == end)
        return false;
    for (; at < end && is_digit(*at); at++)
        size = size < 10000 ? 10 * size + (*at - '0') : size;
    *exponent += sign * size;
    return at == end;
}

static double read_slowly(const char *text, size_t length, char mark) {
    char copy[LONGEST_NUMBER + 1];
    for (size_t i = 0; i < length; i++)
        copy[i] = text[i] == mark ? '.' : is_exponent_mark(text[i]) ? 'e' : text[i];
    copy[length] = 0;
    return text_read_number(copy, NULL);
}

bool decimal_read(const char *text, size_t length, char mark, double *value) {
    if (length == 0 || length > LONGEST_NUMBER)
        return false;
    const char *at = text + (*text == '-' || *text == '+'), *end = text + length;
    uint64_t digits = 0;
    int exponent = 0;
    bool any = false, fraction = false, exact = true;
    for (; at < end; at++) {
        if (is_digit(*at)) {
            exact &= digits < UINT64_C(1000000000000000000);
            digits = 10 * digits + (uint64_t)(*at - '0');
            exponent -= fraction;
            any = true;
        } else if (*at == mark && !fraction) {
            fraction = true;
        } else {
            break;
        }
    }
    if (!any || (at < end && !read_exponent(at, end, &exponent)))
        return false;
    if (exact && abs(exponent) <= MOST_FIVES)
        *value = *text == '-' ? -scale(digits, exponent) : scale(digits, exponent);
    else
        *value = read_slowly(text, length, mark);
    return true;
}

/* size * 10^places, rounded to a whole number. */
static uint64_t round_to_places(double size, int places) {
    int exponent;
    Wide product = (Wide)(uint64_t)(frexp(size, &exponent) * 0x1p53) * power_of_five(places);
    int shift = 53 - exponent - places;
    return (uint64_t)(shift > 0 ? ((product >> (shift - 1)) + 1) >> 1 : product << -shift);
}

size_t decimal_write(double value, char buffer[TEXT_NUMBER_SIZE]) {
    double size = fabs(value);
    if (!(size >= 1e-5 && size < 1e14)) {
        text_write_number(value, buffer);
        return strlen(buffer);
    }
    int places = 14 - (int)floor(log10(size));
    uint64_t digits = round_to_places(size, places);
    while (scale(digits, -places) != size)
        digits = round_to_places(size, ++places);
    for (; places > 0 && digits % 10 == 0; places--)
        digits /= 10;
    char text[TEXT_NUMBER_SIZE], *end = text + sizeof text - 1, *at = end;
    *end = 0;
    for (int written = 0; digits || written <= places; written++, digits /= 10) {
        if (written == places && places)
            *--at = '.';
        *--at = (char)('0' + digits % 10);
    }
    if (value < 0)
        *--at = '-';
    memcpy(buffer, at, (size_t)(end - at) + 1);
    return (size_t)(end - at);
}
