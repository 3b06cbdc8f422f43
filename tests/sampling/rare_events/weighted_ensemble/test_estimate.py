"""Rare extinction with slow variables, several wells and communities, against the master equation."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import symsis
from symsis.questions.first_passage.processes import guided_process
from symsis.questions.setup import sampling_options, set_up
from symsis.questions.starts import start_counts
from symsis.sampling.options import Stop
from symsis.sampling.rare_events.forward_flux import forward_flux
from symsis.sampling.rare_events.weighted_ensemble import estimate as replicas
from symsis.sampling.rare_events.weighted_ensemble.preparation import prepare
from symsis.watch import Watch

TURNOVER = symsis.parse_model("0 -> S @ mu\nS + I -> 2 I @ beta\nI -> S @ kappa\nI -> 0 @ mu\nS -> 0 @ mu\nextinct: I")
SMALL = {"mu": 0.01, "kappa": 1, "beta": 3, "N": 40}


def villages(size, tie):
    graph = nx.disjoint_union(nx.complete_graph(size), nx.complete_graph(size))
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph.add_edge(0, size, weight=tie)
    return graph


def process_of(model, values):
    setup, watch = set_up(model, values, counts=True), Watch()
    return guided_process(setup, start_counts(setup, watch), watch)


def work(seed=1, error=0.1, workers=1):
    return sampling_options("ffs", seed, error, workers, Watch())


@pytest.fixture(scope="module")
def plan():
    found = prepare(process_of(TURNOVER, SMALL), work(), None)
    return replicas.planned(found.process, found.coordinates, found.layout, work())


@pytest.fixture(scope="module")
def exact():
    return symsis.extinction(TURNOVER, SMALL, method="exact")["exact"].log_time


def codes(estimate):
    return [caveat.code for caveat in estimate.caveats]


@pytest.mark.parametrize(
    ("values", "start", "expected"),
    [
        ({"mu": 0.001, "kappa": 0.999, "beta": 1.5, "N": 200}, {"S": 133, "I": 67}, 9.696605123),
        ({"mu": 0.02, "kappa": 100, "beta": 150, "N": 400}, {"S": 267, "I": 133}, 10.866658548),
    ],
    ids=["a thousand apart", "five thousand"],
)
@pytest.mark.slow
def test_a_population_that_turns_over_slowly(values, start, expected):
    """The expected times are those of the master equation, which takes too long here."""
    row = symsis.extinction(TURNOVER, values, start=start, method="ffs", error=0.2, seed=1, workers=1)["ffs"]
    assert row.reliable and row.stderr <= 0.2
    assert row.log_time == pytest.approx(expected, abs=3.5 * row.stderr)


@pytest.mark.parametrize(
    ("text", "values", "start"),
    [
        ("A -> 2 A ; A*(1.5 + 10*A^4/(100^4 + A^4))\nA -> 0 ; A*(0.5 + A/20)", {}, {"A": 20}),
        ("S + I -> 2 I @ 2\nI -> S @ 1\n80 I -> 80 S ; 1e-9*min(1, max(0, I - 79))", {"N": 200}, None),
        (
            "S + I -> 2 I @ 3.4\nI -> S @ 1\nS + J -> 2 J @ 2.25\nJ -> S @ 1\nI + J -> 2 J @ 1.35\nextinct: I, J",
            {"N": 52},
            {"I": 8, "J": 19},
        ),
        (
            "S + I -> 2 I @ 3.7\nI -> S @ 1\nR -> S @ 0.002\nS + I -> R + I @ 0.00024\nR + I -> S + I @ 0.001",
            {"N": 60},
            {"R": 15, "I": 35},
        ),
    ],
    ids=["a second well", "a rare catastrophe", "a rival that lasts longer", "a long way to the well"],
)
@pytest.mark.slow
def test_what_the_order_parameter_does_not_show(text, values, start):
    model = symsis.parse_model(text + "\nextinct: I" * ("R ->" in text))
    result = symsis.extinction(model, values, start=start, method="exact,ffs", error=0.15, seed=1, workers=1)
    row = result["ffs"]
    assert row.reliable and not any("no run was split" in note for note in result.notes)
    assert row.log_time == pytest.approx(result["exact"].log_time, abs=3.5 * row.stderr)


@pytest.mark.slow
def test_two_villages_of_which_either_can_stay_infected_alone():
    result = symsis.extinction("sis", {"beta": 4}, network=villages(6, 0.002), method="exact,ffs", error=0.1, seed=1)
    assert result["ffs"].reliable and not result.notes
    assert result["ffs"].log_time == pytest.approx(result["exact"].log_time, abs=3.5 * result["ffs"].stderr)


def test_the_slow_sum_is_found_from_the_reactions(plan):
    assert plan.coordinates.names[0] == "I + S"


@pytest.mark.slow
def test_the_error_bars_cover_the_exact_time(plan, exact):
    estimates = [replicas.converged(plan, work(seed, 0.2)) for seed in range(8)]
    z = np.array([(estimate.value - exact) / estimate.stderr for estimate in estimates])
    assert not any(estimate.caveats for estimate in estimates)
    assert 0.3 < math.sqrt(np.mean(z**2)) < 1.7


@pytest.mark.slow
def test_a_seed_gives_one_answer_on_any_number_of_workers(plan):
    one, three = (replicas.converged(plan, work(1, 0.2, workers)) for workers in (1, 3))
    assert one == three


class ShortOfTime:
    """A pool whose time is up after so many results in all."""

    def __init__(self, results):
        self.left = iter(range(results))

    def map(self, task, shared, items, watch):
        for item, _ in zip(items, self.left, strict=False):
            yield task(shared, item, Stop())


@pytest.mark.slow
def test_when_the_time_is_up_the_error_is_larger(plan, exact):
    estimate = replicas.converged(plan, work(1, 0.001, ShortOfTime(5)))
    assert estimate.stopped == "time limit"
    assert 0.001 < estimate.stderr > abs(estimate.value - exact) / 4
    with pytest.raises(symsis.MethodError, match="time limit"):
        replicas.converged(plan, work(1, 0.001, ShortOfTime(2)))


@pytest.mark.slow
def test_replicas_that_are_too_small_to_see_many_extinctions_are_not_trusted():
    found = prepare(process_of("sis", {"beta": 2, "N": 400}).general, work(), None)
    few = replace(found.layout.ensemble, target_counts=np.ones_like(found.layout.ensemble.target_counts))
    starved = replicas.planned(found.process, found.coordinates, found.layout._replace(ensemble=few), work(1, 1))
    assert "few-ancestors" in codes(replicas.converged(starved, work(1, 0.2, ShortOfTime(4))))


@pytest.mark.slow
def test_replicas_that_contradict_the_pilot_are_not_trusted(plan):
    misled = replace(plan, layout=plan.layout._replace(log_time=plan.layout.log_time + 5))
    assert codes(replicas.converged(misled, work(1, 0.2, ShortOfTime(12)))) == ["not-converged"]


@pytest.mark.slow
def test_interfaces_that_hide_who_is_infected_are_given_away_by_the_ancestors():
    def sampled(graph, beta):
        setup, watch = set_up("sis", {"beta": beta}, network=graph, counts=True), Watch()
        return forward_flux(guided_process(setup, start_counts(setup, watch), watch), work())

    assert codes(sampled(nx.connected_caveman_graph(4, 15), 0.3)) == ["few-ancestors"]
    assert not codes(sampled(nx.complete_graph(20), 0.3))


@pytest.mark.slow
def test_a_part_that_stays_infected_for_a_while_does_not_lengthen_the_time_of_the_rest():
    graph = nx.disjoint_union(nx.complete_graph(8), nx.complete_graph(5))
    result = symsis.extinction("sis", {"beta": 3}, network=graph, method="exact,ffs", error=0.1, seed=1)
    assert result["ffs"].reliable
    assert result["ffs"].log_time == pytest.approx(result["exact"].log_time, abs=3.5 * result["ffs"].stderr)
