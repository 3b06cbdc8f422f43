import pytest

import symsis
from symsis.questions.setup import set_up

SEASONAL = "S + I -> 2 I @ beta*(1 + 0.3*cos(2*pi*t))\nI -> S @ 1"


def read(text, **values):
    return set_up(symsis.parse_model(text), {"N": 100, **values}, timed=True).system


def test_t_is_the_time_only_where_it_could_not_be_a_parameter():
    assert symsis.parse_model(SEASONAL).parameters == ("beta", "pi", "t")
    assert read(SEASONAL, beta=2).in_time.period == 1
    assert read(SEASONAL, beta=2, pi=0.5).in_time.period == pytest.approx(6.283185307)
    assert read(SEASONAL, beta=2, t=0.5).in_time is None
    assert read(f"{SEASONAL}\nt = 1", beta=2).in_time is None
    with pytest.raises(symsis.InputError, match=r"t .* has no value"):
        read("S + I -> 2 I @ 2\nI -> S @ t")
    with pytest.raises(symsis.InputError, match=r"pi .* has no value"):
        read("S + I -> 2 I @ pi*(2 + cos(pi*t))\nI -> S @ 1")


@pytest.mark.parametrize(
    "text",
    [
        "time: t\nS + I -> 2 I ; 2*exp(-t)*S(t)*I(t)/N\nI -> S @ 1",
        "beta(t) = 2*exp(-t)\nS + I -> 2 I @ beta(t)\nI -> S @ 1",
        "b(t) = 2*exp(-t)\nS + I -> 2 I @ b\nI -> S @ 1",
    ],
)
def test_ways_to_declare_the_time(text):
    model = symsis.parse_model(text)
    assert model == symsis.parse_model("time: t\nS + I -> 2 I @ 2*exp(-t)\nI -> S @ 1")
    assert (model.time, model.parameters) == ("t", ())


@pytest.mark.parametrize(
    "constant",
    ["if(t < 10, 0.5, 0.15)", "if(2 < t <= 5 or t > 9 and I > 3, a, if(t = 7, 2, 1))", "a*if(mod(t, 7) < 5, 1, 0.5)"],
)
def test_conditions_are_written_as_they_are_read(constant):
    model = symsis.parse_model(f"time: t\nS + I -> 2 I @ {constant}\nI -> S @ 1")
    assert symsis.parse_model(str(model)) == model


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("time: I", "cannot be the time"),
        ("time: t\nt = 3", "cannot be the time"),
        ("time: t, s", "end of the line"),
        ("time: t\nk(x) = 2*x", "only functions of the time"),
        ("I(t) = 3", "is a species"),
        ("time: t\ntarget: I > t", "cannot depend on the time"),
        ("I -> 0 @ if(t < 3, 1)", "the value if it does not"),
        ("I -> 0 @ if(t, 1, 2)", r"if\(t < 10, a, b\)"),
        ("I -> 0 @ mod(t, -1)", "must be positive"),
    ],
)
def test_a_fault_is_named(line, cause):
    with pytest.raises(symsis.InputError, match=cause):
        symsis.parse_model(f"S + I -> 2 I @ 2\nI -> S @ 1\n{line}")


@pytest.mark.parametrize("question", [symsis.sensitivity, symsis.verify])
def test_a_question_that_one_moment_would_mislead_declines(question):
    with pytest.raises(symsis.NotApplicableError, match="these change in time"):
        question(symsis.parse_model(SEASONAL), {"beta": 2})


def test_a_question_that_needs_constant_rates_says_which_it_uses():
    result = symsis.distribution(symsis.parse_model(SEASONAL), {"beta": 2, "N": 20})
    assert result.log_time == pytest.approx(symsis.distribution("sis", {"beta": 2.6, "N": 20}).log_time)
    assert "those at t = 0" in result.notes[0]
