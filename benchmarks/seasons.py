"""What rates that change in time add to the cost of an event, on one core."""

import math

import symsis
from benchmarks.measure import Row, show, timed


def main() -> list[Row]:
    """An event with seasonal rates against one with constant rates, with few and with many events in a period."""
    model = symsis.parse_model("S + I -> 2 I @ 4*(1 + epsilon*cos(t))\nI -> S @ 1")

    def event_seconds(epsilon: float, size: int) -> float:
        values, start = {"epsilon": epsilon, "N": size}, {"I": 3 * size // 4}
        seconds, result = timed(
            lambda: symsis.simulate(model, values, start=start, until=4e5 / size, points=2, runs=256, seed=1, workers=1)
        )
        return seconds / (result.events or math.nan)

    costs = {size: (1e9 * event_seconds(0.3, size), 1e9 * event_seconds(0, size)) for size in (40, 10_000)}
    return [
        Row(f"An ensemble of seasonal SIS, N = {size:,}", "constant rates", *both, "ns/event", 1 / 3)
        for size, both in costs.items()
    ]


if __name__ == "__main__":
    show(main())
