"""All rounds of `exact` on open SIR models, against SciPy's sparse LU on the states finally kept."""

import math
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.sparse import csc_array

import symsis
from benchmarks.measure import Row, show, timed
from benchmarks.sparse_lu import SETTINGS, log_time_by_splu
from symsis.solvers.master.elimination import Elimination
from symsis.solvers.master.goals import PassageGoal

BIRTHS = "0 -> S @ mu\nS + I -> 2 I @ beta\nS -> 0 @ mu\nextinct: I\n"
SIR, WITH_RECOVERED = BIRTHS + "I -> 0 @ gamma + mu", BIRTHS + "I -> R @ gamma\nI -> 0 @ mu\nR -> 0 @ mu"
CASES: dict[str, tuple[str, dict[str, float], dict[str, float]]] = {
    "Open SIR, N = 600": (SIR, {"mu": 0.2, "gamma": 1, "beta": 3.6, "N": 600}, {"S": 200, "I": 67}),
    "With the recovered, N = 200": (
        WITH_RECOVERED,
        {"mu": 0.2, "gamma": 1, "beta": 3, "N": 200},
        {"S": 80, "I": 20, "R": 100},
    ),
    "Slow births, N = 5000": (SIR, {"mu": 0.02, "gamma": 1, "beta": 3.06, "N": 5000}, {"S": 1667, "I": 65}),
}


def exact(text: str, values: dict[str, float], start: dict[str, float]) -> float:
    found = symsis.extinction(symsis.parse_model(text), values, start=start, method="exact", workers=1)
    return found["exact"].log_time or math.nan


def last_equations(*case: Any) -> tuple[csc_array, int]:
    """The matrix of the backward equation on the states of the last round, and the place of the start."""
    equations: list[tuple[csc_array, int]] = []
    read = PassageGoal.read

    def recording(goal: PassageGoal, solved: Elimination, **options: bool) -> object:
        size = len(solved.counts)
        places = np.argsort(np.lexsort(solved.counts.T))  # as they are listed, and not in our order of elimination
        leaving = np.bincount(solved.sources, solved.rates, size) + solved.exits + solved.losses
        rows, columns = (np.append(places[ends], places) for ends in (solved.sources, solved.targets))
        matrix = csc_array((np.append(-solved.rates, leaving), (rows, columns)))
        equations[:] = [(matrix, int(places[solved.log_start.argmax()]))]
        return read(goal, solved, **options)

    with patch.object(PassageGoal, "read", recording):
        exact(*case)
    return equations[0]


def rows(name: str, *case: Any) -> list[Row]:
    matrix, start = last_equations(*case)
    repeats = 5 if matrix.shape[0] < 100_000 else 1
    ours, log_time = timed(lambda: exact(*case), repeats)

    def row(setting: str) -> Row:
        theirs, found = timed(lambda: log_time_by_splu(matrix, start, setting), repeats)
        if not abs(found - log_time) < 1e-6:
            raise SystemExit(f"{name}: ln T is {log_time} by symsis, and {found} by splu, {setting}")
        return Row(f"{name}: {matrix.shape[0]:,} states", f"splu, {setting}", ours, theirs, target=1 / 3)

    return [row(setting) for setting in SETTINGS]


def main() -> None:
    show([row for name, case in CASES.items() for row in rows(name, *case)])


if __name__ == "__main__":
    main()
