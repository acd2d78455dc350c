/* Every built-in scheme, in the notation of a user's table (docs/schemes.md). A bare S, B or Q is
 * taken at x. The tests hold each stated order and setting against the tree conditions. */
#include "integrators/schemes/scheme_tables.h"

#include "core/arena.h"

// clang-format off
#define POINTS(...) .points = (const Definition[]){__VA_ARGS__, {NULL, NULL}}
#define TERMS(...) .terms = (const char *const[]){__VA_ARGS__, NULL}
#define CONSTANT_S(class) {GRADIENT_CLASS_##class, false}
#define VARYING_S(class) {GRADIENT_CLASS_##class, true}

#define MIDPOINT {"m", "(x + y)/2"}
/* g + e and g - e approximate the orbit at the two Gauss nodes of the step. */
#define GAUSS_POINTS                                                                               \
    {"z1", "x + h f(x)/2"},                                                                        \
    {"z2", "x + h f(z1)"},                                                                         \
    {"z3", "x + h f(z2)"},                                                                         \
    {"z4", "x + h f(z3)"},                                                                         \
    {"g", "(x + z1 + z2)/3 + (z4 - z3)/12"},                                                       \
    {"e", "sqrt(3)/36 (7 x - 2 z1 - 4 z2 + z3 - 2 z4)"}
/* What the explicit fourth-order schemes for S(x) have in common. */
#define GAUSS_TERMS                                                                                \
    "(S(g + e) + S(g - e))/2",                                                                     \
    "1/12 h (S(z2) B(z1) S - S B(z1) S(z2))",                                                      \
    "-1/12 h^2 (S(z1) B(z1))^2 S(z1)"

