"""The master equation: one variable against NumPy, and two and three against SciPy's sparse LU on the same states."""

import json
import math
import resource
import subprocess
import sys
import time
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

import symsis
from benchmarks.measure import Row, peak, show, timed
from benchmarks.sparse_lu import SETTINGS, log_time_by_splu

SIZE, BETA, DELTA = 10**7, 1.2, 1.0
_PATIENCE = 3
"""A sparse LU in three variables is stopped once it has taken so many times as long as symsis."""


class Cycle(NamedTuple):
    """Individuals go round these stages, and leave the first by meeting an I."""

    stages: str
    rates: tuple[float, ...]
    size: int

    @property
    def text(self) -> str:
        stages = self.stages + self.stages[0]
        lines = [f"{a} -> {b} @ {rate}" for a, b, rate in zip(stages, stages[1:], self.rates, strict=False)]
        return "\n".join([f"S + I -> {stages[1]} + I @ {self.rates[0]}", *lines[1:]])

    @property
    def start(self) -> dict[str, int]:
        return dict.fromkeys(self.stages, 0) | {"S": self.size - self.size // 4, "I": self.size // 4}

    def matrix(self) -> tuple[csc_array, int]:
        """Minus the generator on the states that are not extinct, and the row of the start."""
        free = np.indices((self.size + 1,) * (len(self.stages) - 1), dtype=np.int32)
        counts = np.concatenate([self.size - free.sum(axis=0)[None], free])
        living = (counts[0] >= 0) & counts[1:-1].any(axis=0)
        numbers, counts = np.where(living, np.cumsum(living).reshape(living.shape) - 1, -1), counts[:, living]
        rates = np.array(self.rates, dtype=float)[:, None] * counts
        rates[0] *= counts[self.stages.index("I")] / self.size
        stage, sources = np.nonzero(rates)
        after, moves = counts[:, sources], np.arange(len(sources))
        after[stage, moves] -= 1
        after[(stage + 1) % len(self.stages), moves] += 1
        targets, states = numbers[tuple(after[1:])], np.arange(counts.shape[1])
        stay = targets >= 0
        values = np.append(-rates[stage, sources][stay], rates.sum(axis=0))
        places = np.append(sources[stay], states), np.append(targets[stay], states)
        return csc_array((values, places)), int(numbers[tuple(self.start.values())[1:]])


SIRS = Cycle("SIR", (7, 1, 4), 1400)
"""T is beyond the largest double, so that many fronts need exponents."""
SEIRS = Cycle("SEIR", (3, 2, 1, 1), 120)


def both_rates() -> tuple[np.ndarray, np.ndarray]:
    infected = np.arange(1.0, SIZE + 1)
    return BETA * (SIZE - infected) * infected / SIZE * (1 + (1 + DELTA) * (infected - 1) / (SIZE - 1)), 1.0 * infected


def log_time(method: str) -> float:
    values = {"beta": BETA, "delta": DELTA, "N": SIZE}
    return symsis.extinction("simplicial-sis", values, method=method)[method].log_time or math.nan


def solve(cycle: Cycle, method: str = "exact", workers: int = 1) -> float:
    model = symsis.parse_model(cycle.text)
    found = symsis.extinction(model, {"N": cycle.size}, start=cycle.start, method=method, workers=workers)
    return found[method].log_time or math.nan


def measure_here(cycle: Cycle, solver: str, limit: int) -> dict[str, float]:
    """Time one solver. Listing the states counts for symsis alone. Past `limit` CPU seconds the process is killed."""
    matrix = cycle.matrix() if solver in SETTINGS else None
    solve(cycle._replace(size=8))  # the imports
    if limit:
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time()) + limit,) * 2)
    began, cpu = time.monotonic(), time.process_time()
    value = solve(cycle, workers=int(solver)) if matrix is None else log_time_by_splu(*matrix, solver)
    cpu, wall = time.process_time() - cpu, time.monotonic() - began
    return {"log_time": value, "cpu": cpu, "wall": wall, "GB": peak() * 2**20 / 1e9}


def measured(cycle: Cycle, solver: str, limit: int = 0) -> dict[str, Any]:
    """The same in a fresh interpreter. The solver is a number of workers for symsis, or a setting of `splu`."""
    command = [sys.executable, "-m", "benchmarks.exact", json.dumps([cycle, solver, limit])]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if limit and done.returncode < 0:
        return {"cpu": limit, "stopped": True}
    done.check_returncode()
    return json.loads(done.stdout)


def against_splu(name: str, cycle: Cycle, target: float, *, patient: bool) -> list[Row]:
    small = cycle._replace(size=12)
    if not abs(solve(small) - log_time_by_splu(*small.matrix(), "default")) < 1e-8:
        raise SystemExit(f"{name}: symsis and splu differ at N = {small.size}")
    ours, shared = measured(cycle, "1"), measured(cycle, "2")
    print(f"{name}: ln T = {ours['log_time']:.10f}")
    if ours["log_time"] != shared["log_time"] or not abs(ours["log_time"] - solve(cycle, "wkb")) < 20 / cycle.size:
        raise SystemExit(f"{name}: ln T depends on the workers, or differs from that of the large-N theory")
    rows = []
    for setting in SETTINGS:
        theirs = measured(cycle, setting, 0 if patient else math.ceil(_PATIENCE * ours["cpu"]))
        peer = f"splu, {setting}" + (", stopped unfinished" if "stopped" in theirs else "")
        rows.append(Row(name, peer, ours["cpu"], theirs["cpu"], target=target if setting == "default" else 1))
    return [
        *rows,
        Row("Its peak memory", "The limit", ours["GB"], 4, "GB", target=1),
        Row("On two cores, by the wall clock", "One core", shared["wall"], ours["wall"]),
    ]


def main() -> None:
    ours, exact = timed(lambda: log_time("exact"))
    if not abs(exact - log_time("wkb")) < 1e-4:
        raise SystemExit(f"ln T = {exact} differs from that of the large-N theory")
    show(
        [
            Row("`exact` at N = 1e7", "NumPy, both rates on 1..N", ours, timed(both_rates)[0], target=1 / 5),
            *against_splu("`exact`, SIRS at N = 1400", SIRS, 2, patient=True),
            *against_splu("`exact`, SEIRS at N = 120", SEIRS, 1, patient=False),
        ]
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        given, *rest = json.loads(sys.argv[1])
        print(json.dumps(measure_here(Cycle(*given), *rest)))
    else:
        main()
