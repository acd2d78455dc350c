#include "core/random.h"
#include "data/text/decimal.h"
#include "support/check.h"

static void assert_reads_like_strtod(const char *text) {
    double value = 0, expected = text_read_number(text, NULL);
    require(decimal_read(text, strlen(text), '.', &value) && value == expected &&
                signbit(value) == signbit(expected),
            "%s gives %.17g", text, value);
}

TEST(reading_is_correctly_rounded) {
    const char *hard[] = {"9007199254740993",
                          "9007199254740993.001",
                          "4503599627370496.5",
                          "4503599627370497.5",
                          "1e23",
                          "-0",
                          "0e-27",
                          "5e-324",
                          "1e999",
                          "18446744073709551616",
                          "9999999999999999999e-27",
                          ".5",
                          "+5."};
    for (size_t i = 0; i < sizeof hard / sizeof *hard; i++)
        assert_reads_like_strtod(hard[i]);
    Random random = random_start(1, 0);
    for (int i = 0; i < 300000; i++) {
        char text[64];
        text_format(text, sizeof text, "%.*e", i % 21,
                    random_normal(&random) * pow(10, i % 83 - 41));
        assert_reads_like_strtod(text);
    }
}

TEST(only_whole_numbers_of_the_given_mark_are_read) {
    const char *bad[] = {"", "-", ".", "1e", "1e+", "e5", "1.2.3", "1,5", "0x10", "1 ", "nan"};
    double value;
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        assert_false(decimal_read(bad[i], strlen(bad[i]), '.', &value));
    assert_true(decimal_read("-1,5D+01", 8, ',', &value));
    assert_near(value, -15, 0);
}

TEST(writing_is_short_and_exact) {
    char text[TEXT_NUMBER_SIZE];
    const char *short_ones[] = {"0",     "1", "-0.1", "0.00025", "1200", "0.30000000000000004",
                                "1e+300"};
    for (size_t i = 0; i < sizeof short_ones / sizeof *short_ones; i++) {
        assert_int_equal(decimal_write(text_read_number(short_ones[i], NULL), text),
                         strlen(short_ones[i]));
        assert_string_equal(text, short_ones[i]);
    }
    Random random = random_start(2, 0);
    for (int i = 0; i < 300000; i++) {
        double power = pow(10, i % 25 - 8);
        double value =
            i < 100 ? nextafter(power, i % 2 ? 0 : INFINITY) : random_normal(&random) * power;
        decimal_write(value, text);
        assert_near(text_read_number(text, NULL), value, 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reading_is_correctly_rounded),
        cmocka_unit_test(only_whole_numbers_of_the_given_mark_are_read),
        cmocka_unit_test(writing_is_short_and_exact)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
