/* One proposal of a run whose rates change in time. Compiled once for each instruction set by lanes.h.
 *
 * A proposal fires here if that takes nothing else: it falls below the lower bound of its rate, and before the end of
 * the piece and the next time to be recorded. The arithmetic is the same alone and in a lane.
 */
#include "network_loops.h"

#ifndef SYMSIS_THINNING_TYPES
#define SYMSIS_THINNING_TYPES

/* The rates of `upper` are the upper bounds. `lower` has the four factors of each lower bound; the two differ only for
 * the reactions that are listed as `timed`. As a bound may be negative, those have a shape that is checked. */
typedef struct {
    network_t upper;
    const int64_t *lower, *timed;
    int64_t count;
} bounds_t;

typedef struct {
    lane_rng_t rng;
    double pick[LANE_STEPS][LANES], time[LANES], events[LANES], end[LANES], until[LANES], lowest[LANES];
    double gap[LANE_STEPS][LANES];
    double next[LANES];   /* the time of the latest proposal */
    const double *picked; /* and its picks */
    uint32_t sound;       /* a bit for each lane in which its bounds were sound */
    double limit;
    int bounded, step;        /* of those that were drawn ahead; at 0 none is left */
    double *registers, *sums; /* `sums` has a row of zeros before its first */
} lanes_t;

INLINED double product_in_lane(const double *cell, const int64_t *factor) {
    return (cell[factor[0] * LANES] * cell[factor[1] * LANES]) * (cell[factor[2] * LANES] * cell[factor[3] * LANES]);
}

/* A proposal of this reaction is sure to fire up to here. A lower bound that is negative or NaN counts as 0. */
INLINED double sure_in_lane(const bounds_t *bounds, const lanes_t *all, int64_t reaction, int lane) {
    const double low = product_in_lane(all->registers + lane, bounds->lower + 4 * reaction);
    return all->sums[(reaction - 1) * LANES + lane] + (low > 0 ? low : 0);
}

INLINED double aim_in_lane(const bounds_t *bounds, const lanes_t *all, int lane) {
    return all->picked[lane] * all->sums[(bounds->upper.reactions - 1) * LANES + lane];
}

/* Whether the upper bounds are finite and not negative, and the lower ones lie between them and the `lowest`. */
INLINED int sound_in_lane(const bounds_t *bounds, const lanes_t *all, int lane) {
    const double *sums = all->sums + lane;
    int sound = sums[(bounds->upper.reactions - 1) * LANES] < INFINITY;
    for (const int64_t *r = bounds->timed; r < bounds->timed + bounds->count; r++) {
        const double low = product_in_lane(all->registers + lane, bounds->lower + 4 * *r);
        sound &= !(low < all->lowest[lane]) & !(sums[*r * LANES] < sums[(*r - 1) * LANES] + low);
    }
    return sound;
}

INLINED int64_t proposed_in_lane(const bounds_t *bounds, const lanes_t *all, double aim, int lane) {
    int64_t reaction = 0;
    UNROLLED(1) for (int64_t r = 0; r < bounds->upper.reactions - 1; r++) {
        reaction += aim > all->sums[r * LANES + lane];
        OPAQUE(reaction);
    }
    return reaction;
}

INLINED void fire_in_lane(const bounds_t *bounds, lanes_t *all, int64_t reaction, int lane) {
    const int64_t tracked = bounds->upper.tracked;
    const double *change = bounds->upper.changes + reaction * ((tracked + 1) & ~1);
    double *cell = all->registers + lane;
    UNROLLED(1) for (int64_t j = 0; j < tracked; j++) cell[j * LANES] += change[j];
    all->events[lane]++;
}

/* Make proposals in one lane until so many have fired, and return 0; or until one does not, and return its bit. */
static uint32_t propose_alone(const bounds_t *bounds, lanes_t *all, int lane, int most) {
    const network_t *upper = &bounds->upper;
    double *cell = all->registers + lane, *sums = all->sums + lane;
    rng_t stream;
    for (int k = 0; k < 4; k++) stream.s[k] = all->rng.s[k][lane];
    for (all->picked = all->pick[0]; most; most--) {
        const uint64_t bits = event_bits(&stream);
        bytecode_run_apart(upper->code, upper->length, cell, 1, LANES);
        double total = 0;
        for (int64_t r = 0; r < upper->reactions; r++) {
            const double rate = product_in_lane(cell, upper->factors + 4 * r);
            sums[r * LANES] = total += USUALLY(rate >= 0) ? rate : NAN;
        }
        all->pick[0][lane] = pick_from(bits);
        const double aim = aim_in_lane(bounds, all, lane), order = cell[upper->order * LANES];
        const double next = all->next[lane] = all->time[lane] + gap_from(bits) / total;
        int sure = sound_in_lane(bounds, all, lane);
        all->sound = (all->sound & ~((uint32_t)1 << lane)) | (uint32_t)sure << lane;
        for (const int64_t *r = bounds->timed; r < bounds->timed + bounds->count; r++)
            sure &= (aim <= sure_in_lane(bounds, all, *r, lane)) | (sums[*r * LANES] < aim);
        if (!(sure && next < all->end[lane] && next < all->until[lane] && all->events[lane] < all->limit)) break;
        if (all->bounded && !(0 < order && order < INFINITY)) break;
        all->time[lane] = next;
        fire_in_lane(bounds, all, proposed_in_lane(bounds, all, aim, lane), lane);
    }
    for (int k = 0; k < 4; k++) all->rng.s[k][lane] = stream.s[k];
    return (uint32_t)(most > 0) << lane;
}

