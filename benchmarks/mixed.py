"""Well-mixed sampling against rebop, on one core.

rebop does not count its events. So each of its timed runs is repeated with the same seed and one more species, which
every reaction makes. Its quicker setting, dense or sparse, is the one that counts.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import rebop

import symsis
from benchmarks.measure import Row, agree, show, symsis_command, timed

Reactions = Sequence[tuple[float, str, str]]
"""rebop's constant, and the letters of the reactants and of the products."""

BIRTH_DEATH = {"beta1": 0.18, "beta2": 0.7, "gamma": 0.65, "phi": 0.2, "rho": 0.1, "alpha": 0.2, "k1": 6, "k2": 10}
"""Fig. 3b of Leng et al."""
UNTIL = 50
FOREVER = 1e12


def simplicial(beta: float, size: int) -> Reactions:
    """At δ = 1."""
    return [(beta / size, "SI", "II"), (2 * beta / size / (size - 1), "SII", "III"), (1, "I", "S")]


def birth_death(size: int) -> Reactions:
    v = BIRTH_DEATH
    infections = [(v["beta1"] * v["k1"] / size, "SI", "II"), (v["beta2"] * v["k2"] / size**2, "SII", "III")]
    return [*infections, (v["gamma"], "I", "S"), (v["alpha"], "I", "E"), (v["rho"], "S", "E"), (v["phi"], "E", "S")]


def peer(reactions: Reactions, tally: str = "") -> rebop.Gillespie:
    system = rebop.Gillespie()
    for constant, reactants, products in reactions:
        system.add_reaction(constant, list(reactants), list(products + tally))
    return system


def peer_runs(reactions: Reactions, start: Mapping[str, int], until: float, runs: int) -> tuple[float, Any, Any]:
    """Seconds per event; and of each run, the events and the last count of I."""
    plain, counting = peer(reactions), peer(reactions, "C")
    counted = [counting.run(start, until, 1, rng=seed) for seed in range(runs)]
    events, last = (np.array([int(run[name][-1]) for run in counted]) for name in "CI")

    def seconds(sparse: bool) -> float:
        spent, ends = timed(lambda: [plain.run(start, until, 1, rng=k, sparse=sparse) for k in range(runs)], 2)
        if [int(run["I"][-1]) for run in ends] != last.tolist():
            raise SystemExit("rebop's runs change when its events are counted")
        return spent

    return min(seconds(False), seconds(True)) / events.sum(), events, last


def mean_and_error(samples: Any) -> tuple[float, float]:
    return float(np.mean(samples)), float(np.std(samples, ddof=1)) / math.sqrt(len(samples))


def direct(size: int, error: float) -> Any:
    values = {"delta": 1, "beta": 0.95, "N": size}
    return symsis.extinction("simplicial-sis", values, method="gillespie", error=error, seed=1, workers=1)


def runs_to_extinction() -> Row:
    # The times are compared at N = 100, where rebop can keep every event of enough runs.
    small = direct(100, 0.01)
    system = peer(simplicial(0.95, 100))
    courses = (system.run(small.about["start"], FOREVER, 0, rng=seed) for seed in range(1000))
    mean, error = mean_and_error([run["time"].values[np.argmin(run["I"].values)] for run in courses])
    agree("ln T", (small.rows[0].log_time, small.rows[0].stderr), (math.log(mean), error / mean))

    seconds, result = timed(lambda: direct(500, 0.1), 2)
    theirs, _, last = peer_runs(simplicial(0.95, 500), result.about["start"], FOREVER, 2)
    if last.any():
        raise SystemExit("rebop's runs did not die out")
    ours = seconds / result.rows[0].events
    return Row("Runs to extinction, simplicial-sis, N = 500", "rebop", 1e9 * ours, 1e9 * theirs, "ns/event", 20)


def time_courses() -> list[Row]:
    def simulate(runs: int, until: float) -> Any:
        values = {**BIRTH_DEATH, "N": 10_000}
        return symsis.simulate("birth-death-sis", values, until=until, runs=runs, seed=1, workers=1)

    seconds, many = timed(lambda: simulate(256, UNTIL), 4)  # as often as the peer, in its two settings
    start = {name: int(number) for name, number in many.about["start"].items()}
    theirs, events, last = peer_runs(birth_death(10_000), start, UNTIL, 64)
    agree("the mean of I", (many.mean["I"][-1], many.sd["I"][-1] / 16), mean_and_error(last))
    agree("the log of its spread", (math.log(many.sd["I"][-1]), 512**-0.5), (math.log(last.std(ddof=1)), 128**-0.5))
    agree("the events of a run", (many.events / 256, events.std() / 16), mean_and_error(events))

    alone, one = timed(lambda: simulate(1, 64 * UNTIL), 2)
    agree("the events of a long run", (one.events / 64, events.std() / 8), mean_and_error(events))
    work = "birth-death-sis, N = 10,000"
    return [
        Row(f"An ensemble of {work}", "rebop", 1e9 * seconds / many.events, 1e9 * theirs, "ns/event", 6),
        Row(f"One trajectory of {work}", "rebop", 1e9 * alone / one.events, 1e9 * theirs, "ns/event", 1),
    ]


def open_population() -> Row:
    """A model of the user's own, with births, deaths and a latent stage."""
    births, moves = [(1000, "", "S"), (4e-4, "SI", "EI")], [(2, "E", "I"), (1, "I", "R")]
    reactions = [*births, *moves, *((0.1, name, "") for name in "SEIR")]
    lines = [f"{' + '.join(a) or 0} -> {' + '.join(b) or 0} ; {'*'.join([str(k), *a])}" for k, a, b in reactions]
    model, start = symsis.parse_model("\n".join(lines)), {"S": 3000, "E": 300, "I": 600, "R": 6100}
    many: Any
    seconds, many = timed(lambda: symsis.simulate(model, start=start, until=UNTIL, runs=256, seed=1, workers=1), 2)
    theirs, events, last = peer_runs(reactions, start, UNTIL, 64)
    agree("the mean of I", (many.mean["I"][-1], many.sd["I"][-1] / 16), mean_and_error(last))
    agree("the events of a run", (many.events / 256, events.std() / 16), mean_and_error(events))
    return Row("An ensemble of SEIR with births", "rebop", 1e9 * seconds / many.events, 1e9 * theirs, "ns/event")


def forward_flux() -> Row:
    values = {"delta": 1, "beta": 1.5, "N": 1000}
    line = "extinction simplicial-sis delta=1 beta=1.5 N=1000 --method ffs --error 0.1 --seed 1 --workers 1"
    seconds, printed = timed(lambda: symsis_command(f"{line} --format json"), 2)
    row, exact = json.loads(printed)["rows"][0], symsis.extinction("simplicial-sis", values, method="exact")
    agree("ln T by forward flux and exactly", (row["log_time"], row["stderr"]), (exact.rows[0].log_time or 0, 0))
    if row["stderr"] > 0.1:
        raise SystemExit("forward flux sampling stopped short of its standard error")
    theirs, _, _ = peer_runs(simplicial(1.5, 1000), exact.about["start"], 10_000, 1)
    return Row(
        "Forward flux to ±0.1 at ln T = 294, whole command", "2e8 events of rebop", seconds, 2e8 * theirs, "s", 1
    )


def main() -> list[Row]:
    return [runs_to_extinction(), *time_courses(), open_population(), forward_flux()]


if __name__ == "__main__":
    show(main())
