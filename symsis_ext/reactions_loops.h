/* Gillespie's direct method for any reaction network. Compiled once for each instruction set by lanes.h. */
#ifndef SYMSIS_REACTIONS_TYPES
#define SYMSIS_REACTIONS_TYPES
#include "bytecode.h"

/* The first `tracked` registers are counts, or linear in them, and reaction r adds the row r of `changes` to them;
 * `starts`, `touched` and `amounts` list the same without the zeros. After `code` has run, each rate is the product
 * of four registers. */
typedef struct {
    const int64_t *code, *factors, *starts, *touched;
    const double *changes, *amounts;
    int64_t length, reactions, tracked, order;
} network_t;

/* A walker stops at the time `duration`, and where its rates are not sound. If it is `bounded`, it goes on only while
 * low < order < high and events < limit. Its waiting times are `drawn`, or else their means are added.
 *
 * A module that sets COURSES to 1 always draws the times, and stops each walker at its own `until`. There `latest` is
 * the time of its last event, and a walker that moves alone reads its own lane's stream, as it would in a vector. */
typedef struct {
    lane_rng_t rng;
    double pick[LANES], gap[LANES], time[LANES], events[LANES], moving[LANES], low[LANES], high[LANES];
    double until[LANES], latest[LANES];
    double limit, duration;
    int drawn, bounded;
    double *registers, *sums; /* LANES numbers for each register, and for each reaction */
    double *single;           /* one number for each register */
} walkers_t;

typedef double pair_t __attribute__((vector_size(16), aligned(8), may_alias));

#define step_together(set, network, walkers) LANES_PICK(set, step_together)(network, walkers)
#define step_alone(set, network, walkers, lane) LANES_PICK(set, step_alone)(network, walkers, lane)
#endif

/* Replace each lane's 0 < u < 1 by -ln u: with u = m 2^e and m near 1, ln m = 2 artanh((m - 1)/(m + 1)) by its series.
 * Each stage runs through all lanes before the next begins, so that the processor need not wait for a result. */
TARGET static inline void NAMED(minus_log)(double *u) {
    const uint64_t one = 0x3ff0000000000000u, root_half = 0x3fe6a09e667f3bcdu;
    REALS whole[LANES / WIDTH], ratio[LANES / WIDTH], even[LANES / WIDTH], odd[LANES / WIDTH];
    EACH_VECTOR(k) {
        BITS biased = (AT(BITS, u + k) + (one - root_half)) >> 52;
        REALS m = (REALS)(AT(BITS, u + k) - (biased << 52) + one);
        whole[k / WIDTH] = ((REALS)(biased | 0x4330000000000000u) - (0x1p52 + 1023)) * -0.6931471805599453;
        ratio[k / WIDTH] = (m - 1) / (m + 1);
    }
    EACH_VECTOR(k) {
        REALS s = ratio[k / WIDTH], s2 = s * s, s4 = s2 * s2;
        even[k / WIDTH] = 2 + s4 * (2. / 5 + s4 * (2. / 9 + s4 * (2. / 13 + s4 * (2. / 17))));
        odd[k / WIDTH] = s2 * (2. / 3 + s4 * (2. / 7 + s4 * (2. / 11 + s4 * (2. / 15))));
    }
    EACH_VECTOR(k) AT(REALS, u + k) = whole[k / WIDTH] - ratio[k / WIDTH] * (even[k / WIDTH] + odd[k / WIDTH]);
}

/* For each lane a uniform number in [0, 1) and, if times are drawn, an exponential one. */
TARGET static inline void NAMED(draw)(walkers_t *walkers) {
    const uint64_t one = 0x3ff0000000000000u;
    BITS bits;
    EACH_VECTOR(k) {
        LANE_DRAW(bits, &walkers->rng, k);
        AT(REALS, walkers->pick + k) = (REALS)(bits >> 12 | one) - 1;
    }
    if (COURSES || walkers->drawn) {
        EACH_VECTOR(k) {
            LANE_DRAW(bits, &walkers->rng, k);
            AT(REALS, walkers->gap + k) = (REALS)(bits >> 12 | one) - (1 - 0x1p-53);
        }
        NAMED(minus_log)(walkers->gap);
    }
}

