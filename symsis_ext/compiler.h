/* All that the kernels ask of the compiler beyond C11, but for the vectors of lanes.h. None of it changes a result.
 *
 * SYMSIS_PLAIN_C does without. It is set for compilers that lack the extensions of GCC.
 */
#ifndef SYMSIS_COMPILER_H
#define SYMSIS_COMPILER_H

#include <stdint.h>
#include <string.h>

#if !defined(__GNUC__) && !defined(SYMSIS_PLAIN_C)
#define SYMSIS_PLAIN_C
#endif

#ifndef SYMSIS_PLAIN_C
#define PRAGMA(words) _Pragma(#words)
#define UNROLLED(times) PRAGMA(GCC unroll times)
#define INDEPENDENT PRAGMA(GCC ivdep) /* no turn of this loop reads what another writes */
#define INLINED static inline __attribute__((always_inline))
#define OUT_OF_LINE static __attribute__((noinline))
#define RARELY static __attribute__((noinline, cold))
#define USUALLY(condition) __builtin_expect(!!(condition), 1)
#define OPAQUE(x) __asm__("" : "+r"(x)) /* the compiler takes x as it is: it neither redoes the sum nor branches */
#define FORGET_MEMORY() __asm__("" ::: "memory") /* nothing that was read before stays in a register */
#define lowest_bit(bits) __builtin_ctz(bits)

#else
#define UNROLLED(times)
#define INDEPENDENT
#define INLINED static inline
#define OUT_OF_LINE static
#define RARELY static
#define USUALLY(condition) (condition)
#define OPAQUE(x) (void)0
#define FORGET_MEMORY() (void)0

static inline int lowest_bit(uint32_t bits) {
    int place = 0;
    while (!(bits >> place & 1)) place++;
    return place;
}
#endif

static inline double real_of_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline uint64_t bits_of_real(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

#endif
