/* Chooses the instruction set, and reports the choice. */
#include "core/json.h"
#include "kernels/kernels.h"

#include <cblas.h>
#include <stdlib.h>
#include <string.h>

extern const Kernels kernels_base_f64, kernels_base_f32, kernels_avx2_f64, kernels_avx2_f32,
    kernels_avx512_f64, kernels_avx512_f32;

const Kernels *kernels_select(Precision precision) {
    bool single = precision == PRECISION_F32;
#if defined(__x86_64__)
    const char *setting = getenv("HNN_SIMD");
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                !(setting && strcmp(setting, "base") == 0);
    if (avx2 && __builtin_cpu_supports("avx512f") && !(setting && strcmp(setting, "avx2") == 0))
        return single ? &kernels_avx512_f32 : &kernels_avx512_f64;
    if (avx2)
        return single ? &kernels_avx2_f32 : &kernels_avx2_f64;
#endif
    return single ? &kernels_base_f32 : &kernels_base_f64;
}

const char *hnn_version(void) {
    return HNN_VERSION;
}

hnn_status hnn_build_info(char **json, hnn_error *error) {
    Json info = {0};
    json_begin_object(&info, NULL);
    json_text(&info, "version", hnn_version());
    json_text(&info, "simd", kernels_select(PRECISION_F64)->name);
    json_text(&info, "blas", openblas_get_corename());
    json_end_object(&info);
    return json_finish(&info, json, error);
}