/* The numbers that `draw` would give one lane in its next LANES steps. */
TARGET static inline void NAMED(draw_in_turn)(walkers_t *walkers, const uint64_t *picks, const uint64_t *gaps) {
    const uint64_t one = 0x3ff0000000000000u;
    EACH_VECTOR(k) {
        AT(REALS, walkers->pick + k) = (REALS)(AT(BITS, picks + k) >> 12 | one) - 1;
        AT(REALS, walkers->gap + k) = (REALS)(AT(BITS, gaps + k) >> 12 | one) - (1 - 0x1p-53);
    }
    NAMED(minus_log)(walkers->gap);
}

/* Take LANE_STEPS steps in all lanes. */
TARGET static void NAMED(step_together)(const network_t *shared, walkers_t *walkers) {
    const network_t network = *shared;
    double *registers = walkers->registers, *sums = walkers->sums;
    const int bounded = !COURSES && walkers->bounded;
    const REALS zero = ALL(0.0), endless = ALL((double)INFINITY);
    for (int step = 0; step < LANE_STEPS; step++) {
        REALS total[LANES / WIDTH], least[LANES / WIDTH], target[LANES / WIDTH];
        NAMED(draw)(walkers);
        bytecode_run(network.code, network.length, registers, LANES);
        EACH_VECTOR(k) total[k / WIDTH] = least[k / WIDTH] = zero;
        for (int64_t r = 0; r < network.reactions; r++) {
            const int64_t *factor = network.factors + 4 * r;
            const double *a = registers + factor[0] * LANES, *b = registers + factor[1] * LANES;
            const double *c = registers + factor[2] * LANES, *d = registers + factor[3] * LANES;
            EACH_VECTOR(k) {
                REALS rate = (AT(REALS, a + k) * AT(REALS, b + k)) * (AT(REALS, c + k) * AT(REALS, d + k));
                least[k / WIDTH] = LEAST(least[k / WIDTH], rate);
                AT(REALS, sums + r * LANES + k) = total[k / WIDTH] += rate;
            }
        }
        EACH_VECTOR(k) {
            REALS sum = total[k / WIDTH], time = AT(REALS, walkers->time + k), events = AT(REALS, walkers->events + k);
            MASK moving = LESS(zero, AT(REALS, walkers->moving + k)) & AT_MOST(zero, least[k / WIDTH]) & LESS(sum, endless);
            if (bounded) {
                REALS order = AT(REALS, registers + network.order * LANES + k);
                moving &= LESS(AT(REALS, walkers->low + k), order) & LESS(order, AT(REALS, walkers->high + k)) &
                          LESS(zero, sum) & LESS(events, ALL(walkers->limit));
            }
            time = ADD_WHERE(moving, time, AT(REALS, walkers->gap + k) / sum);
            moving &= COURSES ? LESS(time, AT(REALS, walkers->until + k)) : LESS(time, ALL(walkers->duration));
            if (COURSES) AT(REALS, walkers->latest + k) = CHOOSE(moving, time, AT(REALS, walkers->latest + k));
            AT(REALS, walkers->time + k) = time;
            AT(REALS, walkers->events + k) = ADD_WHERE(moving, events, ALL(1.0));
            AT(REALS, walkers->moving + k) = CHOOSE(moving, ALL(1.0), zero);
            target[k / WIDTH] = CHOOSE(moving, AT(REALS, walkers->pick + k) * sum, ALL((double)NAN));
        }
        for (int64_t r = 0; r < network.reactions; r++) {
            MASK fires[LANES / WIDTH];
            EACH_VECTOR(k) { /* `sums` has a row of zeros before its first */
                fires[k / WIDTH] = AT_MOST(AT(REALS, sums + (r - 1) * LANES + k), target[k / WIDTH]) &
                                   LESS(target[k / WIDTH], AT(REALS, sums + r * LANES + k));
            }
            for (int64_t j = network.starts[r], end = network.starts[r + 1]; j < end; j++) {
                double *count = registers + network.touched[j] * LANES;
                const REALS amount = ALL(network.amounts[j]);
                EACH_VECTOR(k) AT(REALS, count + k) = ADD_WHERE(fires[k / WIDTH], AT(REALS, count + k), amount);
            }
        }
    }
}

