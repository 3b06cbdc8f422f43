/* Walks of a chain with one variable. lanes.h compiles this once for each instruction set, which draws the random bits.
 *
 * The walkers themselves are interleaved in ordinary registers: each step reads the table where its walker stands, and
 * on many processors a vector does that several times more slowly.
 */
#ifndef SYMSIS_CHAIN_WALKS
#define SYMSIS_CHAIN_WALKS

#include <stdlib.h>

#include "chain_leaps.h"

#define CHAIN_SLOTS 4
#define CHAIN_DRAWS (16 * LANES)
#define LEAP_PRICE 24    /* so many times CHAIN_DRAWS pay for working out one leap, which may never be used again */
#define LEAPS_KEPT 4096  /* at most; a state shares its place with those a multiple of this away */
#define LEAP_ROOM 24     /* between closer bounds, single steps are quicker */

typedef struct {
    lane_rng_t rng;
    int64_t draws[CHAIN_DRAWS]; /* of CHAIN_BITS */
    int drawn, instructions;
    int64_t *places, count, waiting; /* the walkers, of which those from `waiting` on have not begun */
    double *times;
    int64_t low, high, limit, events;
    int busy; /* so many slots hold a walker, whose place counts bytes from the first row above `low` */
    int64_t who[CHAIN_SLOTS], place[CHAIN_SLOTS], began[CHAIN_SLOTS], clock;
    double time[CHAIN_SLOTS];
    leap_t *leaps; /* for these bounds, once any has been paid for; the caller frees them */
    int64_t leap_mask, credit;
} chain_walk_t;

static void chain_draw(chain_walk_t *walk);

#define EACH_SLOT(k, slots) UNROLLED(4) for (int k = 0; k < (slots); k++)
#define WAIT(row) real_of_bits(*(const uint64_t *)(row))

/* Put the next walker that is inside the bounds into a slot, if there is any. */
INLINED int chain_enter(chain_walk_t *walk, int slot, int64_t clock, int64_t kinds, int64_t *place, double *time) {
    while (walk->waiting < walk->count) {
        const int64_t who = walk->waiting++, row = walk->places[who];
        if (walk->low < row && row < walk->high) {
            walk->who[slot] = who, walk->began[slot] = clock, *place = (row - walk->low - 1) * kinds * 8, *time = 0;
            return 1;
        }
    }
    return 0;
}

INLINED void chain_leave(chain_walk_t *walk, int slot, int64_t clock, int64_t kinds, int64_t place, double time) {
    walk->places[walk->who[slot]] = (place >> 3) / kinds + walk->low + 1;
    walk->times[walk->who[slot]] = time;
    walk->events += clock - walk->began[slot];
    walk->who[slot] = -1;
}

/* Move the first `slots` slots until the draws run out, a walker meets the limit or a slot stays empty. */
INLINED void chain_steps(const chain_t *chain, chain_walk_t *walk, const int slots, const int64_t kinds) {
    const char *table = (const char *)(chain->table + (walk->low + 1) * kinds);
    const int64_t *steps = chain->steps, *draw = walk->draws + walk->drawn, first = steps[0], last = steps[kinds - 1];
    const uint64_t span = (uint64_t)((walk->high - walk->low - 1) * kinds * 8);
    int64_t place[CHAIN_SLOTS], rounds = (CHAIN_DRAWS - walk->drawn) / slots;
    double time[CHAIN_SLOTS];
    OPAQUE(table);
    EACH_SLOT(k, slots) {
        const int64_t allowed = walk->limit - (walk->clock - walk->began[k]);
        place[k] = walk->place[k], time[k] = walk->time[k], rounds = allowed < rounds ? allowed : rounds;
    }
    for (const int64_t *end = draw + rounds * slots; draw < end; draw += slots) EACH_SLOT(k, slots) {
        const int64_t *row = (const int64_t *)(table + place[k]);
        time[k] += WAIT(row);
        if (kinds == 2) {
            int64_t one = place[k] + first, other = place[k] + last;
            OPAQUE(one);
            OPAQUE(other);
            place[k] = draw[k] < row[1] ? one : other;
        } else {
            int64_t kind = 0;
            for (int64_t j = 1; j < kinds; j++) kind += draw[k] >= row[j];
            place[k] += steps[kind];
        }
        if (!USUALLY((uint64_t)place[k] < span)) {
            FORGET_MEMORY(); /* what only this branch needs stays out of the registers */
            const int64_t clock = walk->clock + (int64_t)((size_t)(draw - walk->draws - walk->drawn) / slots) + 1;
            chain_leave(walk, k, clock, kinds, place[k], time[k]);
            if (!chain_enter(walk, k, clock, kinds, &place[k], &time[k])) end = draw;
            FORGET_MEMORY();
        }
    }
    rounds = (draw - walk->draws - walk->drawn) / slots;
    walk->clock += rounds, walk->drawn += (int)rounds * slots;
    EACH_SLOT(k, slots) walk->place[k] = place[k], walk->time[k] = time[k];
    for (int k = slots; k < walk->busy; k++) walk->began[k] += rounds;
}

