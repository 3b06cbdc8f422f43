/* The parts of an event of any reaction network, in all lanes. Included by files that lanes.h compiles for each
 * instruction set. */
#ifndef SYMSIS_NETWORK_TYPES
#define SYMSIS_NETWORK_TYPES
#include "bytecode.h"
#include "waiting.h"

/* What is known of the four factors of a rate, which spares the products with 1 and the test for a negative rate. */
enum {
    SHAPE_ANY,
    SHAPE_TWO,     /* the last two are 1 */
    SHAPE_LINEAR,  /* a constant that is not negative, and a count */
    SHAPE_BILINEAR /* such a constant, and two counts */
};

/* A small whole number has only its leading bits set as a double, so one *word* holds what a reaction adds to
 * successive registers, each in a field. The word of the reaction that fires is built by flipping, for each reaction up
 * to that one, the bits in which its word differs from the one before. */
typedef struct {
    int64_t reaction;
    uint64_t bits;
} flip_t;

typedef struct {
    uint64_t places[2]; /* as FIELD needs them */
} field_t;

typedef struct {
    int64_t flips, fields; /* where those of this word end */
} packing_t;

/* The first `tracked` registers are counts, or linear in them, and reaction r adds the row r of `changes` to them.
 * After the first `rate_length` rows of `code` have run, each rate is the product of four registers. The other rows
 * serve the `order`. One event changes that, and any count that bars a gap, by at most `leap`, which may be infinite. */
typedef struct {
    const int64_t *code, *factors, *shapes;
    const double *changes;
    const flip_t *flips;
    const field_t *fields;
    const packing_t *packings;
    int64_t words, length, reactions, tracked, order, rate_length;
    double leap;
} network_t;

#define EACH_OF_FOUR(v) UNROLLED(4) for (int v = 0; v < 4; v++)
#define EACH_OF_FOUR_FROM(first, v, k) UNROLLED(4) for (int v = 0, k = first; v < 4; v++, k += WIDTH)

/* Turn so many numbers from the bits that `draw` has left into waiting times. */
INLINED void gaps_from(double *gaps, const int count) {
    UNROLLED(8) for (int lane = 0; lane < count; lane++) gaps[lane] = gap_from(bits_of_real(gaps[lane]));
}
#endif

/* Take the bits of the next LANE_STEPS events of each lane. Write what `pick_from` makes of them to `picks`, and the
 * bits themselves to `gaps`, unless that is NULL. */
TARGET INLINED void NAMED(draw)(lane_rng_t *rng, double (*picks)[LANES], double (*gaps)[LANES]) {
    for (int k = 0; k < LANES; k += WIDTH) {
        uint64_t(*s)[LANES] = rng->s;
        BITS a = AT(BITS, s[0] + k), b = AT(BITS, s[1] + k), c = AT(BITS, s[2] + k), d = AT(BITS, s[3] + k), bits;
        UNROLLED(2) for (int step = 0; step < LANE_STEPS; step++) {
            EVENT_BITS(bits, a, b, c, d);
            AT(REALS, picks[step] + k) = 2 - AS_REALS(bits >> 12 | BITS_OF_ONE);
            if (gaps) AT(REALS, gaps[step] + k) = AS_REALS(bits);
        }
        AT(BITS, s[0] + k) = a, AT(BITS, s[1] + k) = b, AT(BITS, s[2] + k) = c, AT(BITS, s[3] + k) = d;
    }
}

/* Write the cumulative rates to `sums`, a row for each reaction. From a negative rate on they are NaN. */
TARGET static inline void NAMED(add_rates)(const network_t *network, const double *registers, double *sums) {
    REALS total[LANES / WIDTH];
    EACH_VECTOR(k) total[k / WIDTH] = ALL(0.0);
    for (int64_t r = 0, reactions = network->reactions; r < reactions; r++, sums += LANES) {
        const int64_t *factor = network->factors + 4 * r, shape = network->shapes[r];
        const double *a = registers + factor[0] * LANES, *b = registers + factor[1] * LANES;
        const double *c = registers + factor[2] * LANES, *d = registers + factor[3] * LANES;
        const REALS constant = AT(REALS, a);
#define ADD_RATE(formula, checked)                                \
    EACH_VECTOR(k) {                                              \
        REALS rate = (formula);                                   \
        if (checked) rate = NAN_WHERE(LESS(rate, ALL(0.0)), rate); \
        AT(REALS, sums + k) = total[k / WIDTH] += rate;           \
    }
        if (shape == SHAPE_LINEAR)
            ADD_RATE(constant * AT(REALS, b + k), 0)
        else if (shape == SHAPE_BILINEAR)
            ADD_RATE(constant * AT(REALS, b + k) * AT(REALS, c + k), 0)
        else if (shape == SHAPE_TWO)
            ADD_RATE(AT(REALS, a + k) * AT(REALS, b + k), 1)
        else
            ADD_RATE((AT(REALS, a + k) * AT(REALS, b + k)) * (AT(REALS, c + k) * AT(REALS, d + k)), 1)
    }
}

/* In each lane, fire the first reaction whose cumulative rate is at least `aim`, or none if that is 0.
 * `sums` has a row of zeros before its first. */
TARGET static inline void NAMED(fire)(const network_t *network, double *registers, const double *sums,
                                      const double *aim) {
    for (int k = 0; k < LANES; k += 4 * WIDTH) { /* as many as stay in the processor's registers */
        const flip_t *flip = network->flips;
        const field_t *field = network->fields;
        double *count = registers + k;
        REALS aims[4];
        EACH_OF_FOUR(v) aims[v] = AT(REALS, aim + k + v * WIDTH);
        for (const packing_t *packing = network->packings; packing < network->packings + network->words; packing++) {
            BITS word[4];
            EACH_OF_FOUR(v) word[v] = AS_BITS(ALL(0.0));
            for (const flip_t *end = network->flips + packing->flips; flip < end; flip++) {
                const double *before = sums + (flip->reaction - 1) * LANES + k;
                EACH_OF_FOUR(v) word[v] = FLIP_WHERE(LESS(AT(REALS, before + v * WIDTH), aims[v]), word[v], flip->bits);
            }
            for (const field_t *end = network->fields + packing->fields; field < end; field++, count += LANES) {
                const field_t own = *field;
                EACH_OF_FOUR(v) AT(REALS, count + v * WIDTH) += FIELD(word[v], own.places);
            }
        }
    }
}
