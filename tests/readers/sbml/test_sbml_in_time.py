"""Time, events and rate rules. With X made at the rate k, X is the integral of k, which is worked out by hand."""

import json
import math
import warnings

import pytest
from scipy.integrate import solve_ivp

import symsis
from symsis import InputError, SymsisWarning, load_model, parse_model
from symsis.model.time import common_period
from symsis.readers.sbml.reader import read_sbml
from tests.readers.sbml.small_files import event, read, same, sbml

pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")


def rate_at(model, times, reaction=0, **values):
    numbers = {model.symbol(name): value for name, value in (model.defaults | values).items()}
    rate = model.reactions[reaction].rate.subs(numbers)
    return [float(rate.subs(model.symbol(model.time), t) if model.time else rate) for t in times]


def final(model, until, **values):
    result = symsis.simulate(model, values, until=until, points=2, method="ode")
    return {name: course[-1] for name, course in result.mean.items()}


def made(*events, **parameters):
    return read(["-> X; k"], {"X": 0}, {"k": 1} | parameters, events=events)


def test_time_in_laws_rules_and_functions_is_0_in_initial_assignments():
    model = read(
        ["X -> ; fade(k, time)*X*piecewise(1, time < T, c)"],
        {"X": 0},
        {"k": 2, "T": 3, "c": None},
        functions={"fade": "lambda(a, b, exp(-a*b))"},
        rules={"c": "1/(1 + time)"},
        initially={"X": "5 + time"},
    )
    same(model, "X -> 0 ; exp(-k*t)*X*if(t < T, 1, 1/(1 + t))\nk = 2\nT = 3\nX = 5\ntime: t")


def test_the_time_is_not_confused_with_an_id_t():
    same(read(["X -> ; t*time*X"], {"X": 1}, {"t": 2}), "X -> 0 ; t*time*X\nt = 2\nX = 1\ntime: time")
    same(read(["t -> ; sin(time)^2*t"], {"t": 1}), "t -> 0 ; sin(time)^2*t\nt = 1\ntime: time")


def test_a_wave_with_pi_shares_its_period_with_school_terms():
    model = read(["-> X; (2 + cos(2*pi*time/3))*piecewise(1, time - floor(time) < 0.5, 2)"], {"X": 0})
    assert common_period([model.reactions[0].rate], model.symbol("t")) == 3
    text = sbml(["-> X; p*(2 + cos(pi*time))"], {"X": 0}, {"p": 5}).replace('"p"', '"pi"').replace("> p <", "> pi <")
    assert rate_at(read_sbml(text.encode(), "m.xml"), [1, 2]) == pytest.approx([5, 15])


def test_a_comparison_of_many_cases_is_not_multiplied_out():
    weeks = " + ".join(f"piecewise(1, time > {7 * k}, 0)" for k in range(1, 22))
    model = read([f"-> X; piecewise(2, time - 7*({weeks}) < 5, 0)"], {"X": 0})
    assert rate_at(model, [1, 6, 8, 13.5, 141, 146]) == [2, 0, 2, 0, 2, 0]
    assert rate_at(parse_model(str(model)), [1, 6, 141, 146]) == [2, 0, 2, 0]


def test_reported_quantities_may_depend_on_time_and_those_undefined_at_first_are_left_out():
    with pytest.warns(SymsisWarning, match="z is not reported"):
        model = read(["-> X; 2"], {"X": 0, "y": 0, "z": 0}, rules={"y": "X*time", "z": "1/X"})
    assert final(model, 3) == pytest.approx({"X": 6, "y": 18})


@pytest.mark.parametrize(
    ("events", "rates"),
    [
        ([event("time >= 2", "k = 5"), event("time > 1", "k = 3*k")], [1, 3, 5, 5]),
        ([event("time >= 1", "k = k + 1"), event("time >= 2", "k = k*time", delay="0")], [1, 2, 4, 4]),
        ([event("(time > 1 && time < 2) || time == 3", "k = 2*k")], [1, 2, 2, 4]),
        ([event("time < 2", "k = 7"), event("time >= 0", "k = 7")], [1, 1, 1, 1]),
        ([event("time < 2", "k = 7", initial=False)], [7, 7, 7, 7]),
        ([event("time > 0", "k = 7")], [7, 7, 7, 7]),
        ([event("time > 1", "k = 2*k"), event("time >= 1", "k = k + 1")], [1, 4, 4, 4]),
        ([event("time > 1", "k = 2*k", priority="1"), event("time > 1", "k = k + 2", priority="2")], [1, 2, 2, 2]),
        (
            [event("time > 1", "k = 2*k", priority="1", early=False), event("time > 1", "k = k + 2", priority="2")],
            [1, 6, 6, 6],
        ),
        ([event("time > 1", "k = h; h = k"), event("time > 3", "k = h; h = k")], [1, 9, 9, 1]),
        ([event("X > 3", "h = X", delay="1")], [1, 1, 1, 1]),  # nothing reads h
    ],
)
def test_events_at_known_times_become_rates_in_the_order_of_the_specification(events, rates):
    model = made(*events, h=9)
    assert not model.events
    assert rate_at(model, [0.5, 1.5, 2.5, 3.5]) == rates


