/* Several events of a chain with one variable in one draw, from their exact joint law.
 *
 * A *leap* from a state is its next `length` events: as many as fit in a table, but none after a walk could have ended.
 * Summing over all ways gives the chance of each end, and the mean time of the ways that lead there. By the Markov
 * property, a walk of leaps has the ends, the number of events and the mean time of a walk of single steps.
 */
#ifndef SYMSIS_CHAIN_LEAPS_H
#define SYMSIS_CHAIN_LEAPS_H

#include "compiler.h"

#define CHAIN_BITS 62 /* of a draw */
#define LEAP_ENDS 16
#define LEAP_BITS (CHAIN_BITS - 4) /* what is left of a draw that has picked one of the ends */

/* A state has a row of `kinds` words: the bits of its mean waiting time, then the cumulative chances of all kinds of
 * step but the last, times 2^CHAIN_BITS. `steps` count bytes. The kind k moves least + ranks[k] spacing rows. */
typedef struct {
    const int64_t *table, *steps, *ranks;
    int64_t kinds, reach; /* the longest step, in bytes */
    int64_t least, spacing, longest; /* the most events of a leap */
} chain_t;

/* A draw picks an end, and keeps it if its other bits are below `kept`, or else takes the `alias` (Walker, 1977). */
typedef struct {
    int64_t from, length, kept[LEAP_ENDS];
    double time[LEAP_ENDS];
    int32_t step[LEAP_ENDS];
    uint8_t alias[LEAP_ENDS];
} leap_t;

/* Fill in `kept` and `alias` by Vose's method (1991). An end with no chance is never drawn, whatever the rounding. */
static void leap_aliases(leap_t *leap, const double *chance) {
    double share[LEAP_ENDS];
    int poor[LEAP_ENDS], rich[LEAP_ENDS], poorer = 0, richer = 0, likeliest = 0;
    for (int end = 0; end < LEAP_ENDS; end++) {
        share[end] = chance[end] * LEAP_ENDS;
        likeliest = chance[end] > chance[likeliest] ? end : likeliest;
        *(share[end] < 1 ? poor + poorer++ : rich + richer++) = end;
    }
    memset(leap->alias, likeliest, LEAP_ENDS);
    while (poorer && richer) {
        const int taker = poor[--poorer], giver = rich[richer - 1];
        leap->alias[taker] = (uint8_t)giver;
        if ((share[giver] -= 1 - share[taker]) < 1) poor[poorer++] = rich[--richer];
    }
    for (int end = 0; end < LEAP_ENDS; end++)
        leap->kept[end] = (int64_t)((share[end] < 1 ? share[end] : 1) * (double)((int64_t)1 << LEAP_BITS));
}

/* Work out the leap from a state, for walks that go on while low < state < high. */
static void leap_from(leap_t *leap, const chain_t *chain, int64_t from, int64_t low, int64_t high) {
    const int64_t certain = (int64_t)1 << CHAIN_BITS;
    double chance[LEAP_ENDS] = {1}, timed[LEAP_ENDS] = {0}; /* of each end; and that times the mean time to it */
    int64_t length = 0, ended = 0;
    for (; length < chain->longest && !ended; length++) {
        double next[LEAP_ENDS] = {0}, next_timed[LEAP_ENDS] = {0};
        for (int end = 0; end < LEAP_ENDS; end++) {
            if (chance[end] == 0) continue;
            const int64_t state = from + length * chain->least + end * chain->spacing;
            const int64_t *row = chain->table + state * chain->kinds;
            const double wait = real_of_bits((uint64_t)row[0]);
            for (int64_t kind = 0; kind < chain->kinds; kind++) {
                const int64_t width = (kind + 1 < chain->kinds ? row[kind + 1] : certain) - (kind ? row[kind] : 0);
                const int64_t rank = chain->ranks[kind], to = state + chain->least + rank * chain->spacing;
                const double share = (double)width / (double)certain;
                next[end + rank] += share * chance[end];
                next_timed[end + rank] += share * (timed[end] + chance[end] * wait);
                ended |= width > 0 && (to <= low || to >= high);
            }
        }
        memcpy(chance, next, sizeof next), memcpy(timed, next_timed, sizeof next);
    }
    leap->from = from, leap->length = length;
    for (int end = 0; end < LEAP_ENDS; end++) {
        leap->step[end] = (int32_t)(length * chain->least + end * chain->spacing);
        leap->time[end] = chance[end] > 0 ? timed[end] / chance[end] : 0;
    }
    leap_aliases(leap, chance);
}

#endif
