import math

import numpy as np
import pytest
import sympy

import symsis
from symsis.model.enclosure import enclose
from symsis.model.evaluate import vectorize
from symsis.model.symbols import parameter
from symsis.questions.setup import set_up


def timed(constant, **values):
    model = symsis.parse_model(f"time: t\nS + I -> 2 I @ {constant}\nI -> S @ 1")
    return set_up(model, {"N": 100, **values}, timed=True).system


@pytest.mark.parametrize(
    ("constant", "period"),
    [
        ("2 + cos(2*pi*t/5)", 5),
        ("3 + cos(t) + sin(1.5*t + 1)", 4 * math.pi),
        ("sin(pi*t)^2", 1),
        ("abs(cos(pi*(t - 0.2)))", 1),
        ("if(mod(t, 365) < 100 or 120 < mod(t, 365) < 200, 2, 1)", 365),
        ("if(t - floor(t) < 0.75, 2, 1)", 1),
        ("if(mod(floor(t), 7) < 5, 2, 1)*(2 + cos(2*pi*t/365))", 2555),
        ("exp(if(sin(2*pi*t) > 0, 1, -1))", 1),
        ("3 + cos(t) + cos(2*pi*t)", None),
        ("2 + cos(t^2)", None),
        ("t*(1 + cos(t))", None),
        ("if(t < 10, 2, 1)", None),
        ("1 + floor(t)", None),
    ],
)
def test_the_period(constant, period):
    schedule = timed(constant).in_time
    assert schedule.period == (period and pytest.approx(period))
    if period:
        times = np.random.default_rng(1).uniform(0, period, 200)
        assert schedule.values(times + period) == pytest.approx(schedule.values(times))


@pytest.mark.parametrize(
    ("constant", "settling"),
    [
        ("if(10 < t < 25, 0.5, 2)", (25, 0)),
        ("max(1, 3 - t/4)", (8, 0)),
        ("if(t < 3, 2, 1)*(2 + cos(pi*t))", (3, 2)),
        ("1 + exp(-t)", None),
    ],
)
def test_rates_that_settle(constant, settling):
    assert timed(constant).in_time.settling == settling


@pytest.mark.parametrize(
    ("constant", "switches"),
    [
        ("if(3 < t < 3.000001, 9, 1)", [3, 3.000001]),
        ("if(mod(t, 4) < 1.5, 2, 1)", [1.5, 4, 5.5, 8, 9.5]),
        ("if(t - 4*floor(t/4) < 1.5, 2, 1)", [1.5, 4, 5.5, 8, 9.5]),
        ("max(0, cos(t))", [math.pi / 2, 3 * math.pi / 2, 5 * math.pi / 2]),
        ("2 + cos(t)", []),
    ],
)
def test_switches(constant, switches):
    assert timed(constant).in_time.switches(0, 10) == pytest.approx(switches, abs=1e-13)


@pytest.mark.parametrize("wave", [0, 100_000])
def test_a_partition_resolves_a_short_smooth_pulse(wave):
    schedule = timed(f"1 + 1000*exp(-((t - 77.7)/0.0001)^2) + {wave}*sin(pi*t/500)").in_time
    edges = schedule.partition(0, 1000)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(edges)[:, None] / 2
    area = (halves * weights * schedule.values(edges[:-1, None] + halves * (1 + nodes))[..., 0]).sum()
    assert area - 1000 == pytest.approx(0.1 * math.sqrt(math.pi), rel=1e-4)
    assert len(edges) < 300


@pytest.mark.parametrize(
    "formula",
    [
        "sin(3*t)*cos(t)^3",
        "exp(-(t - 2)^2)/(1 + t)",
        "mod(t, 0.7)^2 - abs(t - 3)",
        "if(sin(t) < 0.2, t, 2^t)",
        "(t - 2)^-2",
    ],
)
def test_bounds_hold_and_close_in(formula):
    t, rng = parameter("t"), np.random.default_rng(2)
    expression = symsis.parse_model(f"0 -> A ; {formula}").reactions[0].rate.subs(parameter("pi"), sympy.pi)
    starts, widths = rng.uniform(0, 8, 400), 10 ** rng.uniform(-7, 1, 400)
    low, high = enclose(expression, {t: (starts, starts + widths)})
    values = vectorize([expression], [t])(starts + widths * np.linspace(0, 1, 50)[:, None])[..., 0]
    assert (values >= low - 1e-12 * abs(low)).all()
    assert (values <= high + 1e-12 * abs(high)).all()
    assert np.median((high - low)[widths < 1e-5]) < 1e-4


@pytest.mark.parametrize(
    ("constant", "fault"),
    [
        ("1 + 1.2*cos(t)", f"negative at t = {math.acos(-1 / 1.2):.6g}"),
        ("if(40 < t < 40.001, -1, 1)", "negative at t = 40$"),
        ("sqrt(9 - t)", "undefined at t = 9"),
        ("1 + cos(t)", None),
        ("60 - t", None),
    ],
)
def test_a_rate_that_turns_negative_is_named_with_its_time(constant, fault):
    schedule = timed(constant).in_time
    if fault is None:
        assert schedule.require_valid(50) is None
    else:
        with pytest.raises(symsis.InputError, match=rf"S \+ I -> 2 I is {fault}"):
            schedule.require_valid(50)


def test_rates_are_given_only_for_a_moment():
    system, x = timed("2 + cos(t)"), np.array([[0.5], [0.5]])
    with pytest.raises(symsis.NotApplicableError, match="change in time"):
        system.drift(x)
    assert system.at(np.array([0, math.pi])).drift(x)[:, 0] == pytest.approx([0.25, -0.25])
    assert system.at(0).in_time is None
    assert timed("2 + a*cos(t)", a=0).in_time is None