def test_the_times_of_events_can_be_set_in_any_order():
    model = made(event("time >= a", "k = low"), event("time - b > 0", "k = 3"), a=1, b=2, low=0.5)
    assert rate_at(model, [0.5, 1.5, 2.5]) == [1, 0.5, 3]
    assert rate_at(model, [1.5, 2.5, 4], a=3, low=0) == [1, 3, 0]
    assert final(model, 4, a=3, k=2)["X"] == pytest.approx(2 * 2 + 3 + 0.5)


def test_times_on_whose_order_the_values_rest_are_fixed_everywhere():
    events = [event("time >= a", "k = 2*k"), event("time >= 2", "k = k + 1")]
    with pytest.warns(SymsisWarning, match="a cannot be set"):
        model = read(["-> X; k*a"], {"X": 0}, {"k": 1, "a": 3}, events=events)
    assert model.parameters == ("k",)
    assert rate_at(model, [1, 2.5, 4]) == [3, 6, 12]


def test_an_order_that_the_file_leaves_open_is_remarked_on():
    with pytest.warns(SymsisWarning, match="fire together at 1"):
        assert rate_at(made(event("time > 1", "k = 2"), event("time > 1", "k = 3")), [2]) == [3]


def test_other_events_go_to_the_model_in_counts_with_those_that_share_their_parameters():
    events = [event("X > 3", "k = 0; V = X"), event("time > 9", "k = 1"), event("time > 1", "h = 2")]
    model = read(["-> X; k*h"], {"X": 0, "V": 0}, {"k": 1, "h": 1}, events=events, size=2)
    assert [str(each) for each in model.events] == [
        "event: when X/2 > 3 set k = 0, V = X",
        "event: when t > 9 set k = 1",
    ]
    assert (model.species, model.variables) == (("X", "V"), ("k",))
    assert final(model, 10) == pytest.approx({"X": 8, "V": 6, "k": 1}, rel=1e-6)