#define propose_together(set, bounds, all) LANES_PICK(set, propose_together)(bounds, all)
#endif

/* Make one proposal in each lane, and return a bit for each in which it has not fired. */
TARGET static uint32_t NAMED(propose_together)(const bounds_t *bounds, lanes_t *all) {
    const network_t *upper = &bounds->upper;
    double *registers = all->registers, *sums = all->sums, *gap = all->gap[all->step], aim[LANES] LANE_ALIGNED;
    const double *total = sums + (upper->reactions - 1) * LANES, *order = registers + upper->order * LANES;
    const double *open = all->picked = all->pick[all->step]; /* the picks; 0 if in doubt, NaN if not sound */
    const REALS zero = ALL(0.0), endless = ALL((double)INFINITY), limit = ALL(all->limit);
    const int bounded = all->bounded;
    if (!all->step) NAMED(draw)(&all->rng, all->pick, all->gap), gaps_from(gap, LANES);
    const int more = all->step = (all->step + 1) % LANE_STEPS;
    bytecode_run(upper->code, upper->length, registers, LANES);
    NAMED(add_rates)(upper, registers, sums);
    for (const int64_t *r = bounds->timed; r < bounds->timed + bounds->count; r++, open = aim) {
        const int64_t *factor = bounds->lower + 4 * *r;
        const double *a = registers + factor[0] * LANES, *b = registers + factor[1] * LANES;
        const double *c = registers + factor[2] * LANES, *d = registers + factor[3] * LANES, *own = sums + *r * LANES;
        for (int first = 0; first < LANES; first += 4 * WIDTH) { /* stage by stage, so that none waits for a result */
            REALS low[4], at[4], sure[4];
            MASK unsound[4];
            EACH_OF_FOUR_FROM(first, v, k)
                low[v] = (AT(REALS, a + k) * AT(REALS, b + k)) * (AT(REALS, c + k) * AT(REALS, d + k));
            EACH_OF_FOUR_FROM(first, v, k) at[v] = AT(REALS, open + k) * AT(REALS, total + k);
            EACH_OF_FOUR_FROM(first, v, k) sure[v] = AT(REALS, own - LANES + k) + ONLY_WHERE(LESS(zero, low[v]), low[v]);
            EACH_OF_FOUR_FROM(first, v, k)
                unsound[v] = LESS(low[v], AT(REALS, all->lowest + k)) | LESS(AT(REALS, own + k), sure[v]);
            EACH_OF_FOUR_FROM(first, v, k)
                at[v] = ONLY_WHERE(~(LESS(sure[v], at[v]) & AT_MOST(at[v], AT(REALS, own + k))), AT(REALS, open + k));
            EACH_OF_FOUR_FROM(first, v, k) AT(REALS, aim + k) = NAN_WHERE(unsound[v], at[v]);
        }
    }
    uint32_t fired = 0, sound = 0;
    EACH_VECTOR(k) {
        AT(REALS, all->next + k) = AT(REALS, all->time + k) + AT(REALS, gap + k) / AT(REALS, total + k);
        if (more) gaps_from(gap + LANES + k, WIDTH);
    }
    for (int first = 0; first < LANES; first += 4 * WIDTH) {
        REALS at[4];
        MASK fires[4], finite[4];
        EACH_OF_FOUR_FROM(first, v, k) at[v] = AT(REALS, open + k) * AT(REALS, total + k);
        EACH_OF_FOUR_FROM(first, v, k) {
            const REALS stop = LEAST(AT(REALS, all->end + k), AT(REALS, all->until + k));
            fires[v] = LESS(AT(REALS, all->next + k), stop) & LESS(AT(REALS, all->events + k), limit);
        }
        if (bounded) EACH_OF_FOUR_FROM(first, v, k)
            fires[v] &= LESS(zero, AT(REALS, order + k)) & LESS(AT(REALS, order + k), endless);
        EACH_OF_FOUR(v) finite[v] = LESS(at[v], endless), fires[v] &= finite[v] & LESS(zero, at[v]);
        EACH_OF_FOUR_FROM(first, v, k) {
            AT(REALS, all->time + k) = CHOOSE(fires[v], AT(REALS, all->next + k), AT(REALS, all->time + k));
            AT(REALS, all->events + k) = ADD_WHERE(fires[v], AT(REALS, all->events + k), ALL(1.0));
            AT(REALS, aim + k) = ONLY_WHERE(fires[v], at[v]);
            fired |= MARKED(fires[v]) << k, sound |= MARKED(finite[v]) << k;
        }
    }
    all->sound = sound;
    NAMED(fire)(upper, registers, sums, aim);
    return ~fired;
}
