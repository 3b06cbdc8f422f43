"""The events that `ffs` needs for a given error where extinction is rare. They are counted, so no peer is timed."""

import math

import symsis
from benchmarks.measure import Row, agree, show

OPEN_SIR = "0 -> S @ mu\nS + I -> 2 I @ beta\nI -> 0 @ gamma + mu\nS -> 0 @ mu"
MEASLES = {"mu": 0.02, "gamma": 100, "beta": 1500, "N": 10_000_000}
ERROR = 0.15
ALLOWED_EVENTS = 2e10
THEORY_ERROR = 0.05
"""How far `asymptotic` is from sampled times for measles, by docs/methods/large-n.md."""


def main() -> list[Row]:
    """Measles in a city of ten million. The events include those of any pilot run and of any attempt that failed."""
    result = symsis.extinction(symsis.parse_model(OPEN_SIR), MEASLES, method="asymptotic,ffs", error=ERROR, seed=1)
    row = result["ffs"]
    log_time, stderr, events = (value or math.nan for value in (row.log_time, row.stderr, row.events))
    if row.caveats or not stderr <= ERROR:
        raise SystemExit(f"ffs has no reliable time for measles within the error: {row}")
    agree("ln T of measles", (log_time, stderr), (result["asymptotic"].log_time or math.nan, THEORY_ERROR))
    work = f"`ffs`, measles, N = 1e7: ln T = {log_time:.2f} ± {stderr:.2f}"
    return [Row(work, "the events allowed", events / 1e6, ALLOWED_EVENTS / 1e6, "million events", 1)]


if __name__ == "__main__":
    show(main())
