"""The master equation with rates that change in time, against closed forms and dense matrices."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import symsis
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.questions.first_passage.answers import posed
from symsis.solvers.master.limits import UncertainError
from symsis.solvers.master.solve import exact_time
from symsis.watch import Watch

slow = pytest.mark.slow
SEASONS = "2*(1 + 0.3*cos(t))"


def model(text):
    return symsis.parse_model(f"time: t\n{text}")


def sis(beta, gamma=1):
    return model(f"S + I -> 2 I @ {beta}\nI -> S @ {gamma}")


def exact(reactions, size, start, **options):
    question = symsis.passage if "target" in options else symsis.extinction
    return question(reactions, {"N": size}, start=start, method="exact", **options)["exact"]


def generator(size, beta):
    """The rates of SIS among 1 to `size` infected, from column to row."""
    n = np.arange(1.0, size + 1)
    up = beta * n * (1 - n / size)
    return np.diag(-up - n) + np.diag(up[:-1], -1) + np.diag(n[1:], 1)


def extinct_by(time, birth):
    """Kendall's chance that one individual, with births at birth·(1 + cos t) and deaths at 1, leaves no heirs."""
    total = quad(lambda s: math.exp(s - birth * (s + math.sin(s))), 0, time, limit=500, epsrel=1e-11)[0]
    return total / (1 + total)


