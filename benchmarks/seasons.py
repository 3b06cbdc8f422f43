"""What rates that change in time add to the cost of an event, on one core."""

import math

import numpy as np

import symsis
from benchmarks.measure import Row, show, timed
from symsis.contacts.structure import Contacts, Groups

_GROUPS = ((2, 10_000), (3, 4000))
"""The sizes of group in the complex, and how many are drawn of each."""


def main() -> list[Row]:
    return [*well_mixed(), *on_structures()]


def well_mixed() -> list[Row]:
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


def on_structures() -> list[Row]:
    """The same on networks and a complex, with many and with few nodes infected, for seasons and for school terms."""
    small, large = (symsis.generators.barabasi_albert(nodes, 3, seed=1) for nodes in (40, 20_000))
    rng = np.random.default_rng(1)
    groups = {size: np.unique(np.sort(rng.integers(2000, size=(count, size))), axis=0) for size, count in _GROUPS}
    groups = {size: members[np.diff(members).all(axis=1)].astype(np.int32) for size, members in groups.items()}
    weighted = Contacts(range(2000), {size: Groups(m, rng.lognormal(size=len(m))) for size, m in groups.items()})
    sis, waves, terms = "S + I -> 2 I @ {}*{{0}}\nI -> S @ 1", "(1 + 0.3*cos(t))", "if(mod(t, 7) < 5, 1.2, 0.5)"
    cases = [
        ("Seasonal SIS, 40 nodes", sis.format(0.8), waves, small, "gillespie"),
        ("Seasonal SIS, 20,000 nodes", sis.format(0.8), waves, large, "gillespie"),
        ("The same at 2% prevalence", sis.format(0.08), waves, large, "gillespie"),
        (
            "School weeks, weighted complex",
            sis.format(0.1) + "\nS + 2 I -> 3 I @ 0.3*{0}",
            terms,
            weighted,
            "gillespie",
        ),
        ("Seasonal SIS in steps, 40 nodes", "S + I -> 2 I @ 0.2*{0}\nI -> S @ 0.2", waves, small, "discrete"),
    ]
    rows = []
    for work, text, factor, contacts, method in cases:
        seasonal, constant = (_event_nanoseconds(text.format(each), contacts, method) for each in (factor, 1))
        rows.append(Row(work, "constant rates", seasonal, constant, "ns/event", 1 / 3))
    return rows


def _event_nanoseconds(text: str, contacts: Contacts, method: str) -> float:
    model, start, runs = symsis.parse_model(text), {"I": contacts.nodes // 2}, 80_000 // contacts.nodes
    seconds, result = timed(
        lambda: symsis.simulate(
            model, network=contacts, start=start, method=method, until=250, points=2, runs=runs, seed=1, workers=1
        )
    )
    return 1e9 * seconds / (result.events or math.nan)


if __name__ == "__main__":
    show(main())
