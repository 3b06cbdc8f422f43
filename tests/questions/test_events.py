"""Events in every question: against solutions worked out by hand, and refused wherever they are not followed."""

import inspect
import math
import pickle

import numpy as np
import pytest
import sympy
from scipy import linalg, stats

import symsis
from symsis.errors import InputError, NotApplicableError
from symsis.model.events import Event, variable
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import count

X, Y, S, I, V = map(count, "XYSIV")  # noqa: E741
t, k, flag = map(variable, ["t", "k", "flag"])
BOTH = pytest.mark.parametrize("method", ["ode", "gillespie"])
SLOW_ODE = pytest.mark.parametrize("method", [pytest.param("ode", marks=pytest.mark.slow), "gillespie"])


def when(trigger, priority=None, options=None, **values):
    return Event(trigger, tuple(values.items()), priority, **options or {})


def model(text, *events, inert=(), **values):
    plain = symsis.parse_model(text)
    return Model(plain.reactions, plain.defaults | plain.initial | values, time="t", events=events, inert=inert)


def still(*events, **values):
    """A model in which nothing happens but the events."""
    return model("X -> 0 @ 0*1 + z", *events, inert=["Y"], z=0, **{"X": 1, "Y": 0} | values)


def course(of, until, method="ode", points=2, runs=1, **options):
    return symsis.simulate(of, until=until, points=points, method=method, runs=runs, seed=1, **options)


def assert_mean(result, name, exact):
    assert np.abs(result.mean[name] - exact).max() < 4 * result.sd[name].max() / math.sqrt(result.runs)


def lockdown():
    events = when(I >= 12, beta=sympy.Rational(1, 2)), when(I <= 3, beta=3)
    return model("S + I -> 2 I @ beta\nI -> S @ 1", *events, beta=3, N=30, S=25, I=5)


def lockdown_generator():
    """The master equation of `lockdown`, in the states (I, whether it is on)."""
    states = [(i, False) for i in range(12)] + [(i, True) for i in range(4, 31)]
    rates = np.zeros((len(states), len(states)))
    for row, (i, on) in enumerate(states):
        for j, rate in ((i + 1, (0.5 if on else 3) * i * (30 - i) / 30), (i - 1, i)):
            if rate:
                rates[row, states.index((j, j >= 12 or (on and j > 3)))] += rate
                rates[row, row] -= rate
    return np.array(states), rates


def test_a_model_keeps_its_events():
    one, other = (model("X -> 0 @ mu", when(t > 3, X=X + n), mu=1) for n in (1, 2))
    assert one != other
    assert pickle.loads(pickle.dumps(one)) == one
    assert one.text(stored=True).splitlines()[-1] == "event: when t > 3 set X = X + 1"
    assert one.ending_at(None, ["X"]).events == one.events
    assert symsis.parse_model(str(one)) == one
    with pytest.raises(InputError, match="only species and parameters"):
        model("X -> 0 @ 1", when(t > 3, N=2))


def test_growth_with_a_cull_at_a_threshold_is_a_sawtooth():
    result = course(model("X -> 2 X @ 1", when(X > 100, X=X / 2), X=50), 10, points=41)
    assert result.mean["X"] == pytest.approx(50 * np.exp(result.times % math.log(2)), rel=1e-8)
    assert "fired 14 times: at t = 0.693147, 1.38629" in result.notes[0]


@BOTH
def test_a_pulse_moves_a_share_and_keeps_the_total(method):
    pulse = when(sympy.Mod(t, 1) >= 0.5, S=0.7 * S, V=V + 0.3 * S)
    result = course(model("S -> X @ 1", pulse, inert=["V"], S=25, X=0, V=0), 3, method, points=13, runs=2000)
    exact = 25 * np.exp(-result.times) * 0.7 ** np.floor(result.times + 0.5)
    assert sum(result.mean.values()) == pytest.approx(25, rel=1e-10)
    if method == "ode":
        assert result.mean["S"] == pytest.approx(exact, rel=1e-8)
    else:
        assert_mean(result, "S", exact)
        assert "rounded up or down at random" in result.notes[0]


def test_those_whom_only_events_supply_are_not_what_dies_out():
    text = "0 -> S ; 1\nS + I -> 2 I @ 2\nI -> 0 @ 1\nV -> 0 @ 1"
    assert model(text, when(t > 1, S=S / 2, V=V + S / 2)).extinct == ("I",)


