/* Gillespie's direct method for any reaction network. Compiled once for each instruction set by lanes.h. */
#include "network_loops.h"

#ifndef SYMSIS_REACTIONS_TYPES
#define SYMSIS_REACTIONS_TYPES

/* A walker stops at the time `until`, and where its rates are not sound. If it is `bounded`, it goes on only while
 * low < order < high and events < limit. Its waiting times are `drawn`, or else their means are added. `latest` is the
 * time of its last event.
 *
 * A module that sets COURSES to 1 always draws the times, and has no bounds. There a walker that moves alone reads its
 * own lane's stream, as it would in a vector. */
typedef struct {
    lane_rng_t rng;
    double pick[LANE_STEPS][LANES]; /* drawn ahead, as are the gaps */
    double time[LANES], events[LANES], moving[LANES], low[LANES], high[LANES], until[LANES], latest[LANES];
    double gap[LANE_STEPS][LANES];
    double limit;
    int drawn, bounded;
    double *registers, *sums; /* LANES numbers for each register, and for each reaction */
    double *single;           /* one number for each register */
} walkers_t;

/* Whether anything but the time lets a walker have another event. */
static inline int may_move(const walkers_t *walkers, int lane, double total, double order, double events) {
    if (COURSES || !walkers->bounded) return total < INFINITY;
    return 0 < total && total < INFINITY && walkers->low[lane] < order && order < walkers->high[lane] &&
           events < walkers->limit;
}

/* Take up to LANE_STEPS * LANES steps in one lane, which is quicker where few walkers are left. */
static void step_alone(const network_t *shared, walkers_t *walkers, int lane) {
    const network_t network = *shared;
    double *registers = walkers->single, *sums = walkers->sums;
    double time = walkers->time[lane], events = walkers->events[lane];
    const int drawn = COURSES || walkers->drawn;
    const int64_t row = (network.tracked + 1) & ~1;
    for (int64_t j = 0; j < network.tracked; j++) registers[j] = walkers->registers[j * LANES + lane];
    rng_t stream;
    for (int k = 0; k < 4; k++) stream.s[k] = walkers->rng.s[k][lane];
    int step;
    for (step = 0; step < LANE_STEPS * LANES; step++) {
        rng_t ahead = stream;
        const uint64_t bits = event_bits(&ahead);
        const double pick = pick_from(bits), gap = drawn ? gap_from(bits) : 1;
        if (!COURSES) stream = ahead;
        bytecode_run(network.code, network.length, registers, 1);
        double total = 0, least = 0;
        for (int64_t r = 0; r < network.reactions; r++) {
            const int64_t *factor = network.factors + 4 * r;
            double rate = (registers[factor[0]] * registers[factor[1]]) * (registers[factor[2]] * registers[factor[3]]);
            least = least < rate ? least : rate;
            sums[r] = total += rate;
        }
        if (!(least >= 0 && may_move(walkers, lane, total, registers[network.order], events))) break;
        time += gap / total;
        if (!(time < walkers->until[lane])) break;
        if (COURSES) walkers->latest[lane] = time, stream = ahead;
        const double aim = pick * total;
        int64_t fired = 0;
        UNROLLED(1) for (int64_t r = 0; r < network.reactions - 1; r++) {
            fired += aim > sums[r];
            OPAQUE(fired); /* as a vector loop, this would stall on the stores above */
        }
        const double *change = network.changes + fired * row;
        for (int64_t j = 0; j < row; j += 2) ADD_PAIR(registers + j, change + j);
        events++;
    }
    for (int64_t j = 0; j < network.tracked; j++) walkers->registers[j * LANES + lane] = registers[j];
    for (int k = 0; k < 4; k++) walkers->rng.s[k][lane] = stream.s[k];
    if (step < LANE_STEPS * LANES) {
        walkers->moving[lane] = 0;
        walkers->registers[network.order * LANES + lane] = registers[network.order];
    }
    walkers->time[lane] = time;
    walkers->events[lane] = events;
}

/* Book the steps of a lane that has stopped in the latest LANE_STEPS, before which the streams were at `start`. */
static inline void book_stop(const network_t *network, walkers_t *walkers, const lane_rng_t *start, int lane) {
    int fired = 0;
    for (int step = 0; step < LANE_STEPS - 1; step++) fired += walkers->pick[step][lane] > 0;
    walkers->events[lane] += fired, walkers->moving[lane] = 0;
    if (fired) walkers->latest[lane] = walkers->time[lane] = walkers->gap[fired - 1][lane];
    const double total = walkers->sums[(network->reactions - 1) * LANES + lane];
    if (may_move(walkers, lane, total, walkers->registers[network->order * LANES + lane], walkers->events[lane]))
        walkers->time[lane] = walkers->gap[fired][lane];
    if (COURSES) {
        rng_t stream;
        for (int k = 0; k < 4; k++) stream.s[k] = start->s[k][lane];
        while (fired--) event_bits(&stream);
        for (int k = 0; k < 4; k++) walkers->rng.s[k][lane] = stream.s[k];
    }
}

/* Move all lanes until a walker stops, or for some thousands of events. */
#define step_together(set, network, walkers) \
    for (int turn_ = 0; turn_ < 8 && !LANES_PICK(set, take_steps)(network, walkers); turn_++) {}
#endif

