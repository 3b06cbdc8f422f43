/* What a walker on a contact structure draws ahead of its state. lanes.h compiles this once for each instruction set. */
#ifndef SYMSIS_SITE_DRAWS
#define SYMSIS_SITE_DRAWS

#define AHEAD (8 * LANES)
#define MOST_PARTS 256
#if defined(__GNUC__)
#define AS_A_VECTOR _Pragma("GCC unroll 1") /* a short loop that is unrolled first is no longer vectorised */
#else
#define AS_A_VECTOR
#endif
#define ROUNDER 0x1.8p52 /* adding it leaves the nearest whole number in the low bits of a double */

/* The groups of one reaction share the part of [0, 1) from `start` to that of the next, `density` groups to a unit. */
typedef struct {
    double start, density, last; /* the last is just below their number */
} span_t;

typedef struct {
    lane_rng_t rng;
    int64_t span[AHEAD], group[AHEAD]; /* of each tick */
    double within[AHEAD];              /* where in the group's share it fell, from 0 to 1 */
    double uniform[3][AHEAD], exponential[AHEAD];
} ahead_t;

#endif

/* In [0, 1). */
TARGET static inline REALS NAMED(site_uniform)(lane_rng_t *rng, int lane) {
    BITS bits;
    LANE_DRAW(bits, rng, lane);
    return (REALS)(bits >> 12 | 0x3ff0000000000000u) - 1;
}

/* Three short loops rather than one long one, so that a processor can overlap their rounds. */
TARGET static inline void NAMED(site_ticks)(ahead_t *ahead, const span_t *spans, int64_t count) {
    for (int k = 0; k < AHEAD; k += WIDTH) AT(REALS, ahead->within + k) = NAMED(site_uniform)(&ahead->rng, k % LANES);
    REALS first_density = ALL(spans->density), first_last = ALL(spans->last);
    for (int k = 0; k < AHEAD; k += WIDTH) {
        REALS u = AT(REALS, ahead->within + k), place = LEAST(u * first_density, first_last), span = ALL(ROUNDER);
        for (int64_t r = 1; r < count; r++) {
            REALS beyond = u - spans[r].start;
            MASK past = AT_MOST(ALL(spans[r].start), u);
            span = ADD_WHERE(past, span, ALL(1.0));
            place = CHOOSE(past, LEAST(beyond * spans[r].density, ALL(spans[r].last)), place);
        }
        AT(WHOLES, ahead->span + k) = (WHOLES)span & 0xffffffff;
        AT(REALS, ahead->within + k) = place;
    }
    for (int k = 0; k < AHEAD; k += WIDTH) {
        REALS place = AT(REALS, ahead->within + k), group = (place - 0.5) + ROUNDER;
        AT(WHOLES, ahead->group + k) = (WHOLES)group & 0xffffffff;
        AT(REALS, ahead->within + k) = place - (group - ROUNDER);
    }
}

/* Throw `count` points, a multiple of 8, onto a line of parts that end at `ends`. The search for the part of each is
 * made in 15 bits, so that it takes few instructions: now and then the true part is a later one. */
TARGET static inline void NAMED(site_points)(lane_rng_t *rng, const double *ends, int parts, int count,
                                             double *restrict point, int16_t *restrict part) {
    double total = ends[parts - 1], scale = INT16_MAX / total;
    int16_t rough_ends[MOST_PARTS][8], rough[AHEAD];
    for (int p = 0; p < parts - 1; p++)
        for (int j = 0; j < 8; j++) rough_ends[p][j] = (int16_t)(ends[p] * scale);
    for (int k = 0; k < count; k += WIDTH) AT(REALS, point + k) = NAMED(site_uniform)(rng, k % LANES) * total;
    for (int k = 0; k < count; k++) rough[k] = (int16_t)(point[k] * scale);
    for (int64_t k = 0; k < count; k += 8) {
        int16_t passed[8] = {0};
        for (int p = 0; p < parts - 1; p++) {
            AS_A_VECTOR for (int j = 0; j < 8; j++) passed[j] += rough_ends[p][j] < rough[k + j];
        }
        memcpy(part + k, passed, sizeof passed);
    }
}

/* The logarithm of x = 2^e·m, with m within a factor √2 of 1, is e·ln 2 + 2·artanh((m − 1)/(m + 1)). */
TARGET static inline void NAMED(site_numbers)(ahead_t *ahead) {
    for (int k = 0; k < AHEAD; k += WIDTH) {
        for (int row = 0; row < 3; row++) AT(REALS, ahead->uniform[row] + k) = NAMED(site_uniform)(&ahead->rng, k % LANES);
        REALS x = 1 - NAMED(site_uniform)(&ahead->rng, k % LANES), series = ALL(1.0 / 21);
        BITS biased = (BITS)(x * M_SQRT2) >> 52;
        REALS m = (REALS)((BITS)x + ((1023 - biased) << 52)), s = (m - 1) / (m + 1);
        for (int power = 19; power > 0; power -= 2) series = series * (s * s) + 1.0 / power;
        REALS halvings = (ROUNDER + 1023) - (REALS)((BITS)ALL(ROUNDER) + biased);
        AT(REALS, ahead->exponential + k) = halvings * M_LN2 - 2 * s * series;
    }
}