def test_a_seeding_breaks_the_conserved_sum():
    seeded = model("S + I -> 2 I @ 2\nI -> S @ 1", when(t >= 30, I=I + 10), N=1000, S=1000, I=0)
    result = course(seeded, 40, points=41)
    rate, since = 2 * 1.01 - 1, result.times[30:] - 30
    assert not result.mean["I"][:30].any()
    assert result.mean["I"][30:] == pytest.approx(510 / (1 + 50 * np.exp(-rate * since)), rel=1e-8)
    with pytest.raises(NotApplicableError, match="can bring back I"):
        symsis.extinction(seeded)


@pytest.mark.slow
def test_a_peak_that_barely_passes_a_threshold_is_seen():
    """Y = 1000·t·exp(−t) peaks at 1000/e."""
    for excess, seen in ((1e-7, 1), (-1e-7, 0)):
        peaked = model("X -> Y @ 1\nY -> 0 @ 1", when(1000 / math.e * (1 - excess) < Y, k=k + 1), X=1000, Y=0, k=0)
        assert course(peaked, 50).mean["k"][-1] == seen


@BOTH
def test_brief_and_exact_triggers_fire(method):
    events = (
        when((t > 700.5) & (t < 700.500001), Y=Y + 1),
        when(sympy.Eq(t, 30), Y=Y + 10),
        when(sympy.exp(-((1000 * (t - 300)) ** 2)) > 0.5, Y=Y + 100),
        when(t > 0, Y=Y + 1000),
        when(sympy.Eq(X, 20), k=k + 1),
    )
    result = course(model("0 -> X ; 1", *events, inert=["Y"], X=0, Y=0, k=0), 1000, method)
    assert (result.mean["Y"].tolist(), result.mean["k"].tolist()) == ([0, 1111], [0, 1])


def test_an_event_may_stop_a_rate_that_would_take_a_count_below_zero():
    drained = model("X -> Y ; k", when(X <= 0, k=0), X=10, Y=0, k=2, N=10)
    with pytest.raises(InputError, match="run out"):
        course(model("X -> Y ; k", when(X > 20, k=0), X=10, Y=0, k=2, N=10), 1000)
    assert course(drained, 1000).mean["Y"][-1] == pytest.approx(10)
    assert course(drained, 1000, "gillespie").mean["Y"][-1] == 10


@BOTH
def test_a_flag_at_zero_is_not_decided_beforehand(method):
    births = Reaction({}, {"X": 1}, rate=sympy.Piecewise((0, sympy.Eq(flag, 0)), (1000, flag < 0), (10**6, True)))
    flagged = Model([births], {"flag": 0, "X": 0}, time="t", events=[when(t >= 1, flag=-1)])
    assert course(flagged, 2, method, points=3).mean["X"] == pytest.approx([0, 0, 1000], rel=0.1)


@BOTH
@pytest.mark.parametrize(
    ("events", "final"),
    [
        pytest.param([when(t > 1, 1, X=X + 1), when(t > 1, 2, X=10 * X)], 2, id="values of the trigger time"),
        pytest.param(
            [when(t > 1, 1, {"values_from_trigger_time": False}, X=X + 1), when(t > 1, 2, X=10 * X)], 11, id="priority"
        ),
        pytest.param([when((t > 1) & (Y < 1), 1, X=5), when(t > 1, 2, Y=1)], 5, id="persistent"),
        pytest.param([when((t > 1) & (Y < 1), 1, {"persistent": False}, X=5), when(t > 1, 2, Y=1)], 1, id="withdrawn"),
        pytest.param([when(t > 1, 3, Y=1), when(t > 1, 1, X=7), when(Y > 0, 2, X=9)], 7, id="a cascade goes between"),
        pytest.param([when(t > 1, 9, Y=5), when(t > 1, Y, X=7), when(t > 1, 2, X=9)], 9, id="priorities change"),
        pytest.param([when(t > 1, X=Y, Y=X)], 0, id="all at once"),
        pytest.param([when(X > 0, X=5)], 1, id="true before the start"),
        pytest.param([when(X > 0, None, {"initial_value": False}, X=5)], 5, id="false before the start"),
    ],
)
def test_events_of_one_moment_fire_in_the_order_of_sbml(events, final, method):
    assert course(still(*events), 2, method).mean["X"][-1] == final


