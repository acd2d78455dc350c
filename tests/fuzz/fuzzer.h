/* The function that each fuzzer defines. */
#ifndef HNN_TESTS_FUZZER_H
#define HNN_TESTS_FUZZER_H

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#endif
