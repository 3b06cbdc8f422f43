/* The two random numbers of an event, from 64 random bits: which reaction fires, and how long it waits.
 *
 * The pick has the upper 52 bits, and the waiting time the lower 32. The 20 that they share decide the pick only in the
 * one event in 2^32, for each reaction, in which the upper 32 fall on the border of that reaction.
 */
#ifndef SYMSIS_WAITING_H
#define SYMSIS_WAITING_H

#include "rng.h"

#define BITS_OF_ONE 0x3ff0000000000000u

/* xoshiro256+, which moves the state as RNG_STEP does and spares a rotation. Its lowest bits are linear in the state,
 * which does no harm where they only choose between neighbouring layers. */
#define EVENT_BITS(out, a, b, c, d) ((out) = (a) + (d), RNG_MOVE(a, b, c, d))

static inline uint64_t event_bits(rng_t *rng) {
    uint64_t bits;
    EVENT_BITS(bits, rng->s[0], rng->s[1], rng->s[2], rng->s[3]);
    return bits;
}

/* Uniform in (0, 1]. */
static inline double pick_from(uint64_t bits) { return 2 - real_of_bits(bits >> 12 | BITS_OF_ONE); }

/* The ziggurat of Marsaglia and Tsang (2000) covers the area below exp(-x) with layers of equal area. The lowest
 * reaches to TAIL_START, and stands for the tail as well. A point below the next layer is under the curve. */
#define LAYERS 1024
#define POINTS 0x1p23 /* across a layer; the odd ones are drawn */
#define LAYER_OF(bits) ((uint32_t)(bits) % LAYERS)
#define POINT_OF(bits) ((uint32_t)(bits) >> 9 | 1)
#define TAIL_START 9.256164544265543

static struct {
    uint32_t sure[LAYERS]; /* the points below this lie under the next layer */
    double spacing[LAYERS], floor[LAYERS + 1];
} ziggurat;

/* Each module that draws waiting times calls this once. */
static inline void build_ziggurat(void) {
    const double area = (TAIL_START + 1) * exp(-TAIL_START);
    double width = TAIL_START + 1;
    for (int layer = 0; layer < LAYERS; layer++) {
        const double top = layer + 1 < LAYERS ? ziggurat.floor[layer] + area / width : 1, next = -log(top);
        ziggurat.floor[layer + 1] = top, ziggurat.spacing[layer] = width / POINTS;
        ziggurat.sure[layer] = (uint32_t)(next / width * POINTS);
        width = next;
    }
}

/* One draw in 150 needs more random numbers. They come from a stream that its bits seed, so that the stream of the
 * caller always moves by one. */
RARELY double gap_at_edge(uint64_t bits) {
    rng_t more;
    rng_seed(&more, bits);
    for (;; bits = rng_next(&more)) {
        const uint32_t layer = LAYER_OF(bits), point = POINT_OF(bits);
        const double x = (int32_t)point * ziggurat.spacing[layer], *floor = ziggurat.floor + layer;
        if (point < ziggurat.sure[layer]) return x;
        if (layer == 0) return TAIL_START + rng_exponential(&more);
        if (floor[0] + rng_uniform(&more) * (floor[1] - floor[0]) < exp(-x)) return x;
    }
}

/* Exponential with mean 1, and never 0. */
static inline double gap_from(uint64_t bits) {
    const uint32_t layer = LAYER_OF(bits), point = POINT_OF(bits);
    return USUALLY(point < ziggurat.sure[layer]) ? (int32_t)point * ziggurat.spacing[layer] : gap_at_edge(bits);
}

#endif
