"""Runs on a contact structure with rates that change in time, against the master equation and closed forms."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.sparse.linalg import expm_multiply

import symsis
from symsis.contacts.structure import Contacts, Groups
from symsis.errors import InputError, NotApplicableError
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.interface import ENDLESS
from symsis.sampling.processes.site_factors import SiteFactors
from symsis_ext import sites_clocks, sites_tables, sites_thinning
from tests.sampling.processes.test_sites import assert_drawn_from, generator, index, step_matrix, structure

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

WAVES = "S + I -> 2 I @ 0.5*(1 + cos(3*t))\nS + 2 I -> 3 I @ 0.7*sin(sqrt(2)*t)^2\nI -> S @ 0.2 + 0.1*t"
SWITCHES = (
    "S + I -> E + I @ if(mod(t, 0.5) < 0.2, 1.5, 0)\nE -> I @ 0.9\nI -> S @ if(1 < t < 1 + 1e-6, 5e5, 0)\n"
    "S + E + I -> 2 I + E @ if(mod(t, 0.5) < 0.2, 3, 0)\nE -> S @ if(t < 0.7, 0, 0.6)"
)
FAST = "S + I -> 2 I @ 0.6*(1 + sin(40*t))\nI -> S @ 0.5*(1 - 0.5*sin(40*t))"


def timed(text, contacts):
    return set_up(symsis.parse_model("time: t\n" + text), None, network=contacts, timed=True).system


def some_infected(system):
    species = system.model.species
    return np.array([species.index("I" if node % 3 != 1 else "S") for node in range(system.blocks)], dtype=np.uint8)


def law_at(system, state, start, end, switches=()):
    """The master equation, integrated between the `switches` with the generator of each reaction."""
    parts = np.array([generator(system.with_constants(unit)) for unit in np.eye(len(system.rules))])
    law, edges = np.eye(parts.shape[1])[index(system, state)], [start, *switches, end]

    def flow(t, p):
        return system.at(float(t)).constants @ (p @ parts)

    for a, b in itertools.pairwise(edges):
        if switches:
            law = expm_multiply((b - a) * np.tensordot(system.at((a + b) / 2).constants, parts, 1).T, law)
        else:
            law = integrate.solve_ivp(flow, (a, b), law, rtol=1e-7, atol=1e-10).y[:, -1]
    return law


def walker(system, scheme, weights=None):
    factors, contacts = SiteFactors(system, system.in_time), system.contacts
    infected = [name in system.model.infected for name in system.model.species]
    reactions = system.with_constants(factors.typical).site_reactions
    rules = sites_tables.Rules(contacts.nodes, infected, reactions, contacts.groups, contacts.directed)
    clocks = sites_clocks.Clocks(rules, kinds=factors.kinds)
    return sites_thinning.ThinningWalker(clocks, weights, 5, lambda: None, factors.program, factors.span, scheme=scheme)


def loners(nodes):
    return Contacts(range(nodes), {2: Groups(np.array([[0, 1]], dtype=np.int32), np.ones(1))})


def all_infected(system, discrete=False):
    return process_for(system, system.blocks * (np.array(system.model.species) == "I"), discrete=discrete)


@pytest.mark.parametrize(
    ("text", "weights", "directed", "start", "switches", "runs"),
    [
        (WAVES, "uneven", True, 0, (), 20_000),
        pytest.param(WAVES, "wild", False, 3.1, (), 200_000, marks=pytest.mark.slow),
        (SWITCHES, "wild", False, 0, (0.2, 0.5, 0.7, 1, 1 + 1e-6, 1.2, 1.5), 20_000),
        (FAST, "even", False, 1000.3, (), 20_000),
    ],
    ids=["waves", "later", "switches", "fast"],
)
def test_state_after_a_time_follows_the_master_equation(text, weights, directed, start, switches, runs):
    system = timed(text, structure(4, weights, directed))
    state, end = some_infected(system), start + 1.6
    law = law_at(system, state, start, end, switches)
    for scheme in ("ticking", "drawing", "batches", None):
        states = np.tile(state, (runs, 1))
        walker(system, scheme).run(states, -1, ENDLESS, end, ENDLESS, start=start)
        assert_drawn_from(system, states, law)


@pytest.mark.parametrize("scheme", ["ticking", "drawing", "batches"])
def test_the_time_of_the_last_recovery_has_its_closed_form(scheme):
    system = timed("S + I -> 2 I @ 0\nI -> S @ 0.4*(1 + cos(2*t))", loners(3))
    states = np.ones((20_000, 3), dtype=np.uint8)
    _, times, _ = walker(system, scheme, np.ones(3)).run(states, 0, ENDLESS, math.inf, ENDLESS)
    assert stats.kstest(times, lambda t: (1 - np.exp(-0.4 * t - 0.2 * np.sin(2 * t))) ** 3).pvalue > 1e-3


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("if(t < 1e9, 0, 1)", lambda t: t - 1e9),
        ("1e4*exp(-((t - 777)/1e-3)^2)", lambda t: 10 * math.sqrt(math.pi) * stats.norm.cdf(t, 777, 1e-3 / 2**0.5)),
        ("if(mod(t, 1000) < 1e-4, 100, 0)", lambda t: 0.01 * (t // 1000) + 100 * np.minimum(t % 1000, 1e-4)),
    ],
    ids=["long wait", "one pulse", "rare pulses"],
)
def test_a_long_wait_is_cheap_and_no_pulse_is_missed(rate, hazard):
    # Until the first recovery every contact is wasted, so a wait would cost as much as it is long.
    system = timed(f"S + I -> 2 I @ 0.5\nI -> S @ {rate}", structure(4))
    states, moving = np.ones((1000, 4), dtype=np.uint8), walker(system, None, np.ones(4))
    _, times, _ = moving.run(states, 3, ENDLESS, 1e100, ENDLESS)
    assert stats.kstest(times, lambda t: 1 - np.exp(-4 * hazard(t))).pvalue > 1e-3
    assert moving.work < 1e5 * len(states)


def test_recorded_runs_do_not_depend_on_the_times_at_which_they_are_read():
    text = "S + I -> 2 I @ 0.05*(1 + 0.9*cos(t))\nI -> S @ if(sin(t) > 0, 1, 1.5)"
    process = all_infected(timed(text, structure(40)))

    def counts(process, times):
        return np.concatenate([p.counts for p in process.courses(8, times, np.random.default_rng(1), Stop())])

    fine = counts(process, np.arange(241) / 4)
    assert np.array_equal(fine[:, :161:40], counts(pickle.loads(pickle.dumps(process)), np.arange(5) * 10.0))
    assert fine[:, 40].std(axis=0).all()


def test_a_run_whose_rates_fall_to_zero_for_good_never_ends():
    for rate in ("if(t < 1, 1, 0)", "exp(-t)"):
        process, rng = all_infected(timed(f"S + I -> 2 I @ 0\nI -> S @ {rate}", loners(2))), np.random.default_rng(1)
        ended = np.isfinite(process.passage_times(4000, 1e200, rng, Stop())[0]).mean()
        assert ended == pytest.approx((1 - math.exp(-1)) ** 2, abs=0.03)
        with pytest.raises(NotApplicableError, match="T is infinite"):
            process.passage_times(100, math.inf, rng, Stop())


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("0.01*(7 - t)", "I -> S is negative at t = 7"),
        ("0.01*(0.5 + cos(t))", "I -> S is negative at t = 2.094"),
        ("0.01*sqrt(7 - t)", "I -> S is undefined at t = 7"),
        ("0.01 - exp(-((t - 7)/1e-5)^2)", "I -> S is negative at t = 6.9999"),
    ],
)
def test_a_rate_that_turns_negative_is_named_with_the_time(rate, message):
    process, rng = all_infected(timed(f"S + I -> 2 I @ 0.1\nI -> S @ {rate}", loners(3))), np.random.default_rng(1)
    assert process.passage_times(10, 2, rng, Stop())[0].min() > 0
    with pytest.raises(InputError, match=message):
        process.passage_times(10, math.inf, rng, Stop())
    with pytest.raises(InputError, match=message):
        next(process.courses(1, np.array([0, 8.0]), rng, Stop()))


def test_a_rate_law_that_switches_has_a_constant_and_is_checked():
    system = timed("S + I -> 2 I ; if(t < 3, 2*S*I/N, S*I*(1 - t/8)/(S + I))\nI -> S @ 1", structure(4))
    assert [system.at(t).constants[0] for t in (1, 6)] == [2, 0.25]
    with pytest.raises(InputError, match=r"2 I is negative at t = 8$"):
        next(all_infected(system).courses(1, np.array([0, 90.0]), np.random.default_rng(1), Stop()))


def test_a_walker_that_has_filled_its_component_is_lost_even_in_a_short_stretch():
    model = symsis.parse_model("time: t\nS + I -> 2 I @ 1 + cos(t)\ntarget: I >= 3")
    system = set_up(model, None, network=loners(3), timed=True, aimed=True).system
    states = np.array([[1, 1, 0], [1, 0, 1]], dtype=np.uint8)
    walk = process_for(system, np.array([1, 2])).advance(states, 5, 5 + 1e-6, np.random.default_rng(1), Stop())
    assert walk.order_parameters.tolist() == [math.inf, 1]


def test_each_step_takes_the_probabilities_at_its_start():
    text = "S + I -> 2 I @ 0.3*(1 + cos(2*t))\nS + I -> R + I @ if(t < 1, 0, 0.4)\nI -> S @ t/4\nR -> S @ 0.2"
    system = timed(text, structure(4, "uneven"))
    law = np.eye(3**4)[index(system, [1] * 4)]
    for step in range(4):
        law = law @ step_matrix(system.at(step))
    states = np.ones((40_000, 4), dtype=np.uint8)
    all_infected(system, True)._walker(None, np.random.default_rng(1), Stop()).run(states, -1, ENDLESS, 4, ENDLESS)
    assert_drawn_from(system, states, law)


@pytest.mark.parametrize(("rate", "fault"), [("t/4", "5 it is 1.25, above 1"), ("1 - t/4", "5 it is -0.25, below 0")])
def test_a_probability_that_leaves_its_range_is_named_with_the_time(rate, fault):
    model = symsis.parse_model(f"time: t\nS + I -> 2 I @ 0.1\nI -> S @ {rate}")
    options = {"network": structure(4), "method": "discrete", "start": {"I": 2}, "seed": 1}
    symsis.simulate(model, until=5, **options)
    with pytest.raises(InputError, match=f"I -> S is a probability per step, but at t = {fault}"):
        symsis.simulate(model, until=6, **options)


SEASONAL = "time: t\nS + I -> 2 I @ beta*(1 + 0.6*cos(t))\nI -> S @ 1"


def assert_agree(result, other="gillespie"):
    exact, sampled = result["exact"], result[other]
    assert abs(sampled.log_time - exact.log_time) < 4 * sampled.stderr < 0.8


def test_a_complete_graph_dies_out_as_the_well_mixed_population_does():
    model, options = symsis.parse_model(SEASONAL), {"start": {"I": 3}, "seed": 1, "error": 0.02, "workers": 1}
    links = np.array(list(itertools.combinations(range(12), 2)), dtype=np.int32)
    complete = Contacts(range(12), {2: Groups(links, np.full(len(links), 1 / 12))})
    mixed = symsis.extinction(model, {"beta": 1.5, "N": 12}, method="exact", **options)
    on_graph = symsis.extinction(model, {"beta": 1.5}, network=complete, method="gillespie", **options)
    assert_agree({"exact": mixed["exact"], "gillespie": on_graph["gillespie"]})


@pytest.mark.slow
def test_passage_on_a_weighted_complex_agrees_with_the_master_equation():
    model = symsis.parse_model(SEASONAL + "\nS + 2 I -> 3 I @ if(mod(t, 2) < 1, 1, 0)")
    options = {"network": structure(6, "uneven"), "start": {"I": 1}, "seed": 1, "error": 0.005}
    result = symsis.passage(model, {"beta": 0.3}, target="I >= 5", method="exact,gillespie", **options)
    assert_agree(result)
    sampled = result["gillespie"]
    assert abs(sampled.log_probability - result["exact"].log_probability) < 4 * sampled.log_probability_stderr


@pytest.mark.slow
def test_rare_extinction_in_the_seasons_agrees_with_the_master_equation():
    options = {"network": symsis.generators.barabasi_albert(9, 2, seed=1), "start": {"I": 9}, "seed": 1, "error": 0.15}
    result = symsis.extinction(symsis.parse_model(SEASONAL), {"beta": 10}, method="exact,ffs", **options)
    assert result["exact"].log_time > 12
    assert_agree(result, "ffs")