/* With two kinds of step and all slots busy, take as many steps as cannot reach a bound, without looking. Returns
 * whether there were enough of them to be worth it. */
OUT_OF_LINE int chain_sprint(const chain_t *chain, chain_walk_t *walk) {
    const char *table = (const char *)(chain->table + (walk->low + 1) * 2), *row[CHAIN_SLOTS];
    const int64_t *draw = walk->draws + walk->drawn, first = chain->steps[0], last = chain->steps[1];
    int64_t rounds = (CHAIN_DRAWS - walk->drawn) / CHAIN_SLOTS, room = INT64_MAX;
    double time[CHAIN_SLOTS];
    EACH_SLOT(k, CHAIN_SLOTS) {
        const int64_t below = walk->place[k], above = (walk->high - walk->low - 2) * 16 - below;
        const int64_t allowed = walk->limit - (walk->clock - walk->began[k]);
        room = below < room ? below : room, room = above < room ? above : room;
        row[k] = table + below, time[k] = walk->time[k], rounds = allowed < rounds ? allowed : rounds;
    }
    if (room < 8 * chain->reach) return 0;
    if (room < rounds * chain->reach) rounds = room / chain->reach;
    walk->clock += rounds, walk->drawn += (int)rounds * CHAIN_SLOTS;
    for (const int64_t *end = walk->draws + walk->drawn; draw < end; draw += CHAIN_SLOTS) EACH_SLOT(k, CHAIN_SLOTS) {
        const int64_t chance = ((const int64_t *)row[k])[1];
        const char *one = row[k] + first;
        time[k] += WAIT(row[k]);
        row[k] += last;
        OPAQUE(one);
        OPAQUE(row[k]);
        row[k] = draw[k] < chance ? one : row[k];
    }
    EACH_SLOT(k, CHAIN_SLOTS) walk->place[k] = row[k] - table, walk->time[k] = time[k];
    return 1;
}

OUT_OF_LINE void chain_steps_of_two(const chain_t *chain, chain_walk_t *walk) {
    if (!chain_sprint(chain, walk)) chain_steps(chain, walk, CHAIN_SLOTS, 2);
}

/* Move the walker of a slot, and those that follow it there, by leaps while these are known or can be paid for.
 * Returns whether single steps must wait, because the draws have run out or the slot is empty. */
INLINED int chain_leap(const chain_t *chain, chain_walk_t *walk, int slot, const int64_t kinds) {
    const int64_t *draw = walk->draws + walk->drawn, *const last = walk->draws + CHAIN_DRAWS;
    const int64_t low = walk->low, high = walk->high, mask = walk->leap_mask;
    int64_t state;
    do {
        int64_t allowed = walk->limit - (walk->clock - walk->began[slot]);
        double time = walk->time[slot];
        for (state = (walk->place[slot] >> 3) / kinds + low + 1; low < state && state < high && draw < last; draw++) {
            leap_t *leap = walk->leaps + (state & mask);
            if (leap->from != state) {
                if (walk->credit < LEAP_PRICE) break;
                walk->credit -= LEAP_PRICE;
                leap_from(leap, chain, state, low, high);
            }
            if (leap->length > allowed) break;
            int64_t picked = *draw >> LEAP_BITS, alias = leap->alias[picked];
            OPAQUE(alias);
            const int64_t end = (*draw & (((int64_t)1 << LEAP_BITS) - 1)) < leap->kept[picked] ? picked : alias;
            time += leap->time[end], state += leap->step[end], allowed -= leap->length;
        }
        walk->began[slot] = walk->clock - (walk->limit - allowed);
        walk->place[slot] = (state - low - 1) * kinds * 8, walk->time[slot] = time;
        if (low < state && state < high) break;
        chain_leave(walk, slot, walk->clock, kinds, walk->place[slot], time);
    } while (chain_enter(walk, slot, walk->clock, kinds, walk->place + slot, walk->time + slot));
    walk->drawn = (int)(draw - walk->draws);
    return walk->drawn > CHAIN_DRAWS - CHAIN_SLOTS || walk->who[slot] < 0;
}

