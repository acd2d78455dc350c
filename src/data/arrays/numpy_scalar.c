#include "data/arrays/numpy_scalar.h"

#include "core/arena.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef unsigned char Byte;

enum { LONG_BIAS = 16383, LONG_INFINITE = 0x7fff, DOUBLE_RANGE = 1074 };

double scalar_tick(const char *code) {
    static const struct {
        const char *type;
        double tick;
    } units[] = {{"8[D]", 86400e9}, {"8[h]", 3600e9}, {"8[m]", 60e9}, {"8[s]", 1e9},
                 {"8[ms]", 1e6},    {"8[us]", 1e3},   {"8[ns]", 1}};
    for (size_t k = 0; k < COUNT_OF(units); k++)
        if ((code[1] == 'M' || code[1] == 'm') && strcmp(code + 2, units[k].type) == 0)
            return units[k].tick;
    return 0;
}

bool scalar_is_number(Scalar scalar) {
    return strchr("fiub", scalar.kind) &&
           (scalar.size == 2 || scalar.size == 4 || scalar.size == 8 ||
            (scalar.kind == 'f' ? scalar.size == 12 || scalar.size == 16 : scalar.size == 1));
}

/* So many bytes, from the `lowest` in significance on. */
static uint64_t bits_of(const Byte *bytes, Scalar scalar, size_t lowest, size_t count) {
    uint64_t bits = 0;
    for (size_t i = lowest + count; i-- > lowest;)
        bits = bits << 8 | bytes[scalar.big_endian ? scalar.size - 1 - i : i];
    return bits;
}

static double from_half(uint64_t bits) {
    int exponent = (int)(bits >> 10 & 31);
    double fraction = (double)(bits & 1023);
    double size = exponent == 31 ? (fraction > 0 ? NAN : INFINITY)
                  : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                 : ldexp(fraction, -24);
    return bits >> 15 ? -size : size;
}

static double convert(const Byte *bytes, Scalar scalar) {
    uint64_t bits = bits_of(bytes, scalar, 0, scalar.size), sign = 0x80;
    for (size_t i = 1; i < scalar.size; i++)
        sign <<= 8;
    if (scalar.kind == 'i' && bits & sign)
        return -(double)(2 * sign - bits);
    if (scalar.kind != 'f')
        return (double)bits;
    if (scalar.size == 2)
        return from_half(bits);
    union {
        uint32_t bits;
        float value;
    } narrow = {(uint32_t)bits};
    union {
        uint64_t bits;
        double value;
    } wide = {bits};
    return scalar.size == 4 ? narrow.value : wide.value;
}

/* A file does not say whether its long doubles are x86's 80 bits and padding, or the 128 bits of
 * IEEE 754, as on ARM. The former have their leading 1 stored, and an exponent after 8 bytes. */
static bool are_80_bits(Scalar scalar, const Byte *bytes, size_t stride, size_t count) {
    bool valid = true, any = false;
    for (size_t i = 0; i < count && valid; i++, bytes += stride) {
        uint64_t digits = bits_of(bytes, scalar, 0, 8);
        int exponent = (int)(bits_of(bytes, scalar, 8, 2) & LONG_INFINITE);
        any |= digits != 0;
        valid = exponent == 0 ? digits == 0
                              : digits >> 63 && (exponent == LONG_INFINITE ||
                                                 abs(exponent - LONG_BIAS) <= DOUBLE_RANGE);
    }
    return scalar.size == 12 || (valid && any);
}

static double from_long(const Byte *bytes, Scalar scalar, bool is_80_bits) {
    uint64_t top = bits_of(bytes, scalar, is_80_bits ? 8 : 14, 2);
    uint64_t digits = bits_of(bytes, scalar, is_80_bits ? 0 : 6, 8);
    int exponent = (int)(top & LONG_INFINITE);
    if (!is_80_bits) /* the lowest bit records the rest, so that the rounding is right */
        digits = 1ULL << 63 | digits >> 1 | (digits & 1) | (bits_of(bytes, scalar, 0, 6) != 0);
    double size = exponent != LONG_INFINITE ? ldexp((double)digits, exponent - LONG_BIAS - 63)
                  : digits << 1             ? NAN
                                            : INFINITY;
    return top >> 15 ? -size : size;
}

static void read_times(Scalar scalar, const Byte *bytes, size_t stride, size_t count,
                       double *values) {
    const uint64_t not_a_time = 1ULL << 63;
    uint64_t origin = scalar.kind == 'M' ? not_a_time : 0;
    for (size_t i = 0; i < count; i++, bytes += stride) {
        uint64_t ticks = bits_of(bytes, scalar, 0, 8);
        origin = origin == not_a_time ? ticks : origin;
        values[i] =
            ticks == not_a_time ? NAN : (double)(int64_t)(ticks - origin) * scalar.tick / 1e9;
    }
}

void scalars_read(Scalar scalar, const Byte *records, size_t record_size, size_t count,
                  double *values) {
    const Byte *bytes = records + scalar.offset;
    if (scalar.tick > 0) {
        read_times(scalar, bytes, record_size, count, values);
        return;
    }
    bool is_long = scalar.size > 8;
    bool is_80_bits = is_long && are_80_bits(scalar, bytes, record_size, count);
    for (size_t i = 0; i < count; i++, bytes += record_size)
        values[i] = is_long ? from_long(bytes, scalar, is_80_bits) : convert(bytes, scalar);
}
