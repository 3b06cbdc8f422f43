"""How time and memory grow at ten times the size: `python -m benchmarks.growth [NAME ...]`.

Each size runs in a fresh interpreter, after a small run that does the imports. Time is CPU time, and memory is what
the work adds to the peak of the resident set. The name `million` runs the largest structure promised instead.
"""

import json
import math
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import symsis
from benchmarks.measure import peak, python, timed

SLACK = 3
"""Allowed over the growth that the job needs: ten times the data no longer fits the same caches."""
LEAST_MEMORY = 10
"""MB; below this the allocator's own steps are all that is measured."""
MEMORY_CAP = 2000

Prepare = Callable[[int, Path], Any]
SIS = {"beta": 0.3, "beta2": 0.2}
DISCRETE = {"beta": 0.06, "beta2": 0.04, "mu": 0.2}
BIRTH_DEATH = {"beta1": 1.8, "beta2": 7, "gamma": 0.65, "phi": 0.2, "rho": 0.1, "alpha": 0.2}
SAMPLED = {"seed": 1, "workers": 1}


class Case(NamedTuple):
    work: str
    size: int
    unit: str
    prepare: Prepare
    run: Callable[[Any], object]
    time: float = 10
    """By how much the job itself grows."""
    memory: float = 10


def structure(nodes: int, _: Path) -> Any:
    """Four links and one triangle a node."""
    return symsis.generators.random_complex(nodes, degree=8, triangles=3, seed=1)


def number(size: int, _: Path) -> int:
    return size


def saved(ending: str, nodes: int, folder: Path) -> Path:
    import networkx
    from scipy import io

    contacts, path = structure(nodes, folder), folder / f"{nodes}.{ending}"
    if ending in ("txt", "json"):
        symsis.save_network(contacts, path)
    elif ending == "mtx":
        io.mmwrite(path, contacts.links(), symmetry="symmetric")
    elif ending == "tij":
        links = contacts.groups[2].members
        np.savetxt(path, np.column_stack([links[:, 0] % 50, links]), "%d", header="time i j", comments="")
    else:
        getattr(networkx, f"write_{ending}")(networkx.Graph(contacts.links()), path)
    return path


def reading(kind: str, ending: str, nodes: int) -> Case:
    return Case(f"read {kind}", nodes, "nodes", partial(saved, ending), symsis.load_network)


def on_sites(work: str, nodes: int, question: str, values: dict[str, float], **options: Any) -> Case:
    def run(contacts: Any) -> object:
        return getattr(symsis, question)("triangle-sis", values, network=contacts, **options)

    return Case(work, nodes, "nodes", structure, run)


def extinction(model: str, values: dict[str, float], size: int, **options: Any) -> object:
    return symsis.extinction(model, values | {"N": size}, **options)


def courses(size: int, runs: int) -> object:
    return symsis.simulate("sis", {"beta": 2, "N": size}, until=20, points=5, runs=runs, seed=1, workers=1)


def prehistories(runs: int) -> object:
    graph = symsis.generators.barabasi_albert(40, 2, seed=1)
    return symsis.prehistory("sis", {"beta": 0.45}, network=graph, runs=runs, seed=1, workers=1)


