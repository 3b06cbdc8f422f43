"""Continuous-time simulation on contact structures, against hyperSIS and EoN.

Each program starts with all nodes infected. What it spends on reading, set-up and the first `BURN` units of time is
measured by a run of that length, and taken off. In the steady state that follows, as many nodes fall ill as recover,
and each recovers at rate 1: so the events of a peer are twice the integral of the number infected.
"""

import itertools
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median_low

import numpy as np

import symsis
from benchmarks.measure import Row, agree, show, timed
from symsis.arrays import Floats
from symsis.contacts.structure import Contacts
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.sites import site_process
from symsis.systems.sites import SiteSystem

HIGH_SCHOOL = Path(__file__).resolve().parents[2] / "shared/data/hypergraphs/contact-high-school.txt"
BURN = 30
BATCHES = 20
TRIES = 20
SETTINGS = list(itertools.product(("HB_OGA", "NB_OGA"), ("rejection_maxheap", "btree")))

Run = Callable[[int, int], Floats]
"""Given an end and a seed, the prevalence at even intervals after `BURN`; nothing if the run died out."""


@dataclass(frozen=True)
class Case:
    """A group of m + 1 nodes infects its last susceptible member at the rate beta·(1 + slope·(m − 1))."""

    work: str
    contacts: Contacts
    beta: float
    slope: float
    duration: int
    target: float


def ours(case: Case) -> tuple[float, tuple[float, float]]:
    """Nanoseconds per event, and the prevalence."""
    rates = {size - 1: case.beta * (1 + case.slope * (size - 2)) for size in case.contacts.groups}
    text = "".join(f"S + {m} I -> {m + 1} I @ {rate:.10g}\n" for m, rate in rates.items()) + "I -> S @ 1"
    system = set_up(symsis.parse_model(text), None, network=case.contacts).system
    assert isinstance(system, SiteSystem)
    process, rng = site_process(system, np.array([0, system.blocks])), np.random.default_rng(1)
    states = process.initial(1, rng)
    process.evolve(states, BURN, rng, Stop())

    def run() -> tuple[int, Floats]:
        events = 0
        seen: list[float] = []
        while len(seen) < 2 * BATCHES:
            moved = states.copy()
            events += process.evolve(moved, case.duration / 10, rng, Stop())
            if infected := process.counts(moved)[0, 1]:  # a stretch that dies out is tried again
                states[:] = moved
                seen.append(infected / system.blocks)
        return events, np.array(seen)

    seconds, (events, seen) = timed(run, 1)
    return 1e9 * seconds / events, batch_mean(seen)


def batch_mean(series: Floats) -> tuple[float, float]:
    means = np.array([batch.mean() for batch in np.array_split(series, BATCHES)])
    return float(means.mean()), float(means.std(ddof=1) / np.sqrt(BATCHES))


def theirs(run: Run, nodes: int, duration: int) -> tuple[float, tuple[float, float]]:
    before = timed(partial(run, BURN, 1), 1)[0]
    for seed in range(1, TRIES + 1):
        seconds, seen = timed(partial(run, BURN + duration, seed), 1)
        if len(seen):
            return 1e9 * (seconds - before) / (2 * nodes * seen.mean() * duration), batch_mean(seen)
    raise SystemExit(f"{TRIES} runs of the peer in a row died out")


def hypersis(case: Case, folder: Path, setting: tuple[str, str], until: int, seed: int) -> Floats:
    """Calls the compiled program itself, so that its Python wrapper costs nothing."""
    import hyperSIS

    options = {
        "output": f"{folder}/",
        "remove-files": "true",
        "edges-file": folder / "groups.txt",
        "algorithm": setting[0],
        "sampler": setting[1],
        "tmax": until,
        "seed": seed,
        "n-samples": 1,
        "time-scale": "uniform",
        "beta1": case.beta,
        "par-b": case.slope,
        "par-theta": 1,
        "verbose": "false",
    }
    program = Path(hyperSIS.__file__).parent / "bin" / "hyperSIS_sampling"
    arguments = [str(word) for name, value in options.items() for word in (f"--{name}", value)]
    subprocess.run([program, *arguments], check=True, capture_output=True)
    times, prevalence = np.loadtxt(folder / "_results.dat", usecols=(0, 1), unpack=True)
    if times[-1] < until - 2 or not prevalence[-1]:
        return np.empty(0)
    return prevalence[times > BURN]


def against_hypersis(case: Case) -> Row:
    from hyperSIS.io_utils import prepare_network_file

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (row for groups in case.contacts.groups.values() for row in groups.members.tolist())
        (folder / "given.txt").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
        Path(prepare_network_file(("edgelist", str(folder / "given.txt")))[0]).rename(folder / "groups.txt")
        runs = {setting: partial(hypersis, case, folder, setting) for setting in SETTINGS}
        trial = {setting: theirs(run, case.contacts.nodes, case.duration // 3)[0] for setting, run in runs.items()}
        best = min(trial, key=trial.__getitem__)
        # In turn, so that both meet the same load on the machine.
        turns = [(ours(case), theirs(runs[best], case.contacts.nodes, case.duration)) for _ in range(3)]
    (our_cost, our_prevalence), (cost, prevalence) = map(median_low, zip(*turns, strict=True))
    agree(f"{case.work}: the prevalence", our_prevalence, prevalence)
    work = f"{case.work} (prevalence {prevalence[0]:.3f})"
    return Row(work, f"hyperSIS, {best[0]} with {best[1]}", our_cost, cost, "ns/event", case.target)


def against_eon(case: Case) -> Row:
    import EoN
    import networkx

    graph = networkx.Graph(case.contacts.groups[2].members.tolist())

    def run(until: int, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        times, _, infected = EoN.fast_SIS(graph, case.beta, 1, initial_infecteds=list(graph), tmax=until, rng=rng)
        return infected[np.searchsorted(times, np.arange(BURN, until, 0.25)) - 1] / len(graph)

    cost, prevalence = theirs(run, len(graph), 40)
    our_cost, our_prevalence = ours(case)
    agree(f"{case.work}: the prevalence", our_prevalence, prevalence)
    return Row(case.work, "EoN, fast_SIS", our_cost, cost, "ns/event")


def main() -> None:
    graph = symsis.generators.barabasi_albert(10_000, 3, seed=1)
    cases = [
        Case("SIS, Barabási–Albert, β = 0.3", graph, 0.3, 0, 150, 30),
        Case("SIS, Barabási–Albert, β = 0.077", graph, 0.077, 0, 1500, 12),
    ]
    if HIGH_SCHOOL.exists():
        contacts = symsis.load_network(HIGH_SCHOOL)
        cases.append(Case("contact-high-school, groups of 2 to 5", contacts, 0.04, 1.5, 1500, 20))
    else:
        warnings.warn("contact-high-school.txt is not in ../shared/data, so its row is left out", stacklevel=1)
    show([*map(against_hypersis, cases), against_eon(cases[0])])


if __name__ == "__main__":
    main()