INLINED int chain_advance_kinds(const chain_t *chain, chain_walk_t *walk, int passes, const int64_t kinds) {
    while (passes--) {
        for (int k = walk->busy - 1; k >= 0; k--) {
            if (walk->who[k] >= 0 && walk->clock - walk->began[k] >= walk->limit)
                chain_leave(walk, k, walk->clock, kinds, walk->place[k], walk->time[k]);
            if (walk->who[k] < 0) {
                const int top = --walk->busy;
                walk->who[k] = walk->who[top], walk->began[k] = walk->began[top];
                walk->place[k] = walk->place[top], walk->time[k] = walk->time[top];
            }
        }
        while (walk->busy < CHAIN_SLOTS &&
               chain_enter(walk, walk->busy, walk->clock, kinds, walk->place + walk->busy, walk->time + walk->busy))
            walk->busy++;
        if (!walk->busy) return 0;
        if (walk->drawn > CHAIN_DRAWS - CHAIN_SLOTS) chain_draw(walk), walk->credit++;
        if (!walk->leaps && walk->credit >= LEAP_PRICE && chain->longest && walk->high - walk->low > LEAP_ROOM) {
            walk->leap_mask = LEAPS_KEPT - 1;
            while (walk->leap_mask / 2 >= walk->high - walk->low) walk->leap_mask /= 2;
            if (!(walk->leaps = calloc((size_t)walk->leap_mask + 1, sizeof(leap_t)))) return -1;
        }
        int leapt = 0;
        for (int k = 0; walk->leaps && k < walk->busy && !leapt; k++) leapt = chain_leap(chain, walk, k, kinds);
        if (leapt) continue;
        if (walk->busy == CHAIN_SLOTS && kinds == 2)
            chain_steps_of_two(chain, walk);
        else if (walk->busy == CHAIN_SLOTS)
            chain_steps(chain, walk, CHAIN_SLOTS, kinds);
        else if (walk->busy >= 2)
            chain_steps(chain, walk, 2, kinds);
        else
            chain_steps(chain, walk, 1, kinds);
    }
    return 1;
}

/* Make so many passes, each of at most CHAIN_DRAWS draws. Returns whether walkers may be left, or -1 without memory. */
static int chain_advance(const chain_t *chain, chain_walk_t *walk, int passes) {
    return chain->kinds == 2 ? chain_advance_kinds(chain, walk, passes, 2)
                             : chain_advance_kinds(chain, walk, passes, chain->kinds);
}
#endif

TARGET static void NAMED(chain_draw)(chain_walk_t *walk) {
    for (int k = 0; k < LANES; k += WIDTH) {
        uint64_t(*s)[LANES] = walk->rng.s;
        BITS a = AT(BITS, s[0] + k), b = AT(BITS, s[1] + k), c = AT(BITS, s[2] + k), d = AT(BITS, s[3] + k), bits;
        UNROLLED(4) for (int j = k; j < CHAIN_DRAWS; j += LANES) {
            RNG_STEP(bits, a, b, c, d);
            AT(BITS, walk->draws + j) = bits >> (64 - CHAIN_BITS);
        }
        AT(BITS, s[0] + k) = a, AT(BITS, s[1] + k) = b, AT(BITS, s[2] + k) = c, AT(BITS, s[3] + k) = d;
    }
    walk->drawn = 0;
}
