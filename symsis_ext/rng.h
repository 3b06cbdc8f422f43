/* The one random generator of the kernels: xoshiro256++ (Blackman and Vigna 2021), seeded through SplitMix64. */
#ifndef SYMSIS_RNG_H
#define SYMSIS_RNG_H

#include <math.h>
#include <stdint.h>

#include "compiler.h"

typedef struct {
    uint64_t s[4];
} rng_t;

#define RNG_ROTATE(x, k) ((x) << (k) | (x) >> (64 - (k)))

/* One step on four words, which may be scalars or vectors of them. */
#define RNG_MOVE(a, b, c, d) \
    ((c) ^= (a), (d) ^= (b), (a) ^= (d), (b) ^= (c), (c) ^= ((b) ^ (c)) << 17, (d) = RNG_ROTATE(d, 45))

/* The same, and `out` gets 64 random bits. */
#define RNG_STEP(out, a, b, c, d) ((out) = RNG_ROTATE((a) + (d), 23) + (a), RNG_MOVE(a, b, c, d))

static inline void rng_seed(rng_t *rng, uint64_t seed) {
    for (int k = 0; k < 4; k++) {
        uint64_t z = seed += 0x9e3779b97f4a7c15u;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
        z = (z ^ z >> 27) * 0x94d049bb133111ebu;
        rng->s[k] = z ^ z >> 31;
    }
}

static inline uint64_t rng_next(rng_t *rng) {
    uint64_t bits;
    RNG_STEP(bits, rng->s[0], rng->s[1], rng->s[2], rng->s[3]);
    return bits;
}

/* In [0, 1). */
static inline double rng_uniform(rng_t *rng) { return (double)(int64_t)(rng_next(rng) >> 11) * 0x1p-53; }

/* With mean 1. */
static inline double rng_exponential(rng_t *rng) { return -log(1.0 - rng_uniform(rng)); }

/* In 0..n-1, each with a chance within 2^-64 of 1/n. */
static inline uint64_t rng_below(rng_t *rng, uint64_t n) {
    const uint64_t bits = rng_next(rng);
#ifndef SYMSIS_PLAIN_C
    return (uint64_t)((__uint128_t)bits * n >> 64);
#else
    const uint64_t half = 0xffffffffu, middle = (bits >> 32) * (n & half) + ((bits & half) * (n & half) >> 32);
    return (bits >> 32) * (n >> 32) + (middle >> 32) + (((bits & half) * (n >> 32) + (middle & half)) >> 32);
#endif
}

#endif
