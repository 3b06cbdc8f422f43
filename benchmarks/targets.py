"""The cost of an event on the way to a target, against that on the way to extinction in the same model.

Both start in the endemic state, and no run gets near its end, so both do the same work. The two are timed in turns, and
the median ratio of the turns counts, which a busy machine hardly disturbs.
"""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import symsis
from benchmarks.measure import Row, show, timed
from symsis.questions.first_passage.processes import guided_process
from symsis.questions.setup import set_up
from symsis.questions.starts import start_counts
from symsis.sampling.options import Stop
from symsis.sampling.processes.interface import Process
from symsis.watch import Watch

MODELS = {
    "SIS": "S + I -> 2 I @ beta\nI -> S @ 1",
    "SIRS": "S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ 1",
    "SEIR with births": "0 -> S @ 0.1\nS + I -> E + I @ 2*beta\nE -> I @ 2\nI -> R @ 1\n"
    + "".join(f"{name} -> 0 @ 0.1\n" for name in "SEIR"),
}
SIZE = 10_000
TURNS = 21
SECONDS = 0.02
"""The rough length of one turn."""


class TargetCase(NamedTuple):
    kernel: str
    model: str
    target: str
    walkers: int = 64
    drawn: bool = False
    """Whether to time `passage_times`, and not `walk`."""


CASES = [
    TargetCase("Table", "SIS", "I <= 10"),
    TargetCase("Table", "SIS", "I >= 0.9*N"),
    TargetCase("General", "SIS", "I >= 0.9*N", drawn=True),
    TargetCase("General", "SIRS", "I >= N/2"),
    TargetCase("General", "SEIR with births", "E + I >= N/2"),
    TargetCase("General", "SEIR with births", "I >= N/2", drawn=True),
    TargetCase("General", "SEIR with births", "I >= N/2", walkers=1),
    TargetCase("General", "SIRS", "I <= 10 and R >= 10"),
    TargetCase("Sites", "SIS", "I <= 10", walkers=1),
    TargetCase("Sites", "SIS", "I >= 0.9*N", walkers=1),
    TargetCase("Sites", "SIRS", "I >= N/2", walkers=1, drawn=True),
    TargetCase("Sites", "SIRS", "I <= 10 and R >= 10", walkers=1),
    TargetCase("Sites", "SIRS", "I*R >= N^2/5", walkers=1),
]


def process_of(case: TargetCase, aimed: bool) -> Process:
    model = symsis.parse_model(MODELS[case.model] + f"\ntarget: {case.target}" * aimed)
    if case.kernel == "Sites":
        network = symsis.generators.barabasi_albert(SIZE, 3, seed=1)
        setup = set_up(model, {"beta": 0.5}, network=network, start={"I": SIZE // 3}, counts=True, aimed=aimed)
    else:
        setup = set_up(model, {"beta": 2, "N": SIZE}, counts=True, aimed=aimed)
    return guided_process(setup, start_counts(setup, Watch()), Watch())


def turn(case: TargetCase, process: Process) -> Callable[[], float]:
    """Return a function that does some work, and returns its nanoseconds for each event."""
    rng, limit = np.random.default_rng(1), round(SECONDS / process.event_seconds / case.walkers)
    states = process.established(case.walkers, rng)

    def work() -> int:
        if case.drawn:
            return process.passage_times(case.walkers, limit / (SIZE / 4), rng, Stop())[1]
        return process.walk(states, 0, math.inf, rng, Stop(), limit).events

    def cost() -> float:
        seconds, events = timed(work, 1)
        return 1e9 * seconds / events

    work()
    return cost


def row(case: TargetCase) -> Row:
    aimed, plain = process_of(case, True), process_of(case, False)
    ours, theirs = turn(case, aimed), turn(case, plain)
    turns = [(ours(), theirs()) for _ in range(TURNS)]
    usual = statistics.median(theirs for _, theirs in turns)
    ratio = statistics.median(ours / theirs for ours, theirs in turns)
    linear = all(each.weights is not None for clause in aimed.system.target.clauses for each in clause)
    manner = ", drawn times" * case.drawn + ", one walker" * (case.walkers == 1 and case.kernel != "Sites")
    work = f"{case.kernel}, {case.model}, {case.target}{manner}"
    return Row(work, "extinction", ratio * usual, usual, "ns/event", 1 / 1.2 if linear else None)


def main() -> list[Row]:
    return [row(case) for case in CASES]


if __name__ == "__main__":
    show(main())
