"""Timing and the table of ratios, shared by the benchmarks."""

import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One piece of work: what it costs symsis and a peer, in the same unit and the same run."""

    work: str
    peer: str
    ours: float
    theirs: float
    unit: str = "s"
    target: float | None = None
    """The least `ratio` that meets the target: 15 for 15 times as fast, 1/10 for within 10 times."""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    @property
    def met(self) -> bool:
        return self.target is None or self.ratio >= self.target


def _cpu_seconds() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least CPU time of several calls, with that of their threads and child processes, and that call's result."""
    calls = []
    for _ in range(repeats):
        before = _cpu_seconds()
        result = work()
        calls.append((_cpu_seconds() - before, result))
    return min(calls, key=lambda call: call[0])


def in_turns(ours: Callable[[], T], theirs: Callable[[], T], turns: int) -> tuple[tuple[float, T], tuple[float, T]]:
    """The same for two pieces of work, which take turns so that both meet the same load."""
    first, second = zip(*[(timed(ours, 1), timed(theirs, 1)) for _ in range(turns)], strict=True)
    return min(first, key=lambda call: call[0]), min(second, key=lambda call: call[0])


def peak() -> float:
    """MB. Linux's own count is used where there is one: getrusage starts from the peak of the parent process."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def python(*arguments: str) -> str:
    """Run a fresh interpreter, with one thread for linear algebra, and return what it prints."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def symsis_command(line: str) -> str:
    """Run `symsis LINE` as a whole command, and return what it prints."""
    return python("-c", "import sys; from symsis.cli.main import main; sys.exit(main())", *line.split())


def agree(what: str, ours: tuple[float, float], theirs: tuple[float, float]) -> None:
    """Stop unless two estimates, each a value and its standard error, lie within four standard errors."""
    if not abs(ours[0] - theirs[0]) <= 4 * math.hypot(ours[1], theirs[1]):
        raise SystemExit(
            f"{what} differs: symsis gives {ours[0]:.6g} ± {ours[1]:.2g}, the peer {theirs[0]:.6g} ± {theirs[1]:.2g}"
        )


def table(rows: Sequence[Row]) -> str:
    """The rows in Markdown."""
    lines = [["Work", "Against", "symsis", "Peer", "Ratio", "Target"]]
    for row in rows:
        target = "" if row.target is None else f"{row.target:.3g}× {'met' if row.met else 'MISSED'}"
        costs = [
            f"{cost:,.0f} {row.unit}" if cost >= 100 else f"{cost:.3g} {row.unit}" for cost in (row.ours, row.theirs)
        ]
        lines.append([row.work, row.peer, *costs, f"{row.ratio:.3g}×", target])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def show(rows: Sequence[Row]) -> None:
    """Print the table, and exit with status 1 if a target is missed."""
    print(table(rows))
    if not all(row.met for row in rows):
        raise SystemExit(1)
