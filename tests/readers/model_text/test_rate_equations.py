import random
import re
import warnings

import pytest
import sympy

from symsis import InputError, SymsisWarning, parse_model


def read(text):
    with warnings.catch_warnings(action="ignore", category=SymsisWarning):
        return parse_model(re.sub(r"\s*\|\s*", "\n", text))


def reactions(model):
    return sorted(str((sorted(r.reactants.items()), sorted(r.products.items()), r.rate)) for r in model.reactions)


@pytest.mark.parametrize(
    ("equations", "meant"),
    [
        (
            "S' = mu*N - (1 - u)*b*S*I/N - mu*S | E' = (1 - u)*b*S*I/N - (s + mu)*E | I' = p*s*E - g*I"
            "| A' = (1 - p)*s*E - g*A | C' = p*s*E",
            "0 -> S ; mu*N | S + I -> E + I ; b*S*I*(1 - u)/N | S -> 0 ; mu*S | E -> 0 ; mu*E | E -> I + C ; p*s*E"
            "| E -> A ; s*E*(1 - p) | I -> 0 ; g*I | A -> 0 ; g*A",
        ),
        (
            "S' = mu*N - b*S*I/N - mu*S | I' = b*S*I/N - mu*I | N = S + I",
            "S + I -> 2 I ; b*S*I/N | I -> S ; mu*I",
        ),
        ("I' = b*I*(N - I)/N - I", "I -> 2 I ; b*I*(N - I)/N | I -> 0 ; I"),
        ("X' = r*X*(1 - X/K)", "X -> 2 X ; r*X | X -> 0 ; r*X^2/K"),
        ("X' = X*(X - a) - X^3", "0 -> X ; X^2 | X -> 0 ; a*X | X -> 0 ; X^3"),
        ("X' = D*(F - X) - X", "0 -> X ; D*F | X -> 0 ; D*X | X -> 0 ; X"),
        ("X' = 2*X - X", "X -> 2 X ; 2*X | X -> 0 ; X"),
        ("X' = (b + c*cos(t) - d)*X", "X -> 2 X ; X*(b + c*cos(t)) | X -> 0 ; d*X"),
        ("X' = if(t < 1, b*X, -d*X)", "X -> 2 X ; b*X*if(t < 1, 1, 0) | X -> 0 ; d*X*if(t < 1, 0, 1)"),
        ("A' = k*(B - A) | B' = k*(A - B)", "A -> B ; k*A | B -> A ; k*B"),
        ("x' = -0.3*x*y | y' = 0.1*x*y", "x + y -> 2 y ; 0.1*x*y | x + y -> y ; 0.2*x*y"),
        ("I' = -d*I | V' = n*d*I", "I -> 0 ; d*I | I -> I + V ; n*d*I"),
        ("A' = -k*A*B | B' = -k*A*B | C' = 2*k*A*B", "A + B -> 2 C ; k*A*B"),
    ],
)
def test_the_reactions_are_those_that_the_equations_came_from(equations, meant):
    assert reactions(read(equations)) == reactions(read(meant))


@pytest.mark.parametrize(
    "line",
    [
        "dI/dt = -γ I",
        "d I(t) / d t = −γ I(t),",
        "I' = -gamma*I;",
        "I′(t) = -gamma*I.",
        "d/dt(I) = -gamma*I",
        "d[I]/dt = -gamma*I",
        r"\frac{\mathrm{d}I}{\mathrm{d}t} &= -\gamma I \\",
        r"\dot{I} = -\gamma I",
    ],
)
def test_each_way_of_printing_an_equation(line):
    assert read(f"{line} | I(0) = 5, gamma = 2") == read("I -> 0 ; gamma*I | I = 5 | gamma = 2")


def test_the_reactions_are_listed():
    with pytest.warns(
        SymsisWarning, match=r"line 1: .* do not fix the noise.*\n  S \+ I -> 2 I ; I\*S/N\n  I -> S ; I$"
    ):
        parse_model("S' = -S*I/N + I\nI' = S*I/N - I")


def test_t_is_the_time_unless_it_has_a_value():
    assert read("dX/dt = -t*X").time == "t"
    assert read("dX/ds = -s*t*X").parameters == ("t",)
    assert read("X' = -t*X | t = 2").time is None


def test_equations_that_start_from_fractions_are_in_densities():
    model = read("s' = -b*s*i + i | i' = b*s*i - i | s(0) = 0.9 | i(0) = 0.1")
    assert model == read("s + i -> 2 i ; b*s*i/N | i -> s ; i | s = 90% | i = 10%")
    with pytest.warns(SymsisWarning) as caught:
        parse_model("s' = -b*s*i\ni' = b*s*i - i")
    assert "read in counts" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("I' = -I | I' = I", "line 2, column 1: I has an equation already, on line 1"),
        ("I' = -I | I -> 0 @ 1", "line 2.*either reactions or rate equations"),
        ("dN/dt = N", "N is the population size"),
        ("dI/dt = -I | dR/dx = I", "has t for the time"),
        ("S' = -βSI/N | I' = βSI/N - γI", "'betaSI' is read as one name"),
        ("I' = 0", "nothing changes"),
        ("I' = 2*I -", "line 1, column 11: expected"),
        ("I' = -k*I | k(0) = 1", "k is no species"),
        ("I' = beta*I | beta' = -k*beta | beta = 2", r"write beta\(t\) = 2\*exp\(-k\*t\)"),
        ("I' = " + "*".join(f"(I + a{k})" for k in range(14)), "more than 5,000 terms"),
    ],
)
def test_faults_are_named(text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)


_COEFFICIENTS = [
    "1",
    "2",
    "0.5",
    "a",
    "2*a",
    "p*a",
    "(1 - p)*a",
    "(a + b)",
    "(a - b)",
    "b",
    "(p - 1)",
    "(1 + p*cos(t))",
]
_SHAPES = ["1", "X", "Y", "X*Y/N", "(X + Y)", "X*(1 - X/K)", "X*(N - X)", "(X - Z)", "Z/(1 + Z)", "if(t < 1, X, -Y)"]


@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(k, marks=pytest.mark.slow) for k in range(10, 100))])
def test_the_reactions_give_back_the_equations_and_no_rate_is_negative(seed):
    rng = random.Random(seed)
    shapes = rng.sample(_SHAPES, 3)  # few, so that terms meet their like
    sides = [
        " ".join(f"{rng.choice('+-')} {rng.choice(_COEFFICIENTS)}*{rng.choice(shapes)}" for _ in range(3))
        for _ in "XYZ"
    ]
    model = read(
        "|".join(f"{name}' = {side} - m*p*{name}" for name, side in zip("XYZ", sides, strict=True)) + "|p = 0.3"
    )
    point = {"X": 3, "Y": 5, "Z": 7, "N": 20, "K": 2, "a": 1.7, "b": 0.6, "p": 0.3, "m": 0.1, "t": 2.5}

    def value(formula):
        return float(formula.xreplace({each: sympy.Float(point[each.name]) for each in formula.free_symbols}))

    assert all(value(reaction.rate) >= 0 for reaction in model.reactions)
    for name, side in zip("XYZ", sides, strict=True):
        written = read(f"0 -> Q ; {side} - m*p*{name}").reactions[0].rate
        drift = sympy.Add(*(reaction.change(name) * reaction.rate for reaction in model.reactions))
        assert value(drift) == pytest.approx(value(written))