@pytest.mark.parametrize(
    ("size", "log_time"),
    [(20, 3.9630684), pytest.param(100, 15.65522002, marks=slow), pytest.param(1000, 147.0126113, marks=slow)],
)
def test_seasonal_sis(size, log_time):
    assert exact(sis(SEASONS), size, {"I": size // 2}).log_time == pytest.approx(log_time, abs=2e-5)


@slow
def test_seasonal_sirs():
    sirs = model("S + I -> 2 I @ 4*(1 + 0.3*cos(2*pi*t/5))\nI -> R @ 1\nR -> S @ 0.5\nextinct: I")
    assert exact(sirs, 120, {"I": 30, "R": 60}).log_time == pytest.approx(10.64702067, abs=2e-5)


@pytest.mark.parametrize(("begin", "end", "during"), [(5, 15, 0.5), pytest.param(5, 5.001, 2000, marks=slow)])
def test_a_lockdown_and_a_short_pulse_by_matrix_exponentials(begin, end, during):
    def at(time):
        """The chance of each state, and last the time lived so far."""
        state = np.eye(31)[14]
        for beta, length in zip((2, during, 2), np.diff(np.minimum([0, begin, end, time], time)), strict=True):
            state = expm(np.pad(np.vstack([generator(30, beta), np.ones(30)]), [(0, 0), (0, 1)]) * length) @ state
        return state

    time = at(end)[-1] - np.linalg.solve(generator(30, 2), at(end)[:-1]).sum()
    reactions = sis(f"if({begin} < t < {end}, {during}, 2)")
    assert exact(reactions, 30, {"I": 15}).log_time == pytest.approx(math.log(time), abs=1e-7)
    curve = symsis.survival(reactions, {"N": 30}, start={"I": 15}, until=2000, points=3, method="exact")["exact"]
    assert curve.survival == pytest.approx([at(time)[:-1].sum() for time in curve.times], rel=1e-5)
    for each in curve.quantiles:
        assert at(each.time)[:-1].sum() == pytest.approx(1 - each.share, rel=1e-5)


@slow
def test_the_few_runs_that_outlast_a_lockdown_set_the_mean():
    state = expm(generator(400, 0) * 40) @ np.eye(400)[0]
    lasting = symsis.extinction("sis", {"beta": 2, "N": 400}, start={"I": 1}, method="exact")["exact"].log_time
    found = exact(sis("if(t < 40, 0, 2)"), 400, {"I": 1}).log_time
    assert found == pytest.approx(math.log(state.sum()) + lasting, abs=1e-6)


@slow
def test_beyond_the_range_of_doubles():
    """A common factor of all rates only changes the clock, which over many periods runs at its mean speed."""
    if np.finfo(np.longdouble).minexp == np.finfo(float).minexp:
        pytest.skip("this computer has no floats wider than doubles")
    clock = "if(mod(t, 0.02) < 0.01, 1.5, 0.5)"
    constant = symsis.extinction("sis", {"beta": 1000, "N": 130}, method="exact")["exact"].log_time
    assert constant > 720
    assert exact(sis(f"1000*{clock}", clock), 130, {"I": 130}).log_time == pytest.approx(constant, abs=1e-5)


@slow
def test_two_wells_that_drain_slowly_are_not_taken_for_settled(monkeypatch):
    """The first case starts either of two strains, which last e^17 and e^25."""
    text = "P -> A @ {0}\nP -> B @ {0}\nS + A -> 2 A @ 3*{0}\nS + B -> 2 B @ 4*{0}\nA -> S @ {0}\nB -> S @ {0}"
    text, start = text + "\nextinct: P, A, B", {"P": 1, "S": 39}
    constant = exact(symsis.parse_model(text.format(1)), 40, start)
    seasonal = model(text.format("if(mod(t, 4) < 2, 1.5, 0.5)"))
    assert exact(seasonal, 40, start).log_time == pytest.approx(constant.log_time, abs=1e-6)
    monkeypatch.setattr("symsis.solvers.master.timed.mean.MAX_DENSE", 0)
    monkeypatch.setattr("symsis.solvers.master.timed.mean.MAX_PERIODS", 30)
    with pytest.raises(MethodError, match="not settled"):
        exact(seasonal, 40, start)


@slow
def test_linear_births_and_deaths_with_two_ends():
    chance = extinct_by(150, 1.5)
    time = quad(lambda t: chance - extinct_by(t, 1.5), 0, 60, limit=200)[0] / chance
    found = exact(model("I -> 2 I @ 1.5*(1 + cos(t))\nI -> 0 @ 1"), 1, {"I": 1}, target="I = 0")
    assert (found.probability, found.log_time) == pytest.approx((chance, math.log(time)), abs=2e-5)


@slow
@pytest.mark.parametrize("birth", [0.3, 1.5])
def test_survival_of_linear_births_and_deaths(birth):
    reactions = model(f"I -> 2 I @ {birth}*(1 + cos(t))\nI -> 0 @ 1")
    curve = symsis.survival(reactions, {"N": 1}, start={"I": 2}, until=3, points=3, method="exact")["exact"]
    assert curve.complement == pytest.approx([extinct_by(t, birth) ** 2 for t in curve.times], rel=2e-5)
    assert extinct_by(curve.quantiles[0].time, birth) ** 2 == pytest.approx(0.05, rel=5e-5)


@slow
@pytest.mark.parametrize(
    ("text", "beta"), [(SEASONS, lambda t: 2 + 0.6 * math.cos(t)), ("2*exp(-t/50)", lambda t: 2 * math.exp(-t / 50))]
)
def test_against_an_integration(text, beta):
    recovery, infection = generator(20, 0), generator(20, 1) - generator(20, 0)

    def change(t, y):
        return np.append((recovery + beta(t) * infection) @ y[:-1], y[:-1].sum())

    course = solve_ivp(change, (0, 800), np.eye(21)[9], "LSODA", rtol=1e-9, atol=1e-13, dense_output=True).sol
    assert exact(sis(text), 20, {"I": 10}).log_time == pytest.approx(math.log(course(800)[-1]), abs=2e-5)
    curve = symsis.survival(sis(text), {"N": 20}, start={"I": 10}, points=11, method="exact")["exact"]
    assert curve.survival[-1] < 0.01
    assert curve.survival == pytest.approx(course(curve.times)[:-1].sum(axis=0), rel=5e-5)
    for each in curve.quantiles:
        assert 1 - course(each.time)[:-1].sum() == pytest.approx(each.share, abs=2e-5)


@slow
def test_the_curve_of_an_outbreak_ends_when_its_runs_have():
    """S + I is bounded, but not conserved, so the first cut-off is too low."""
    sir = model("S + I -> 2 I @ if(3 < t < 6, 0.5, 2)\nI -> R @ 1\nextinct: I")
    curve = symsis.survival(sir, {"N": 40}, start={"I": 2}, points=101, method="exact")["exact"]
    assert 1e-4 < curve.survival[-1] < 0.01
    mean = math.exp(exact(sir, 40, {"I": 2}).log_time)
    assert np.trapezoid(curve.survival, curve.times) == pytest.approx(mean, rel=0.01)


@slow
def test_seasons_on_which_the_target_does_not_depend():
    reactions = model("I -> R @ 2\nR -> V @ 1 + cos(t)\nextinct: I")
    assert exact(reactions, 1, {"I": 1}).log_time == pytest.approx(math.log(0.5))
    curve = symsis.survival(reactions, {"N": 1}, start={"I": 1}, until=1, points=2, method="exact")["exact"]
    assert curve.log_survival[-1] == pytest.approx(-2)


@slow
def test_a_complete_graph_is_well_mixed():
    nodes = symsis.extinction(sis(f"{SEASONS}/5"), network=nx.complete_graph(5), start={"I": 2}, method="exact")
    assert nodes["exact"].log_time == pytest.approx(exact(sis(SEASONS), 5, {"I": 2}).log_time, abs=2e-5)


@slow
def test_a_stage_that_is_a_million_times_as_fast_hardly_counts():
    seis = model(f"S + I -> E + I @ {SEASONS}\nE -> I @ 1e6\nI -> S @ 1\nextinct: E, I")
    assert exact(seis, 8, {"I": 4}).log_time == pytest.approx(exact(sis(SEASONS), 8, {"I": 4}).log_time, abs=2e-5)


@slow
def test_nodes_without_contagion_recover_on_their_own():
    reactions = sis("if(t < 1000, 0, 1)", "if(t < 1, 0, 2)")
    found = symsis.extinction(reactions, network=nx.path_graph(3), start={"I": 3}, method="exact")["exact"]
    assert found.log_time == pytest.approx(math.log(1 + (1 + 1 / 2 + 1 / 3) / 2), abs=1e-7)


@pytest.mark.parametrize(
    ("gamma", "text"),
    [("cos(t)", "I -> S is negative at t = 1.57"), ("1 - (1 + t)*I/N/2 + 1/(1 + t*I)", "negative.*t = ")],
)
def test_a_negative_rate_is_named(gamma, text):
    with pytest.raises(InputError, match=text):
        exact(sis(2, gamma), 10, {"I": 5})


def test_a_trap_that_only_a_campaign_leads_to():
    reactions = model("S + I -> 2 I @ 2\nI -> S @ 1\nI -> C @ if(1 < t < 2, 1, 0)\nextinct: I, C")
    with pytest.raises(UncertainError, match="infinite"):
        exact(reactions, 6, {"I": 3})


def test_the_default_run_declines_what_is_slow():
    with pytest.raises(NotApplicableError, match="would take"):
        exact_time(_problem(sis(SEASONS), 20_000).system, [19_995, 5], Watch(), 10)


def _problem(reactions, size=50):
    return posed(reactions, {"N": size}, None, None, {"I": 5}, 0.05, 1, 1, Watch())


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("S + I -> 2 I @ 2\nI -> S @ if(t < 5, 0, 1)", None),
        ("S + I -> 2 I @ 2\nI -> S @ if(mod(t, 6) < 5, 0, 1)", None),
        ("S + I -> 2 I @ 2\nI -> S @ if(t < 5, 0, 1 + exp(-t))", None),
        ("S + I -> 2 I @ 2 + cos(t)\nI -> S @ if(t < 5, 1, 0)", "impossible"),
        ("S + I -> 2 I @ 2/(2 + cos(t)*I/N)\nI -> S @ 1\nI -> C @ 0.01\nextinct: I, C", "impossible"),
        ("I -> 2 I @ 0.9*(1 + cos(t))\nI -> 0 @ 1", None),
        ("I -> 2 I @ 1.1*(1 - cos(t))\nI -> 0 @ 1", "explosion"),
    ],
)
def test_only_what_lasts_is_a_trap_or_an_explosion(text, refusal):
    problem = _problem(model(text))
    if refusal is None:
        assert problem.require_finite_mean() is None
    else:
        with pytest.raises(UncertainError, match=refusal):
            problem.require_finite_mean()