/* Within an order, the first that suits a setting is the one that dgm2, dgm3 or dgm4 takes. */
const SchemeTable scheme_tables[] = {
    {"sdg2", 2, CONSTANT_S(SYMMETRIC),
     TERMS("S")},
    {"sdg2-var-sym", 2, VARYING_S(SYMMETRIC),
     TERMS("S((x + y)/2)")},
    {"sdg2-var", 2, VARYING_S(SYMMETRIC),
     TERMS("S(x + h f(x)/2)")},
    {"any2", 2, CONSTANT_S(ANY),
     TERMS("S", "h S Q S")},
    {"any2-var", 2, VARYING_S(ANY),
     TERMS("S(x + h f(x)/2)", "h S Q S")},
    {"any2-var-mid", 2, VARYING_S(ANY),
     TERMS("S((x + y)/2)", "h S Q S")},

    {"avf3", 3, CONSTANT_S(AVF),
     TERMS("S", "-1/12 h^2 S B S B S")},
    {"sdg3", 3, CONSTANT_S(SYMMETRIC),
     TERMS("S", "h S Q(x, x + 2/3 h f(x)) S", "-1/12 h^2 S B S B S")},
    {"any3", 3, CONSTANT_S(ANY),
     TERMS("S", "h S Q(x, x + 2/3 h f(x)) S", "h^2 S (Q S Q - 1/12 B S B) S")},
    {"avf3-var", 3, VARYING_S(AVF),
     POINTS({"z1", "x + h f(x)/3"},
            {"z2", "x + 2/3 h f(z1)"}),
     TERMS("1/4 S + 3/4 S(z2)",
           "1/4 h (S(z1) B S - S B S(z1))",
           "-1/12 h^2 S B S B S")},
    {"any3-var", 3, VARYING_S(ANY),
     POINTS({"z1", "x + h f(x)/3"},
            {"z2", "x + h f(x)/2"},
            {"z3", "x + 2/3 h f(z1)"}),
     TERMS("1/4 S + 3/4 S(z3)",
           "h S(z2) Q(x, z3) S(z2)",
           "1/4 h (S(z1) B S - S B S(z1))",
           "h^2 S (Q S Q - 1/12 B S B) S")},

    {"avf4", 4, CONSTANT_S(AVF),
     POINTS({"z1", "x + h f(x)/2"}),
     TERMS("S", "-1/12 h^2 S B(z1) S B(z1) S")},
    {"avf4-sym", 4, CONSTANT_S(AVF),
     POINTS(MIDPOINT),
     TERMS("S", "-1/12 h^2 S B(m) S B(m) S")},
    {"sdg4", 4, CONSTANT_S(SYMMETRIC),
     POINTS({"z1", "x + h f(x)/2"},
            {"z2", "x + 3/4 h f(z1)"}),
     TERMS("S", "8/9 h S Q(x, z2) S", "-1/12 h^2 S B(z1) S B(z1) S")},
    {"any4", 4, CONSTANT_S(ANY),
     POINTS({"z1", "x + h f(x)/2"},
            {"z2", "x + 2/3 h f(x)"},
            {"z3", "x + 3/4 h f(z1)"}),
     TERMS("S",
           "h S (8/9 Q(x, z3) + 1/9 Q) S",
           "h^2 S (Q(x, z2) S Q(x, z2) - 1/12 B(z1) S B(z1)) S",
           "h^3 S (Q S Q S Q - 1/12 B S B S Q - 1/12 Q S B S B) S")},
    {"avf4-var", 4, VARYING_S(AVF),
     POINTS(GAUSS_POINTS),
     TERMS(GAUSS_TERMS)},
    {"avf4-var-sym", 4, VARYING_S(AVF),
     POINTS(MIDPOINT,
            {"z1", "m - h f(m + h f(m)/sqrt(12))/sqrt(12)"},
            {"z2", "m + h f(m - h f(m)/sqrt(12))/sqrt(12)"},
            {"z3", "m + h f(m)/12"},
            {"z4", "m - h f(m)/12"}),
     TERMS("(S(z1) + S(z2))/2",
           "1/2 h (S(z3) B(m) S(z4) - S(z4) B(m) S(z3))",
           "-1/12 h^2 (S(m) B(m))^2 S(m)")},
    {"sdg4-var", 4, VARYING_S(SYMMETRIC),
     POINTS(GAUSS_POINTS),
     TERMS(GAUSS_TERMS, "8/9 h S(z1) Q(x, x + 3/4 h f(z1)) S(z1)")},
    /* With three corrections to the paper (docs/schemes.md). */
    {"any4-var", 4, VARYING_S(ANY),
     POINTS(GAUSS_POINTS,
            {"z5", "x + (7 - sqrt(7))/12 h f(x + h f(x)/3)"},
            {"z6", "x + (7 + sqrt(7))/12 h f(x + h f(x)/3)"},
            {"z7", "x + 2/3 h f(z1)"},
            {"z8", "x + 5/4 h f(z1)"}),
     TERMS(GAUSS_TERMS,
           "3/7 h (S(z5) Q(x, z7) S(z6) + S(z6) Q(x, z7) S(z5))",
           "h S (8/105 Q(x, z8) + 1/15 Q) S",
           "1/6 h^2 ((S(z1) - S) B S Q S - S Q S B (S(z1) - S))",
           "h^2 (S(z1) Q(x, z7))^2 S(z1)",
           "-1/6 h^2 (S B (S(z1) - S) Q S - S Q (S(z1) - S) B S)",
           "h^3 S Q S Q S Q S",
           "-1/12 h^3 S (B S B S Q + Q S B S B) S")},

    /* The paper prints a sum in the h^3 term. */
    {"avf5", 5, CONSTANT_S(AVF),
     POINTS({"z1", "x + 2/5 h f(x)"},
            {"z2", "x + (17 + sqrt(17))/30 h f(z1)"},
            {"z3", "x + (17 - sqrt(17))/30 h f(z1)"}),
     TERMS("S",
           "-5/136 h^2 S (B(z2) S B(z3) + B(z3) S B(z2)) S",
           "-1/102 h^2 S B S B S",
           "1/288 h^3 S (B S B S B(z1) - B(z1) S B S B) S",
           "1/120 h^4 (S B)^4 S")},

    {"avf6", 6, CONSTANT_S(AVF),
     POINTS({"z1", "x + h f(x)/4 + 3/4 h f(x + 2/3 h f(x + h f(x)/3))"},
            {"z2", "x + h f(x)/2"},
            {"z3", "x + h f(z2)"},
            {"z4", "(x + z3)/2 - 3 sqrt(13)/26 h f(z2)"},
            {"z5", "(x + z3)/2 + 3 sqrt(13)/26 h f(z2)"},
            {"z6", "(x + z1)/2 + sqrt(13)/26 h f(z4)"},
            {"z7", "(x + z1)/2 - sqrt(13)/26 h f(z5)"}),
     TERMS("S",
           "-13/360 h^2 S (B(z6) S B(z7) + B(z7) S B(z6)) S",
           "-1/180 h^2 S (B S B + B(z1) S B(z1)) S",
           "1/720 h^3 S (B S B(z2) S B(z3) - B(z3) S B(z2) S B) S",
           "1/120 h^4 (S B(z2))^4 S")},
    {"avf6-sym", 6, CONSTANT_S(AVF),
     POINTS(MIDPOINT,
            {"z1", "m + sqrt(13)/26 h f(m - 3 sqrt(13)/26 h f(m))"},
            {"z2", "m - sqrt(13)/26 h f(m + 3 sqrt(13)/26 h f(m))"},
            {"z3", "m - h f(m)/2"},
            {"z4", "m + h f(m)/2"}),
     TERMS("S",
           "-13/360 h^2 S (B(z1) S B(z2) + B(z2) S B(z1)) S",
           "-1/180 h^2 S (B S B + B(y) S B(y)) S",
           "1/720 h^3 S (B(z3) S B(m) S B(z4) - B(z4) S B(m) S B(z3)) S",
           "1/120 h^4 (S B(m))^4 S")},
};
const size_t scheme_table_count = COUNT_OF(scheme_tables);

const SchemeFamily scheme_families[] = {
    {"dgm2", 2, 1, {1}},
    {"dgm3", 3, 1, {1}},
    {"dgm4", 4, 1, {1}},
    /* Kahan and Li's compositions s9odr6a and s17odr8a. */
    {"dgm6", 6, 9, {0.39216144400731413928, 0.33259913678935943860, -0.70624617255763935981,
                    0.08221359629355080023, 0.79854399093482996340}},
    {"dgm8", 8, 17, {0.13020248308889008088, 0.56116298177510838456, -0.38947496264484728641,
                     0.15884190655515560090, -0.39590389413323757734, 0.18453964097831570709,
                     0.25837438768632204729, 0.29501172360931029887, -0.60550853383003451170}},
};
const size_t scheme_family_count = COUNT_OF(scheme_families);
// clang-format on