/* Take up to LANE_STEPS * LANES steps in one lane, which is quicker where few walkers are left. */
TARGET static void NAMED(step_alone)(const network_t *shared, walkers_t *walkers, int lane) {
    const network_t network = *shared;
    double *registers = walkers->single, *sums = walkers->sums;
    double time = walkers->time[lane], events = walkers->events[lane];
    const double low = walkers->low[lane], high = walkers->high[lane];
    const int bounded = !COURSES && walkers->bounded;
    const int64_t row = (network.tracked + 1) & ~1;
    for (int64_t j = 0; j < network.tracked; j++) registers[j] = walkers->registers[j * LANES + lane];
    rng_t behind = {{0}}, ahead; /* the lane's stream before and after the numbers in use */
    uint64_t picks[LANES], gaps[LANES];
    for (int k = 0; k < 4; k++) ahead.s[k] = walkers->rng.s[k][lane];
    int step;
    for (step = 0; step < LANE_STEPS * LANES; step++) {
        if (COURSES && step % LANES == 0) {
            behind = ahead;
            for (int k = 0; k < LANES; k++) picks[k] = rng_next(&ahead), gaps[k] = rng_next(&ahead);
            NAMED(draw_in_turn)(walkers, picks, gaps);
        } else if (step % LANES == 0) {
            NAMED(draw)(walkers);
        }
        bytecode_run(network.code, network.length, registers, 1);
        double total = 0, least = 0, order = registers[network.order];
        if (bounded && !(low < order && order < high && events < walkers->limit)) break;
        for (int64_t r = 0; r < network.reactions; r++) {
            const int64_t *factor = network.factors + 4 * r;
            double rate = (registers[factor[0]] * registers[factor[1]]) * (registers[factor[2]] * registers[factor[3]]);
            least = least < rate ? least : rate;
            sums[r] = total += rate;
        }
        if (!(least >= 0 && total < INFINITY && (!bounded || total > 0))) break;
        time += walkers->gap[step % LANES] / total;
        if (!(time < (COURSES ? walkers->until[lane] : walkers->duration))) break;
        if (COURSES) walkers->latest[lane] = time;
        const double target = walkers->pick[step % LANES] * total;
        int64_t fired = 0;
#pragma GCC unroll 1
        for (int64_t r = 0; r < network.reactions - 1; r++) {
            fired += target >= sums[r];
            __asm__("" : "+r"(fired)); /* as a vector loop, this would stall on the stores above */
        }
        const double *change = network.changes + fired * row;
        for (int64_t j = 0; j < row; j += 2) AT(pair_t, registers + j) += AT(pair_t, change + j);
        events++;
    }
    for (int64_t j = 0; j < network.tracked; j++) walkers->registers[j * LANES + lane] = registers[j];
    if (step < LANE_STEPS * LANES) {
        walkers->moving[lane] = 0;
        walkers->registers[network.order * LANES + lane] = registers[network.order];
    }
    if (COURSES) {
        if (step < LANE_STEPS * LANES) {
            ahead = behind;
            for (int k = 0; k < 2 * (step % LANES); k++) rng_next(&ahead);
        }
        for (int k = 0; k < 4; k++) walkers->rng.s[k][lane] = ahead.s[k];
    }
    walkers->time[lane] = time;
    walkers->events[lane] = events;
}
