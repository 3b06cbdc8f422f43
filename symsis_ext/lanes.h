/* Walkers side by side in vector lanes, with the instruction set chosen at run time.
 *
 * A kernel defines LANE_LOOPS as the name of a file and includes this one, which compiles that file once for each
 * instruction set. There a vector holds WIDTH numbers and NAMED(f) is f_avx512, f_avx2 or f_portable. All three do
 * the same arithmetic on the same lanes, so a seed gives the same bits with each.
 *
 * In plain C (see compiler.h) a vector is one number. A cast would then convert it, so loops must reread bits only by
 * AS_REALS and AS_BITS. A kernel whose loops keep to that defines PLAIN_LOOPS.
 */
#include <string.h>

#include "rng.h"

#define LANES 32
#define LANE_STEPS 16 /* between two looks at which walkers have finished */
#ifdef SYMSIS_PLAIN_C
#define LANE_ALIGNED
#else
#define LANE_ALIGNED __attribute__((aligned(64)))
#endif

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

#define REALS NAMED(reals)
#define WHOLES NAMED(wholes)
#define BITS NAMED(bits)
#define AT(type, address) (*(type *)(address))
#define EACH_VECTOR(k) UNROLLED(8) for (int k = 0; k < LANES; k += WIDTH)
#define LANE_DRAW(out, rng, k)                                                                               \
    do {                                                                                                     \
        BITS a_ = AT(BITS, (rng)->s[0] + (k)), b_ = AT(BITS, (rng)->s[1] + (k));                             \
        BITS c_ = AT(BITS, (rng)->s[2] + (k)), d_ = AT(BITS, (rng)->s[3] + (k));                             \
        RNG_STEP(out, a_, b_, c_, d_);                                                                       \
        AT(BITS, (rng)->s[0] + (k)) = a_, AT(BITS, (rng)->s[1] + (k)) = b_;                                  \
        AT(BITS, (rng)->s[2] + (k)) = c_, AT(BITS, (rng)->s[3] + (k)) = d_;                                  \
    } while (0)

/* A MASK marks lanes. ADD_WHERE adds to the marked ones, and FLIP_WHERE flips bits in them. ONLY_WHERE sets the
 * others to 0, and NAN_WHERE the marked ones to NaN. MARKED has a bit for each lane that is marked. */
#define MASK WHOLES
#define LESS(a, b) MASK_OF((a) < (b))
#define AT_MOST(a, b) MASK_OF((a) <= (b))
#define CHOOSE(mask, a, b) AS_REALS(((BITS)(mask) & AS_BITS(a)) | (~(BITS)(mask) & AS_BITS(b)))
#define ONLY_WHERE(mask, a) AS_REALS((BITS)(mask) & AS_BITS(a))
#define NAN_WHERE(mask, a) AS_REALS((BITS)(mask) | AS_BITS(a))
#define ADD_WHERE(mask, a, b) ((a) + ONLY_WHERE(mask, b))
#define FLIP_WHERE(mask, a, b) ((a) ^ ((BITS)(mask) & (b)))
#define ALL(x) ((x) - (REALS){0})

/* FIELD moves some adjoining bytes of each word to its top, and clears the rest. Each byte of places[0] tells which
 * byte goes there, or is 0x80 for none; places[1] has the same, each plus 8. */
#define SHIFTED_FIELD(word, places) \
    AS_REALS((word) << (56 - 8 * ((places)[0] >> 56 & 7)) & (~(places)[0] >> 7 & 0x0101010101010101u) * 0xff)

#define NAMED(name) name##_portable
#define TARGET
#define LEAST(a, b) CHOOSE(LESS(a, b), a, b)
#define FIELD SHIFTED_FIELD
#ifdef SYMSIS_PLAIN_C
#ifndef PLAIN_LOOPS
#error "the loops of this kernel need the vector extensions of GCC or Clang"
#endif
#define WIDTH 1
#define VECTOR_OF(type) type
#define AS_REALS real_of_bits
#define AS_BITS bits_of_real
#define MASK_OF(comparison) (-(WHOLES)(comparison))
#define MARKED(mask) ((uint32_t)((mask) & 1))
#define ADD_PAIR(to, from) ((to)[0] += (from)[0], (to)[1] += (from)[1])
#else
#define WIDTH 2
#define VECTOR_OF(type) type __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias))
#define AS_REALS(bits) ((REALS)(bits))
#define AS_BITS(reals) ((BITS)(reals))
#define MASK_OF(comparison) ((WHOLES)(comparison))
#define MARKED(mask) ((uint32_t)(((mask)[0] & 1) | ((mask)[1] & 2)))
#define ADD_PAIR(to, from) (AT(reals_portable, to) += AT(reals_portable, from))
#endif
typedef VECTOR_OF(double) REALS;
typedef VECTOR_OF(int64_t) WHOLES;
typedef VECTOR_OF(uint64_t) BITS;
#include LANE_LOOPS

#if defined(__x86_64__) && !defined(SYMSIS_PLAIN_C)
#include <immintrin.h>

#undef WIDTH
#undef NAMED
#undef TARGET
#undef LEAST
#undef MARKED
#undef FIELD
#define WIDTH 4
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#define LEAST(a, b) _mm256_min_pd(a, b)
#define MARKED(mask) ((uint32_t)_mm256_movemask_pd((__m256d)(mask)))
#define TWICE(places) _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(places)))
#define FIELD(word, places) ((REALS)_mm256_shuffle_epi8((__m256i)(word), TWICE(places)))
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
#undef FLIP_WHERE
#undef ONLY_WHERE
#undef NAN_WHERE
#undef MARKED
#undef FIELD
#define WIDTH 8
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq")))
#define LEAST(a, b) _mm512_min_pd(a, b)
#define MASK __mmask8
#define LESS(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define AT_MOST(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define CHOOSE(mask, a, b) _mm512_mask_blend_pd(mask, b, a)
#define ADD_WHERE(mask, a, b) _mm512_mask_add_pd(a, mask, a, b)
#define FLIP_WHERE(mask, a, b) ((BITS)_mm512_mask_xor_epi64((__m512i)(a), mask, (__m512i)(a), _mm512_set1_epi64(b)))
#define ONLY_WHERE(mask, a) _mm512_maskz_mov_pd(mask, a)
#define NAN_WHERE(mask, a) CHOOSE(mask, ALL((double)NAN), a)
#define MARKED(mask) ((uint32_t)(mask))
#define FIELD SHIFTED_FIELD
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
