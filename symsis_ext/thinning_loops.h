/* One proposal of a run whose rates change in time. Compiled once for each instruction set by lanes.h.
 *
 * A proposal fires here if that takes nothing else: it falls below the lower bound of its rate, and before the end of
 * the piece and the next time to be recorded. The arithmetic is the same alone and in a lane.
 */
#include "network_loops.h"

#ifndef SYMSIS_THINNING_TYPES
#define SYMSIS_THINNING_TYPES

/* The rates of `upper` are the upper bounds. `lower` has the four factors of each lower bound; the two differ only for
 * the reactions that are listed as `timed`. */
typedef struct {
    network_t upper;
    const int64_t *lower, *timed;
    int64_t count;
} bounds_t;

typedef struct {
    lane_rng_t rng;
    double pick[LANE_STEPS][LANES], time[LANES], events[LANES], end[LANES], until[LANES], lowest[LANES];
    double gap[LANE_STEPS][LANES];
    double next[LANES], aim[LANES]; /* of the latest proposal; `next` is NaN where the bounds are not sound */
    double limit;
    int bounded, step;        /* of those that were drawn ahead; at 0 none is left */
    double *registers, *sums; /* `sums` has a row of zeros before its first */
} lanes_t;

INLINED double product_in_lane(const double *cell, const int64_t *factor) {
    return (cell[factor[0] * LANES] * cell[factor[1] * LANES]) * (cell[factor[2] * LANES] * cell[factor[3] * LANES]);
}

/* A proposal of this reaction is sure to fire up to here. */
INLINED double sure_in_lane(const bounds_t *bounds, const lanes_t *all, int64_t reaction, int lane) {
    const double low = product_in_lane(all->registers + lane, bounds->lower + 4 * reaction);
    return all->sums[(reaction - 1) * LANES + lane] + (low > 0 ? low : 0);
}

INLINED int64_t proposed_in_lane(const bounds_t *bounds, const lanes_t *all, int lane) {
    int64_t reaction = 0;
    UNROLLED(1) for (int64_t r = 0; r < bounds->upper.reactions - 1; r++) {
        reaction += all->aim[lane] > all->sums[r * LANES + lane];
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

/* Make proposals in one lane until one does not fire, or so many have. Returns the bit of the lane in the first case. */
static uint32_t propose_alone(const bounds_t *bounds, lanes_t *all, int lane, int most) {
    const network_t *upper = &bounds->upper;
    double *cell = all->registers + lane, *sums = all->sums + lane;
    rng_t stream;
    for (int k = 0; k < 4; k++) stream.s[k] = all->rng.s[k][lane];
    for (; most; most--) {
        const uint64_t bits = event_bits(&stream);
        bytecode_run_apart(upper->code, upper->length, cell, 1, LANES);
        double total = 0;
        int sound = 1;
        for (int64_t r = 0; r < upper->reactions; r++) {
            const double rate = product_in_lane(cell, upper->factors + 4 * r);
            sums[r * LANES] = total += rate;
            sound &= upper->shapes[r] >= SHAPE_LINEAR || rate >= 0;
        }
        const double aim = all->aim[lane] = pick_from(bits) * total, order = cell[upper->order * LANES];
        int sure = 1;
        for (const int64_t *r = bounds->timed; r < bounds->timed + bounds->count; r++) {
            const double certain = sure_in_lane(bounds, all, *r, lane);
            sound &= !(product_in_lane(cell, bounds->lower + 4 * *r) < all->lowest[lane]) & !(sums[*r * LANES] < certain);
            sure &= !((certain < aim) & (aim <= sums[*r * LANES]));
        }
        const double next = all->next[lane] = sound && total < INFINITY ? all->time[lane] + gap_from(bits) / total : NAN;
        if (!(sure && next < all->end[lane] && next < all->until[lane] && all->events[lane] < all->limit)) break;
        if (all->bounded && !(0 < order && order < INFINITY)) break;
        all->time[lane] = next;
        fire_in_lane(bounds, all, proposed_in_lane(bounds, all, lane), lane);
    }
    for (int k = 0; k < 4; k++) all->rng.s[k][lane] = stream.s[k];
    return (uint32_t)(most > 0) << lane;
}

#define propose_together(set, bounds, all) LANES_PICK(set, propose_together)(bounds, all)
#endif

/* Make one proposal in each lane, and return a bit for each in which it has not fired. */
TARGET static uint32_t NAMED(propose_together)(const bounds_t *bounds, lanes_t *all) {
    const network_t *upper = &bounds->upper;
    double *registers = all->registers, *sums = all->sums, *gap = all->gap[all->step], *aim = all->pick[all->step];
    const double *total = sums + (upper->reactions - 1) * LANES, *order = registers + upper->order * LANES;
    const REALS zero = ALL(0.0), endless = ALL((double)INFINITY), limit = ALL(all->limit);
    if (!all->step) {
        NAMED(draw)(&all->rng, all->pick, all->gap);
        gaps_from(gap, LANES);
    }
    const int step = all->step = (all->step + 1) % LANE_STEPS, bounded = all->bounded;
    bytecode_run(upper->code, upper->length, registers, LANES);
    NAMED(add_rates)(upper, registers, sums);
    EACH_VECTOR(k) {
        const REALS sum = AT(REALS, total + k), next = AT(REALS, all->time + k) + AT(REALS, gap + k) / sum;
        AT(REALS, all->next + k) = NAN_WHERE(AT_MOST(endless, sum), next);
        AT(REALS, aim + k) = AT(REALS, all->aim + k) = AT(REALS, aim + k) * sum;
        if (step) gaps_from(gap + LANES + k, WIDTH);
    }
    for (const int64_t *r = bounds->timed; r < bounds->timed + bounds->count; r++) {
        const int64_t *factor = bounds->lower + 4 * *r;
        const double *a = registers + factor[0] * LANES, *b = registers + factor[1] * LANES;
        const double *c = registers + factor[2] * LANES, *d = registers + factor[3] * LANES, *own = sums + *r * LANES;
        EACH_VECTOR(k) {
            const REALS low = (AT(REALS, a + k) * AT(REALS, b + k)) * (AT(REALS, c + k) * AT(REALS, d + k));
            const REALS sure = ADD_WHERE(LESS(zero, low), AT(REALS, own - LANES + k), low), high = AT(REALS, own + k);
            const REALS at = AT(REALS, aim + k);
            const MASK unsound = LESS(low, AT(REALS, all->lowest + k)) | LESS(high, sure);
            AT(REALS, all->next + k) = NAN_WHERE(unsound, AT(REALS, all->next + k));
            AT(REALS, aim + k) = ONLY_WHERE(AT_MOST(at, sure) | LESS(high, at), at);
        }
    }
    uint32_t fired = 0;
    EACH_VECTOR(k) {
        const REALS next = AT(REALS, all->next + k), events = AT(REALS, all->events + k), at = AT(REALS, aim + k);
        MASK fires = LESS(next, LEAST(AT(REALS, all->end + k), AT(REALS, all->until + k))) & LESS(zero, at) & LESS(events, limit);
        if (bounded) fires &= LESS(zero, AT(REALS, order + k)) & LESS(AT(REALS, order + k), endless);
        AT(REALS, all->time + k) = CHOOSE(fires, next, AT(REALS, all->time + k));
        AT(REALS, all->events + k) = ADD_WHERE(fires, events, ALL(1.0));
        AT(REALS, aim + k) = ONLY_WHERE(fires, at);
        fired |= MARKED(fires) << k;
    }
    NAMED(fire)(upper, registers, sums, aim);
    return ~fired;
}