/* Whether the order parameter of no moving walker can meet a bound, or be barred, within LANE_STEPS events. */
TARGET static inline int NAMED(far_from_bounds)(const network_t *network, const walkers_t *walkers) {
    const double *registers = walkers->registers;
    const REALS reach = ALL(LANE_STEPS * network->leap);
    uint32_t moving = 0, far = 0;
    EACH_VECTOR(k) {
        const REALS level = AT(REALS, registers + network->order * LANES + k);
        const MASK clear = LESS(AT(REALS, walkers->low + k) + reach, level) &
                           LESS(level + reach, AT(REALS, walkers->high + k));
        moving |= MARKED(LESS(ALL(0.0), AT(REALS, walkers->moving + k))) << k;
        far |= MARKED(clear) << k;
    }
    for (const int64_t *row = network->code; row < network->code + 5 * network->length; row += 5) {
        if (row[0] != OPERATION_barred) continue;
        uint32_t alive = 0;
        EACH_VECTOR(k) alive |= MARKED(LESS(reach, AT(REALS, registers + row[2] * LANES + k))) << k;
        far &= alive;
    }
    return !(moving & ~far);
}

/* Take LANE_STEPS steps in all lanes. What has stopped a walker once holds at each later step, since its state stays
 * and its clock runs on. So the steps keep no account: they leave their clocks in `gap`, and in `pick` 0 unless they
 * fired. Far from all bounds the order parameter is worked out only at the first step and the last. Returns whether a
 * walker has stopped. */
TARGET static int NAMED(take_steps)(const network_t *shared, walkers_t *walkers) {
    const network_t network = *shared;
    double *registers = walkers->registers, *sums = walkers->sums;
    const double *total = sums + (network.reactions - 1) * LANES, *order = registers + network.order * LANES;
    const int bounded = !COURSES && walkers->bounded, drawn = COURSES || walkers->drawn;
    double until[LANES] LANE_ALIGNED, allowed[LANES] LANE_ALIGNED;
    EACH_VECTOR(k) {
        const MASK moving = LESS(ALL(0.0), AT(REALS, walkers->moving + k));
        AT(REALS, until + k) = ONLY_WHERE(moving, AT(REALS, walkers->until + k));
        AT(REALS, allowed + k) = walkers->limit - AT(REALS, walkers->events + k);
    }
    lane_rng_t start;
    if (COURSES) start = walkers->rng;
    NAMED(draw)(&walkers->rng, walkers->pick, drawn ? walkers->gap : NULL);
    if (drawn) gaps_from(walkers->gap[0], LANES);
    int64_t length = network.length;
    for (int step = 0; step < LANE_STEPS; step++) {
        double *clock = walkers->gap[step], *aim = walkers->pick[step];
        const double *before = step ? walkers->gap[step - 1] : walkers->time;
        bytecode_run(network.code, step + 1 < LANE_STEPS ? length : network.length, registers, LANES);
        if (!step && network.rate_length < length && (!bounded || NAMED(far_from_bounds)(&network, walkers)))
            length = network.rate_length;
        NAMED(add_rates)(&network, registers, sums);
#define CLOCK_AND_AIM(gap, bounded)                                                                          \
    EACH_VECTOR(k) {                                                                                         \
        const REALS sum = AT(REALS, total + k), time = AT(REALS, before + k) + (gap) / sum;                  \
        MASK fires = LESS(sum, ALL((double)INFINITY)) & LESS(time, AT(REALS, until + k));                    \
        if (bounded) {                                                                                       \
            const REALS level = AT(REALS, order + k);                                                        \
            fires &= LESS(AT(REALS, walkers->low + k), level) & LESS(level, AT(REALS, walkers->high + k)) &  \
                     LESS(ALL((double)step), AT(REALS, allowed + k));                                        \
        }                                                                                                    \
        AT(REALS, clock + k) = time, AT(REALS, aim + k) = ONLY_WHERE(fires, AT(REALS, aim + k) * sum);       \
        if (drawn && step + 1 < LANE_STEPS) gaps_from(clock + LANES + k, WIDTH);                             \
    }
        if (!drawn)
            CLOCK_AND_AIM(1, 1)
        else if (bounded)
            CLOCK_AND_AIM(AT(REALS, clock + k), 1)
        else
            CLOCK_AND_AIM(AT(REALS, clock + k), 0)
        NAMED(fire)(&network, registers, sums, aim);
    }
    uint32_t stopped = 0;
    EACH_VECTOR(k) {
        const MASK on = LESS(ALL(0.0), AT(REALS, walkers->pick[LANE_STEPS - 1] + k));
        const REALS clock = AT(REALS, walkers->gap[LANE_STEPS - 1] + k);
        AT(REALS, walkers->events + k) = ADD_WHERE(on, AT(REALS, walkers->events + k), ALL((double)LANE_STEPS));
        AT(REALS, walkers->time + k) = CHOOSE(on, clock, AT(REALS, walkers->time + k));
        if (COURSES) AT(REALS, walkers->latest + k) = CHOOSE(on, clock, AT(REALS, walkers->latest + k));
        stopped |= (MARKED(LESS(ALL(0.0), AT(REALS, walkers->moving + k))) & ~MARKED(on)) << k;
    }
    for (uint32_t rest = stopped; rest; rest &= rest - 1) book_stop(shared, walkers, &start, lowest_bit(rest));
    return stopped != 0;
}