def test_lots_decide_between_equal_priorities():
    result = course(still(*(when(t > 1, 1, X=n) for n in (0, 3, 9))), 2, "gillespie", runs=2000)
    assert_mean(result, "X", [1, 4])


@SLOW_ODE
def test_faults_name_the_event(method):
    with pytest.raises(InputError, match="trigger each other without end"):
        course(still(when(t > 1, Y=1), when(Y > 0, Y=0), when(Y < 1, Y=1)), 2, method)
    with pytest.raises(InputError, match=r"the event cull sets X to -4 at .* t = 1"):
        course(still(when(t >= 1, None, {"name": "cull"}, X=X - 5)), 2, method)
    with pytest.raises(InputError, match=r"X -> 0 is negative.* t = 1"):
        course(model("X -> 0 @ k", when(t > 1, k=-1), X=100, k=1), 2, method)
    with pytest.raises(InputError, match=r"negative.* t = 3\.14"):
        course(model("0 -> X ; k*sin(t)", when(t > 1, k=2), X=0, k=1), 5, method)


@pytest.mark.slow
def test_a_measure_without_a_gap_between_its_thresholds_is_refused():
    with pytest.raises(NotApplicableError, match="ever faster"):
        course(model("X -> 2 X @ k\nX -> 0 @ 1", when(X > 100, k=0), when(X < 100, k=2), X=50, k=2), 5)


@SLOW_ODE
def test_events_with_rates_that_change_in_time(method):
    """Arrivals are a Poisson process, which an event clears at t = 2 while it triples the rate."""
    seasonal = model("0 -> X ; 5*(1 + k*sin(3*t)^2) + 2000*exp(-(200*(t - 3.5))^2)", when(t >= 2, X=0, k=3), X=0, k=1)
    result = course(seasonal, 5, method, points=6, runs=4000)
    times = result.times

    def arrivals(time, k):
        return 5 * time + 5 * k * (time / 2 - np.sin(6 * time) / 12) + 10 * math.sqrt(math.pi) * (time > 3.5)

    exact = np.where(times < 2, arrivals(times, 1), arrivals(times, 3) - arrivals(2, 3))
    if method == "ode":
        assert result.mean["X"] == pytest.approx(exact, rel=1e-7)
    else:
        assert_mean(result, "X", exact)
        assert result.sd["X"] ** 2 == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
def test_a_trigger_in_both_counts_and_time():
    """One unit of time after the only individual has died, another comes."""
    events = when(X < 1, k=t), when((X < 1) & (t > k + 1), Y=1)
    result = course(model("X -> 0 @ 1", *events, inert=["Y"], X=1, Y=0, k=10**9), 4, "gillespie", 9, 4000)
    assert_mean(result, "Y", stats.expon.cdf(result.times - 1))


def test_a_lockdown_agrees_with_its_master_equation():
    states, rates = lockdown_generator()
    result = course(lockdown(), 8, "gillespie", points=5, runs=4000)
    chances = np.array([linalg.expm(rates * time)[5] for time in result.times])
    assert_mean(result, "I", chances @ states[:, 0])
    assert_mean(result, "beta", 3 - 2.5 * chances @ states[:, 1])

    curve = symsis.survival(lockdown(), until=8, points=5, seed=1)["gillespie"]
    assert (np.abs(curve.complement - chances[:, 0]) <= 4 * curve.stderr + 1e-12).all()

    found = symsis.extinction(lockdown(), error=0.03, seed=1)
    (row,) = found.rows
    assert row.reliable
    assert row.log_time == pytest.approx(math.log(-np.linalg.inv(rates[1:, 1:])[4].sum()), abs=4 * row.stderr)
    assert any("does not follow the model's events" in note for note in found.notes)


@pytest.mark.slow
def test_passage_to_a_target_that_may_be_missed():
    states, rates = lockdown_generator()
    inside = (states[:, 0] > 0) & (states[:, 0] < 14)
    visits = -np.linalg.inv(rates[inside][:, inside])
    chances = visits @ rates[inside][:, states[:, 0] >= 14].sum(axis=1)
    row = symsis.passage(lockdown(), target="I >= 14", error=0.02, seed=1)["gillespie"]
    assert row.log_probability == pytest.approx(math.log(chances[4]), abs=4 * row.log_probability_stderr)
    assert row.log_time == pytest.approx(math.log((visits @ chances)[4] / chances[4]), abs=4 * row.stderr)


