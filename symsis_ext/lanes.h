/* Walkers side by side in vector lanes, with the instruction set chosen at run time.
 *
 * A kernel defines LANE_LOOPS as the name of a file and includes this one, which compiles that file once for each
 * instruction set. There a vector holds WIDTH numbers and NAMED(f) is f_avx512, f_avx2 or f_portable. All three do
 * the same arithmetic on the same lanes, so a seed gives the same bits with each.
 */
#include <string.h>

#include "rng.h"

#define LANES 32
#define LANE_STEPS 16 /* between two looks at which walkers have finished */
#define LANE_ALIGNED __attribute__((aligned(64)))

enum { LANES_PORTABLE, LANES_AVX2, LANES_AVX512 };

typedef struct {
    uint64_t s[4][LANES] LANE_ALIGNED;
} lane_rng_t;

static inline void lane_rng_seed(lane_rng_t *lanes, uint64_t seed) {
    rng_t source;
    rng_seed(&source, seed);
    for (int lane = 0; lane < LANES; lane++) {
        rng_t own;
        rng_seed(&own, rng_next(&source));
        for (int k = 0; k < 4; k++) lanes->s[k][lane] = own.s[k];
    }
}

#define VECTOR_OF(type) type __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias))
#define REALS NAMED(reals)
#define WHOLES NAMED(wholes)
#define BITS NAMED(bits)
#define AT(type, address) (*(type *)(address))
#define EACH_VECTOR(k) _Pragma("GCC unroll 8") for (int k = 0; k < LANES; k += WIDTH)
#define LANE_DRAW(out, rng, k)                                                                               \
    do {                                                                                                     \
        BITS a_ = AT(BITS, (rng)->s[0] + (k)), b_ = AT(BITS, (rng)->s[1] + (k));                             \
        BITS c_ = AT(BITS, (rng)->s[2] + (k)), d_ = AT(BITS, (rng)->s[3] + (k));                             \
        RNG_STEP(out, a_, b_, c_, d_);                                                                       \
        AT(BITS, (rng)->s[0] + (k)) = a_, AT(BITS, (rng)->s[1] + (k)) = b_;                                  \
        AT(BITS, (rng)->s[2] + (k)) = c_, AT(BITS, (rng)->s[3] + (k)) = d_;                                  \
    } while (0)

/* A MASK marks lanes. ADD_WHERE adds to the marked ones. */
#define MASK WHOLES
#define LESS(a, b) ((WHOLES)((a) < (b)))
#define AT_MOST(a, b) ((WHOLES)((a) <= (b)))
#define CHOOSE(mask, a, b) ((REALS)(((mask) & (WHOLES)(a)) | (~(mask) & (WHOLES)(b))))
#define ADD_WHERE(mask, a, b) ((a) + (REALS)((mask) & (WHOLES)(b)))
#define ALL(x) ((x) - (REALS){0})

#define WIDTH 2
#define NAMED(name) name##_portable
#define TARGET
#define LEAST(a, b) CHOOSE(LESS(a, b), a, b)
typedef VECTOR_OF(double) REALS;
typedef VECTOR_OF(int64_t) WHOLES;
typedef VECTOR_OF(uint64_t) BITS;
#include LANE_LOOPS

#if defined(__x86_64__)
#include <immintrin.h>

#undef WIDTH
#undef NAMED
#undef TARGET
#undef LEAST
#define WIDTH 4
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#define LEAST(a, b) _mm256_min_pd(a, b)
typedef VECTOR_OF(double) REALS;
typedef VECTOR_OF(int64_t) WHOLES;
typedef VECTOR_OF(uint64_t) BITS;
#include LANE_LOOPS

#undef WIDTH
#undef NAMED
#undef TARGET
#undef LEAST
#undef MASK
#undef LESS
#undef AT_MOST
#undef CHOOSE
#undef ADD_WHERE
#define WIDTH 8
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq")))
#define LEAST(a, b) _mm512_min_pd(a, b)
#define MASK __mmask8
#define LESS(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define AT_MOST(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define CHOOSE(mask, a, b) _mm512_mask_blend_pd(mask, b, a)
#define ADD_WHERE(mask, a, b) _mm512_mask_add_pd(a, mask, a, b)
typedef VECTOR_OF(double) REALS;
typedef VECTOR_OF(int64_t) WHOLES;
typedef VECTOR_OF(uint64_t) BITS;
#include LANE_LOOPS

static inline int lanes_best(void) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return LANES_AVX512;
    return __builtin_cpu_supports("avx2") ? LANES_AVX2 : LANES_PORTABLE;
}
#define LANES_PICK(set, name) ((set) == LANES_AVX512 ? name##_avx512 : (set) == LANES_AVX2 ? name##_avx2 : name##_portable)

#else
static inline int lanes_best(void) { return LANES_PORTABLE; }
#define LANES_PICK(set, name) ((void)(set), name##_portable)
#endif
