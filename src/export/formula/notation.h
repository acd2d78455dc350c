/* Expressions as text. */
#ifndef HNN_EXPORT_FORMULA_NOTATION_H
#define HNN_EXPORT_FORMULA_NOTATION_H

#include "export/formula/convert.h"
#include "export/formula/names.h"

typedef enum Dialect {
    DIALECT_PLAIN, /* the grammar of system files */
    DIALECT_SYMPY,
    DIALECT_LATEX
} Dialect;

enum { READABLE_DIGITS = 6 };

typedef struct Notation {
    const Algebra *algebra;
    Names names; /* the variables, then the constants, then the definitions */
    Dialect dialect;
    int digits;           /* 0 for all */
    Magnitudes constants; /* these are written by name */
    /* Long brackets get a name each, and are written once, in `definitions`. */
    bool defines;
    const char **definitions;
    size_t definition_count;
} Notation;

/* A copy that can write. It remembers each bracket's text. */
Notation *notation_start(Notation settings);
const char *sum_text(Notation *notation, Sum *sum);

#endif