def test_a_parameter_that_events_set_keeps_its_start_for_the_formulas_that_use_it():
    events = [event("X > 4", "k = 1"), event("X > 5", "k = first")]
    model = read(["-> X; k"], {"X": 0}, {"k": 2, "first": None}, initially={"first": "k"}, events=events)
    assert final(model, 3, k=4)["X"] == pytest.approx(4 + 1 + 4, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"events": [event("time > 1", "k = 2", delay="1")]}, r"line \d+, event e0: events with a delay"),
        ({"events": [event("time > 1", "cell = 2")]}, r"line \d+ changes cell"),
        ({"events": [event("time > 1", "k = 2")], "rules": {"k": "3"}}, "both an assignment rule and an event"),
        ({"events": [event("time > 1/zero", "k = 2")]}, "event e0: at the file's values, a comparison has no value"),
        ({"events": [event("time/zero > 1", "k = 2")]}, "divides by zero"),
        ({"rules": {"k": "piecewise(1, time > 1/zero, 2)"}}, "a comparison has no value"),
        ({"slopes": {"X": "1"}}, "both a rule and a reaction set X"),
        ({"slopes": {"k": "-sin(k)"}}, r"line \d+, the rate rule for k: it depends on no species"),
        ({"slopes": {"k": "h", "h": "-k"}}, "no formula in the time is found"),
        ({"slopes": {"k": "-h*k"}, "events": [event("time > 1", "h = 2")]}, "no formula in the time is found"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(options, fault):
    with pytest.raises(InputError, match=f"m.xml.*{fault}"):
        read(["-> X; k"], {"X": 0}, {"k": 1, "h": 1, "zero": 0}, **options)


@pytest.mark.parametrize("as_parameters", [False, True])
def test_rate_rules_become_reactions(as_parameters):
    start, slopes = {"S": 90, "I": 10}, {"S": "-(1 - u)*b*S*I/100 + I", "I": "(1 - u)*b*S*I/100 - I", "b": "-b/5"}
    species, parameters = ({}, start) if as_parameters else (start, {})
    with pytest.warns(SymsisWarning, match=r"reactions inferred:\n  S \+ I -> 2 I"):
        model = read([], species, parameters | {"b": 2, "u": 0.5}, slopes=slopes)
    same(model, "S + I -> 2 I ; b*exp(-t/5)*S*I*(1 - u)/100\nI -> S ; I\nb = 2\nu = 0.5\nS = 90\nI = 10\ntime: t")


def test_a_rule_for_a_concentration_keeps_births_and_deaths_apart():
    with pytest.warns(SymsisWarning, match="inferred"):
        same(read([], {"X": 8}, slopes={"X": "3 + 2*X - X"}, size=4), "0 -> X ; 12\nX -> 2 X ; 2*X\nX -> 0 ; X\nX = 8")


def test_a_tally_counts_the_firings_of_the_reaction_whose_rate_it_has():
    with pytest.warns(SymsisWarning, match="inferred"):
        model = read(["S -> I; S*I", "I -> ; I"], {"S": 9, "I": 1}, {"cases": 0}, slopes={"cases": "I*S"})
    same(model, "S + I -> 2 I + cases ; S*I\nI -> 0 ; I\nS = 9\nI = 1\ncases = 0")


@pytest.mark.parametrize(
    ("slope", "function"),
    [
        ("-a*(k - 0.5)", lambda t, k: -0.3 * (k - 0.5)),
        ("a*k*(1 - k/5)", lambda t, k: 0.3 * k * (1 - k / 5)),
        ("-a*k^2", lambda t, k: -0.3 * k**2),
        ("-a*time*k + cos(2*time)*k", lambda t, k: (math.cos(2 * t) - 0.3 * t) * k),
        ("1 + sin(a*time + 1) + exp(-time) - k", lambda t, k: 1 + math.sin(0.3 * t + 1) + math.exp(-t) - k),
        ("piecewise(-a, time > 1, 0)*k", lambda t, k: -0.3 * k * (t > 1)),
        ("piecewise(a, time < 1, 1)", lambda t, k: 0.3 if t < 1 else 1),
    ],
)
def test_a_rule_that_depends_on_no_species_is_a_formula_in_time(slope, function):
    model = read(["-> X; k"], {"X": 0}, {"k": 2, "a": 0.3}, slopes={"k": slope})
    expected = solve_ivp(function, (0, 3), [2], t_eval=[0.5, 3], rtol=1e-10, atol=1e-12).y[0]
    assert model.species == ("X",)
    assert rate_at(model, [0.5, 3]) == pytest.approx(expected, rel=1e-7)


def test_a_closed_form_does_not_divide_by_a_rate_of_0():
    with pytest.warns(SymsisWarning, match="a cannot be set"):
        model = read(["-> X; k"], {"X": 0}, {"k": 2, "a": 0}, slopes={"k": "1 - a*k"})
    assert model.reactions[0].rate == model.symbol("k") + model.symbol("t")


def test_a_file_whose_only_fault_is_in_its_layout_opens():
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    text = sbml(["X -> ; X"], {"X": 1}, level=(2, 4)).replace("<sbml ", f"<sbml {layout} ")
    same(read_sbml(text.encode(), "m.xml"), "X -> 0 ; X\nX = 1")


_QUICK = (963, 982)
_OTHERS = (708, 726, 949, 955, 958, 971, 972, 977, 981, 988)


@pytest.mark.parametrize("number", [*_QUICK, *(pytest.param(each, marks=pytest.mark.slow) for each in _OTHERS)])
def test_biomodels_have_the_amounts_that_libroadrunner_gives(data, number):
    folder, name = data / "sbml" / "biomodels", f"BIOMD{number:010}"
    expected = json.loads((folder / "amounts-at-60.json").read_text())[name]
    with warnings.catch_warnings(action="ignore", category=SymsisWarning):
        found = final(load_model(folder / f"{name}.xml"), 60)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=2e-6, abs=1e-12)


def test_an_sir_with_a_lockdown_is_derived_with_the_rates_of_its_start():
    reactions, events = ["S -> I; b*S*I/N", "I -> R; I/5"], [event("time >= 10", "b = 0.1")]
    model = read(reactions, {"S": 9, "I": 1, "R": 0}, {"b": 1, "N": 10}, events=events)
    derived = symsis.derive(model.ending_at(None, ["I"]))
    assert derived.reproduction_number == 5 * model.symbol("b")
    assert any("t = 0" in note for note in derived.notes)
