"""Every function of model text in every command: it answers, or a method that needs smooth rates declines."""

import math
import re
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest

import symsis
from symsis.readers.model_text.functions import FUNCTIONS

SIZE, BETA = 24, 3
TERMS = {  # what each adds to the rate of recovery, as model text and in Python
    "exp": ("I*exp(I/N)", lambda i: i * math.exp(i / SIZE)),
    "log": ("I*log(1 + I/N)", lambda i: i * math.log(1 + i / SIZE)),
    "ln": ("I*ln(2 + I/N)", lambda i: i * math.log(2 + i / SIZE)),
    "log10": ("I*log10(1 + I)", lambda i: i * math.log10(1 + i)),
    "log2": ("I*log2(1 + I/N)", lambda i: i * math.log2(1 + i / SIZE)),
    "sqrt": ("I*sqrt(1 + I/N)", lambda i: i * math.sqrt(1 + i / SIZE)),
    "pow": ("I*pow(1 + I/N, 1.5)", lambda i: i * (1 + i / SIZE) ** 1.5),
    "sin": ("I*sin(I/N)", lambda i: i * math.sin(i / SIZE)),
    "cos": ("I*cos(I/N)", lambda i: i * math.cos(i / SIZE)),
    "tanh": ("I*tanh(I/N)", lambda i: i * math.tanh(i / SIZE)),
    "abs": ("I*abs(I/N - 0.2)", lambda i: i * abs(i / SIZE - 0.2)),
    "min": ("min(I, N/10)", lambda i: min(i, SIZE / 10)),
    "max": ("max(0, I - N/4)", lambda i: max(0, i - SIZE / 4)),
    "floor": ("floor(I/4)", lambda i: i // 4),
    "ceil": ("ceil(I/4)", lambda i: math.ceil(i / 4)),
    "mod": ("mod(I, 3)", lambda i: i % 3),
    "if": ("if(I > N/3, I - N/3, 0)", lambda i: max(0, i - SIZE / 3)),
    "floor of a parameter": ("I*floor(beta/2)", lambda i: i * (BETA // 2)),
}
FURTHER = sorted(FUNCTIONS.keys() - TERMS.keys())
"""The sign, and the other circular and hyperbolic functions."""
GROUPS = {  # several functions share a model, which keeps the table quick
    "powers": ("exp", "sqrt", "pow"),
    "logarithms": ("log", "ln", "log10", "log2"),
    "waves": ("sin", "cos", "tanh"),
    "kinks": ("abs", "min", "max", "if"),
    "floor": ("floor", "mod"),
    "ceil": ("ceil",),
    "parameter": ("floor of a parameter",),
}
STAIRCASES = ("floor", "ceil")
VALUES = {"beta": BETA, "N": SIZE}
SAMPLING = {"seed": 1, "workers": 1}

NEED_SLOPES = {
    "derive": lambda m: symsis.derive(m, time_limit=1),
    "action": lambda m: symsis.extinction(m, VALUES, method="action"),
    "path": lambda m: symsis.path(m, VALUES),
    "equilibria": lambda m: symsis.equilibria(m, VALUES),
    "bifurcations": lambda m: symsis.bifurcations(m, {"N": SIZE}, control="beta", span=(2.9, 3.1)),
    "sensitivity": lambda m: symsis.sensitivity(m, VALUES, of="prevalence", time_limit=600),
}
OTHERS = {
    "distribution": lambda m: symsis.distribution(m, VALUES),
    "gillespie": lambda m: symsis.simulate(m, VALUES, method="gillespie", until=1, **SAMPLING),
    "ode": lambda m: symsis.simulate(m, VALUES, method="ode", start={"I": SIZE}, until=0.1),
    "prevalence": lambda m: symsis.prevalence(m, VALUES, error=0.05, **SAMPLING),
    "threshold": lambda m: symsis.threshold(m, {"N": SIZE}, control="beta"),
}


@cache
def model(group):
    terms = " + ".join(TERMS[name][0] for name in GROUPS[group])
    return symsis.parse_model(f"S + I -> 2 I @ beta\nI -> S ; I + ({terms})/10")


def log_time(group, start):
    """By the recursion for steps of ±1, from the Python forms of the rates."""
    waits = np.zeros(SIZE + 2)
    for i in range(SIZE, 0, -1):
        down = i + sum(TERMS[name][1](i) for name in GROUPS[group]) / 10
        waits[i] = (1 + BETA * i * (SIZE - i) / SIZE * waits[i + 1]) / down
    return math.log(waits[1 : start + 1].sum())


def test_the_table_has_every_function_and_so_has_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "model-text.md").read_text(encoding="utf-8")
    assert set(TERMS) == {name for group in GROUPS.values() for name in group}
    assert all(re.fullmatch(r"sign|(a|arc)?(sin|cos|tan|sec|csc|cot)h?", name) for name in FURTHER)
    assert {*FUNCTIONS.keys() - FURTHER, "sign"} <= set(re.findall(r"`(\w+)", manual))


@pytest.mark.parametrize("name", FURTHER)
@pytest.mark.slow
def test_the_further_functions_have_their_values_in_the_master_equation_and_in_runs(name):
    function = getattr(mpmath, name.replace("arc", "a"))
    shift = 0.3 if isinstance(function(0.4), mpmath.mpf) else 1.3  # so that the value is real
    rate = float(function(shift + 0.1))
    dying = symsis.parse_model(f"I -> 0 ; I*{name}({shift} + I/10)")
    result = symsis.extinction(dying, {"N": 1}, start={"I": 1}, method="exact,gillespie", **SAMPLING)
    assert result["exact"].log_time == pytest.approx(-math.log(rate), abs=1e-9)
    assert result["gillespie"].log_time == pytest.approx(-math.log(rate), abs=4 * result["gillespie"].stderr)


@pytest.mark.parametrize("group", GROUPS)
def test_the_times_are_those_of_the_rates_as_written(group):
    methods = ["exact", "ffs", *["wkb"] * (group not in STAIRCASES)]
    result = symsis.extinction(model(group), VALUES, method=methods, error=0.2, **SAMPLING)
    expected = log_time(group, result.about["start"]["I"])
    assert result["exact"].log_time == pytest.approx(expected, abs=1e-9)
    assert result["ffs"].log_time == pytest.approx(expected, abs=4 * result["ffs"].stderr)
    assert group in STAIRCASES or result["wkb"].log_time == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("command", NEED_SLOPES)
@pytest.mark.parametrize("group", GROUPS)
def test_what_needs_slopes_answers_or_declines_a_staircase(group, command):
    if group in STAIRCASES:
        with pytest.raises(symsis.NotApplicableError, match=rf"needs smooth rates.*\({group}\)"):
            NEED_SLOPES[command](model(group))
    else:
        result = NEED_SLOPES[command](model(group))
        assert "nan" not in (result.to_text() + result.to_latex()).lower().split()


@pytest.mark.parametrize("command", OTHERS)
@pytest.mark.parametrize("group", GROUPS)
def test_the_other_commands_answer(group, command):
    if (group, command) == ("ceil", "threshold"):  # its rate jumps at 0, so the last few have no rate of growth
        with pytest.raises(symsis.NotApplicableError, match=r"jump|smooth"):
            OTHERS[command](model(group))
    else:
        assert OTHERS[command](model(group)).to_dict()["rows"]