def test_the_default_start_is_said():
    result = symsis.extinction(sis("if(t < 1, 2, 1)"), {"N": 10}, method="exact")
    assert result.about["start"]["I"] == 5
    assert any("those of t = 0" in note for note in result.notes)


def test_a_force_of_infection_that_is_no_product_of_time_and_counts():
    """The two waves cancel in the total, and both kinds recover alike, so the sum of I and J is plain SIS."""
    force = "S*((1 + cos(t))*(I + J) + (1 - cos(t))*J + (1 - cos(t))*I)/(2*N)"
    waves = symsis.parse_model(f"time: t\nS -> I ; {force}\nS -> J ; {force}\nI -> S @ 1\nJ -> S @ 1\nextinct: I, J")
    found = symsis.extinction(waves, {"N": 8}, start={"I": 2, "J": 1}, method="exact")["exact"]
    plain = symsis.extinction("sis", {"beta": 2, "N": 8}, start={"I": 3}, method="exact")["exact"]
    assert found.log_time == pytest.approx(plain.log_time, abs=1e-5)


@pytest.mark.parametrize(("size", "beta"), [(6, 0.5), (12, 4), pytest.param(60, 2, marks=slow)])
def test_the_phases_of_extinction_are_those_of_an_integrated_matrix(size, beta):
    edges = np.linspace(0, math.tau, 13)

    def change(t, y):
        p = y.reshape(size + 1, size)[:-1]
        return np.vstack([generator(size, beta * (1 + 0.5 * math.cos(t))) @ p, p[:1]]).ravel()

    course = solve_ivp(change, (0, math.tau), np.eye(size + 1, size).ravel(), "DOP853", edges, rtol=1e-11, atol=1e-18)
    moved = course.y.reshape(size + 1, size, -1)
    visits = np.linalg.solve(np.eye(size) - moved[:-1, :, -1], np.eye(size)[2])
    phases = exact(sis(f"{beta}*(1 + 0.5*cos(t))"), size, {"I": 3}).phases
    assert phases.period == pytest.approx(math.tau)
    assert phases.shares == pytest.approx(np.diff(visits @ moved[-1]), abs=1e-5)