CASES = {
    "table": reading("a table", "txt", 20_000),
    "timed": reading("timed contacts", "tij", 5_000),
    "hif": reading("HIF", "json", 5_000),
    "gml": reading("GML", "gml", 2_000),
    "graphml": reading("GraphML", "graphml", 3_000),
    "pajek": reading("Pajek", "pajek", 3_000),
    "mtx": reading("Matrix Market", "mtx", 20_000),
    "cliques": Case("fill cliques", 20_000, "nodes", structure, partial(symsis.load_network, groups="cliques")),
    "network": Case("eigenvalue, components", 20_000, "nodes", structure, symsis.network),
    "qmf": on_sites("prevalence, qmf", 10_000, "prevalence", SIS, method="qmf"),
    "mmca": on_sites("prevalence, mmca", 10_000, "prevalence", DISCRETE, method="mmca"),
    "ele": on_sites("prevalence, ele", 5_000, "prevalence", DISCRETE, method="ele"),
    "threshold": on_sites("threshold, qmf", 10_000, "threshold", SIS, method="qmf"),
    "threshold-ele": on_sites("threshold, ele", 5_000, "threshold", DISCRETE, method="ele"),
    "ode": on_sites("simulate, ode", 10_000, "simulate", SIS, method="ode", until=20, points=5),
    "equilibria": on_sites("equilibria", 2_000, "equilibria", SIS),
    "bifurcations": on_sites("bifurcations", 1_000, "bifurcations", {"beta2": 0.2}, span=(0.05, 0.3)),
    "sensitivity": on_sites("sensitivity", 3_000, "sensitivity", SIS, of="prevalence"),
    "path": on_sites("path", 200, "path", SIS),
    "exact": Case(
        "exact, one variable", 10**6, "states", number, partial(extinction, "sis", {"beta": 2}, method="exact")
    ),
    # Nested dissection takes states^1.5 steps and states·ln(states) numbers.
    "exact-2": Case(
        "exact, two variables",
        50_000,
        "states",
        lambda states, _: math.isqrt(2 * states),
        partial(extinction, "birth-death-sis", BIRTH_DEATH, method="exact"),
        time=32,
        memory=12,
    ),
    "events": Case("simulate, well mixed", 100_000, "individuals", number, partial(courses, runs=8), memory=1),
    "runs": Case("simulate, well mixed", 5_000, "runs", number, partial(courses, 100), memory=1),
    "direct": Case(
        "extinction, gillespie",
        2_000,
        "runs",
        number,
        lambda runs: extinction("sis", {"beta": 2}, 35, method="gillespie", error=runs**-0.5, **SAMPLED),
        memory=1,
    ),
    # Ten times the levels, each sampled ten times as often for the same error.
    "ffs": Case(
        "extinction, ffs",
        200,
        "individuals",
        number,
        partial(extinction, "sis", {"beta": 2}, method="ffs", error=0.1, **SAMPLED),
        time=100,
    ),
    "sites": on_sites("simulate, gillespie", 20_000, "simulate", SIS, until=20, points=5, **SAMPLED),
    "discrete": on_sites(
        "simulate, discrete", 20_000, "simulate", DISCRETE, method="discrete", until=100, points=5, **SAMPLED
    ),
    "stationary": on_sites("prevalence, gillespie", 2_000, "prevalence", SIS, method="gillespie", **SAMPLED),
    "prehistory": Case("prehistory", 400, "runs", number, prehistories),
}


def child(name: str, small: str, large: str) -> None:
    warnings.simplefilter("ignore", symsis.SymsisWarning)
    CASES[name].run(pickle.loads(Path(small).read_bytes()))
    before = peak()
    given = pickle.loads(Path(large).read_bytes())
    seconds, _ = timed(lambda: CASES[name].run(given), repeats=1)
    print(json.dumps([seconds, peak() - before, peak()]))


def measured(name: str, sizes: list[int], folder: Path) -> list[list[float]]:
    """Seconds, added MB and peak MB at each size."""
    case = CASES[name]
    paths = [folder / f"{size}.pickle" for size in (max(case.size // 100, 30), *sizes)]
    for path in paths:
        path.write_bytes(pickle.dumps(case.prepare(int(path.stem), folder)))
    call = "import sys; from benchmarks.growth import child; child(*sys.argv[1:])"
    return [json.loads(python("-c", call, name, str(paths[0]), str(path))) for path in paths[1:]]


def tenfold(name: str, folder: Path) -> bool:
    case = CASES[name]
    (time, memory, _), (more_time, more_memory, _) = measured(name, [case.size, 10 * case.size], folder)
    slower, larger = more_time / time, max(more_memory, LEAST_MEMORY) / max(memory, LEAST_MEMORY)
    met = slower <= SLACK * case.time and larger <= SLACK * case.memory
    costs = f"{more_time:.2g} s | {slower:.3g}× | {more_memory:,.0f} MB | {larger:.2g}×"
    needs = f"{case.time:g}×, {case.memory:g}× {'met' if met else 'MISSED'}"
    print(f"| {case.work} | {10 * case.size:,} {case.unit} | {costs} | {needs} |", flush=True)
    return met


def million(name: str, folder: Path) -> bool:
    ((seconds, _, memory),) = measured(name, [10**6], folder)
    met = memory < MEMORY_CAP
    print(f"| {CASES[name].work} | {seconds:.0f} s | {memory:,.0f} MB {'met' if met else 'MISSED'} |", flush=True)
    return met


def main() -> None:
    names = sys.argv[1:]
    if unknown := set(names) - {*CASES, "million"}:
        raise SystemExit(f"there is no case {', '.join(unknown)}; choose from {', '.join(CASES)}, million")
    if "million" in names:
        names.remove("million")
        check, names = million, names or ["table", "hif", "qmf", "mmca", "sites", "discrete"]
        print(f"| A million nodes, five million groups | Time | Peak, under {MEMORY_CAP:,} MB |\n|---|---|---|")
    else:
        check, names = tenfold, names or list(CASES)
        print("| Work | Size | Time | Over a tenth | Memory | Over a tenth | Job needs |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        met = [check(name, Path(folder)) for name in names]
    raise SystemExit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
