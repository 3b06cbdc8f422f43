"""The threshold of the link equations against their prevalence, on the same structure and one core."""

from pathlib import Path
from typing import Any

import symsis
from benchmarks.growth import DISCRETE, structure
from benchmarks.measure import Row, in_turns, show

SCHOOL = Path(__file__).resolve().parents[2] / "shared/data/hypergraphs/contact-high-school.txt"


def row(work: str, model: str, values: dict[str, float], contacts: Any) -> Row:
    def ask(question: Any) -> Any:
        return question(model, values, network=contacts, method="ele")["ele"]

    (ours, critical), (theirs, steady) = in_turns(lambda: ask(symsis.threshold), lambda: ask(symsis.prevalence), 2)
    if not (0 < critical.threshold < values["beta"] and steady.prevalence > 0.1):
        raise SystemExit(f"{work} is not endemic")
    return Row(f"The ele threshold of {work}", "its prevalence", ours, theirs, "s", 1 / 2)


def main() -> list[Row]:
    graph, links = symsis.generators.barabasi_albert(50_000, 3, seed=1), {"beta": 0.06, "mu": 0.2}
    rows = [
        row("a random complex, 50,000 nodes", "triangle-sis", DISCRETE, structure(50_000, Path())),
        row("a Barabási–Albert graph, 50,000 nodes", "sis", links, graph),
    ]
    if SCHOOL.exists():
        school = symsis.load_network(SCHOOL, groups="faces", max_size=3)
        rows.append(row(SCHOOL.name, "triangle-sis", {"beta": 0.01, "beta2": 0.002, "mu": 0.2}, school))
    return rows


if __name__ == "__main__":
    show(main())
