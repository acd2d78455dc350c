#include "data/text/encoding.h"

#include <string.h>

typedef unsigned char Byte;
typedef enum Encoding { UTF_8, UTF_16LE, UTF_16BE, WINDOWS_1252 } Encoding;

static const char *const encoding_names[] = {"utf-8", "utf-16le", "utf-16be", "windows-1252"};

static bool is_utf8(const Byte *bytes, size_t size) {
    for (size_t i = 0; i < size;) {
        Byte lead = bytes[i++];
        if (lead < 0x80)
            continue;
        if (lead < 0xc2 || lead > 0xf4)
            return false;
        for (int more = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3; more > 0; more--)
            if (i == size || (bytes[i++] & 0xc0) != 0x80)
                return false;
    }
    return true;
}

static Encoding detect(const Byte *bytes, size_t size) {
    if (size >= 2 && bytes[0] == 0xff && bytes[1] == 0xfe)
        return UTF_16LE;
    if (size >= 2 && bytes[0] == 0xfe && bytes[1] == 0xff)
        return UTF_16BE;
    /* Digits in UTF-16 have a zero in every other byte. */
    size_t zeros[2] = {0, 0}, probe = MIN(size, 4096);
    for (size_t i = 0; i < probe; i++)
        zeros[i % 2] += bytes[i] == 0;
    if (4 * MAX(zeros[0], zeros[1]) > probe)
        return zeros[1] > zeros[0] ? UTF_16LE : UTF_16BE;
    bool marked = size >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0;
    return marked || is_utf8(bytes, size) ? UTF_8 : WINDOWS_1252;
}

/* Writes a character as UTF-8 unless `out` is NULL, and returns its length. */
static size_t put_character(char *out, unsigned code) {
    static const Byte leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t length = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t i = length; out && i-- > 0; code >>= 6)
        out[i] = (char)(i ? 0x80 | (code & 0x3f) : leads[length] | code);
    return length;
}

static unsigned from_windows_1252(Byte byte) {
    static const uint16_t high[32] = {
        0x20ac, '?',    0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
        0x2039, 0x0152, '?',    0x017d, '?',    '?',    0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, '?',    0x017e, 0x0178};
    return byte >= 0x80 && byte < 0xa0 ? high[byte - 0x80] : byte;
}

static unsigned utf16_unit(const Byte *bytes, Encoding encoding) {
    return encoding == UTF_16LE ? bytes[0] + 256u * bytes[1] : bytes[1] + 256u * bytes[0];
}

/* Returns the length in UTF-8; with `out` NULL it only measures. */
static size_t transcode(const Byte *bytes, size_t size, Encoding encoding, char *out) {
    size_t length = 0, width = encoding == WINDOWS_1252 ? 1 : 2;
    for (size_t i = 0; i + width <= size; i += width) {
        unsigned code = width == 1 ? from_windows_1252(bytes[i]) : utf16_unit(bytes + i, encoding);
        if (code >> 10 == 0x36 && i + 4 <= size &&
            utf16_unit(bytes + i + 2, encoding) >> 10 == 0x37) {
            i += 2;
            code = 0x10000 + ((code & 0x3ff) << 10) + (utf16_unit(bytes + i, encoding) & 0x3ff);
        }
        length += put_character(out ? out + length : NULL, code);
    }
    return length;
}

static size_t simplify(char *text, size_t size) {
    static const struct {
        const char *from;
        char to;
    } plain[] = {{"\r\r\n", '\n'}, {"\r\n", '\n'},  {"\r", '\n'},    {"\f", '\n'},
                 {"\x1a", 0},      {"\ufeff", 0},   {"\u200b", 0},   {"\u2212", '-'},
                 {"\u2013", '-'},  {"\u00a0", ' '}, {"\u202f", ' '}, {"\u2009", ' '},
                 {"\u2028", '\n'}};
    size_t length = 0;
    for (size_t i = 0; i < size;) {
        char c = text[i];
        size_t used = 1;
        bool ordinary = ((Byte)c >= ' ' && (Byte)c < 0x80) || c == '\n' || c == '\t';
        for (size_t k = 0; !ordinary && k < COUNT_OF(plain); k++)
            if (strncmp(text + i, plain[k].from, strlen(plain[k].from)) == 0) {
                used = strlen(plain[k].from);
                c = plain[k].to;
                break;
            }
        i += used;
        if (c)
            text[length++] = c;
    }
    text[length] = 0;
    return length;
}

hnn_status decode_text(Table *table, const hnn_options *options, char **text, size_t *size,
                       hnn_error *error) {
    const Byte *bytes = (const Byte *)*text;
    Encoding encoding = detect(bytes, *size);
    for (size_t k = 0; k < COUNT_OF(encoding_names); k++)
        if (option_is(options, "encoding", encoding_names[k]))
            encoding = (Encoding)k;
    if (encoding != UTF_8) {
        char *decoded = ARENA_NEW(&table->arena, char, transcode(bytes, *size, encoding, NULL) + 1);
        if (!decoded)
            return FAIL_MEMORY(error);
        *size = transcode(bytes, *size, encoding, decoded);
        *text = decoded;
    }
    /* A logger that loses power leaves zeros at the end. */
    while (*size > 0 && (*text)[*size - 1] == 0)
        --*size;
    if (memchr(*text, 0, *size))
        return FAIL_INPUT(
            error, "this is not text, HDF5, MATLAB, NumPy or .xlsx; if it is text, save it as "
                   "UTF-8 or give --encoding");
    if (encoding != UTF_8)
        note(&table->notes, "encoding: %s", encoding_names[encoding]);
    *size = simplify(*text, *size);
    return HNN_OK;
}
