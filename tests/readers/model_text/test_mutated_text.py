"""Damaged model text gives a model or an error with its place."""

import random
import re
import warnings

import pytest

from symsis import InputError, parse_model

SAMPLES = [
    "S + I -> 2 I @ beta*(1 + delta)\nS + 2 I -> 3 I ; k*S*I*(I - 1)/N^2\nI -> S @ 1\nk = 0.5; I = 5%\nextinct: I",
    "Nh = Sh + Ih\nNh = 150\nSh <-> Ih ; force*Sh, Ih\nforce = a*sqrt(Ih/Nh)\na = 2, Ih = I0\n"
    "I0 = 3\ntarget: Ih > Nh/2",
    "dS/dt = mu*N - b(t)*S*I/N - mu*S\nI' = b(t)*S*I/N\n - (g + mu)*I\nb(t) = 2*(1 + cos(2*pi*t)/2)\n"
    "I(0) = 1\nconstant: pi",
    "\\begin{align}\n\\frac{dS}{dt} &= -\\frac{\\beta_{h} SI}{N} \\\\\n"
    "\\dot{I} &= \\beta_h SIe^{-a}/N - \\gamma I\n\\end{align}",
    "X -> 0 @ if(k > 0 and X != 3, k, t < 2, mod(t, 7), 1)\nk = 0\nspecies: X, V\nobserved: all = X + V\ntime: t\n"
    "event cull: when X >= 10 or t > 3 set k = 1, V = X/2; priority 1; not persistent",
]
PIECES = [
    *"SINXt+-*/^(){}[]@;=:,.%&_'<>\\019 \n",
    "->",
    "<->",
    "if(",
    "exp(",
    "log(",
    "min(",
    "1e300",
    "^99",
    "/0",
    "β₁",
]


def mutated(rng):
    text = rng.choice(SAMPLES)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(text) + 1), rng.choice(SAMPLES)
        start = rng.randrange(len(other))
        word = rng.choice(re.findall(r"\w+", text) or ["S"])
        new = rng.choice(["", rng.choice(PIECES), other[start : start + rng.randint(1, 12)], word])
        if rng.random() < 0.3:
            text = re.sub(rf"\b{word}\b", rng.choice([*re.findall(r"\w+", other), "0", "(-1)"]), text, count=1)
        else:
            text = text[:at] + new + text[at + rng.choice([0, 0, 1, 1, 5]) :]
    return text


def check(text):
    with warnings.catch_warnings(action="ignore"):
        try:
            model = parse_model(text)
        except InputError as error:
            assert re.match(r"line \d+, column \d+: |the model text ", str(error)), text
        else:
            assert parse_model(str(model)) == model, text


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 20))])
def test_mutated_text(seed):
    rng = random.Random(seed)
    for text in [*SAMPLES * (seed == 0), *(mutated(rng) for _ in range(200 if seed else 40))]:
        check(text)