@pytest.mark.slow
def test_a_run_is_lost_only_if_no_event_can_revive_it():
    text = "X -> 2 X @ 1\nX -> 0 @ 1\n0 -> Y ; 1\nY -> 0 @ 1"
    idle, seeding = (model(text, when(t > 50, **change), X=1, Y=0) for change in ({"Y": 0}, {"X": 9}))
    row = symsis.passage(idle, target="X >= 4", error=0.05, seed=1)["gillespie"]
    assert row.log_probability == pytest.approx(math.log(1 / 4), abs=4 * row.log_probability_stderr)
    curve = symsis.survival(seeding, target="X >= 4", until=60, points=3, error=0.05, seed=1)["gillespie"]
    assert curve.survival == pytest.approx([1, 0.75, 0], abs=0.15)
    assert curve.survival[-1] == 0


@pytest.mark.slow
def test_rare_survivors_of_a_cull_are_warned_of():
    """One run in 10,000 keeps an infective, and may then last for ages."""
    cull = when(t >= 1, I=I / 10**6, S=S + I - I / 10**6)
    culled = model("S + I -> 2 I @ 2\nI -> S @ 1", cull, N=200, S=100, I=100)
    row = symsis.extinction(culled, method="gillespie", error=0.05, seed=1)["gillespie"]
    assert [caveat.code for caveat in row.caveats] == ["unreached-state"]


def test_the_same_runs_for_any_workers_and_times():
    one, two = (course(lockdown(), 4, "gillespie", points=n, runs=200, workers=w) for n, w in ((3, 1), (5, 2)))
    assert one.mean["I"].tolist() == two.mean["I"][::2].tolist()


@pytest.mark.slow
def test_a_sweep_follows_events_and_its_checkpoint_knows_them(tmp_path):
    def sweep(time):
        dying = model("X -> 0 @ mu", when(t > time, X=0), X=1)
        options = {"method": "gillespie", "seed": 1, "workers": 1, "checkpoint": tmp_path / "kept"}
        return symsis.run_sweep(symsis.extinction, dying, {"mu": [1, 2]}, error=0.02, **options)

    assert np.exp(sweep(1).column("log_time")) == pytest.approx([1 - math.exp(-1), (1 - math.exp(-2)) / 2], rel=0.08)
    with pytest.raises(InputError, match="model"):
        sweep(2)


def questions():
    functions = [getattr(symsis, name) for name in symsis.__all__]
    return [
        f for f in functions if inspect.isfunction(f) and [*inspect.signature(f).parameters][:2] == ["model", "values"]
    ]


def test_all_other_questions_and_methods_decline():
    following = {symsis.simulate, symsis.survival, symsis.extinction, symsis.passage}
    at_the_start = {symsis.derive, symsis.threshold}
    others = [question for question in questions() if question not in {*following, *at_the_start, symsis.convert}]
    assert len(others) >= 10
    for question in others:
        keywords = inspect.signature(question).parameters.values()
        needed = {each.name: 1 for each in keywords if each.default is each.empty and each.name != "model"}
        needed |= {"network": [(0, 1), (1, 2)]} if question in (symsis.prehistory, symsis.reductions) else {}
        with pytest.raises(NotApplicableError, match="cannot follow the event at I >= 12 and 1 more"):
            question(lockdown(), **needed)
    for question, method, more in [
        (symsis.extinction, "action,wkb,asymptotic,exact,ffs", {}),
        (symsis.passage, "action,wkb,asymptotic,exact,ffs", {"target": "I >= 14"}),
        (symsis.survival, "exact,exponential", {}),
        (symsis.simulate, "discrete", {"until": 1}),
    ]:
        with pytest.raises(NotApplicableError, match="does not follow the model's events"):
            question(lockdown(), method=method, **more)
    with pytest.raises(NotApplicableError, match="well-mixed"):
        symsis.simulate(lockdown(), until=1, network=[(0, 1), (1, 2)])
