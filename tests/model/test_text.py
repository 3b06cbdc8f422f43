"""`str(model)` reads back as the same model."""

import random
import warnings
from pathlib import Path

import pytest
import sympy

from symsis import InputError, Model, Reaction, SymsisWarning, load_model, parse_model
from symsis.model.events import Event, variable
from symsis.model.symbols import SIZE, count, parameter

SPECIES = ["S", "I", "E", "_x", "time", "exp", "and", "E5", "d", "X_1", "species"]
PARAMETERS = ["beta", "e", "pi", "mod", "sec", "set", "if", "lambda", "__k", "min", "when", "oo"]
NUMBERS = [2, -1, -3, *map(sympy.Rational, ["1/2", "-2/3", "19/20", "1/7", "1e-9", "6.02e23", "3e-120"])]
FUNCTIONS = [sympy.exp, sympy.Abs, sympy.floor, sympy.ceiling, sympy.cos, sympy.sec, sympy.atan, sympy.sinh, sympy.sign]
RELATIONS = [sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge, sympy.Eq, sympy.Ne]
DATA = Path(__file__).parents[3] / "shared" / "data" / "sbml"


def read_back(model):
    with warnings.catch_warnings(action="ignore", category=SymsisWarning):
        return parse_model(str(model))


def condition(rng, symbols, depth=2):
    if depth and rng.random() < 0.4:
        return rng.choice([sympy.And, sympy.Or])(*(condition(rng, symbols, depth - 1) for _ in "ab"))
    return rng.choice(RELATIONS)(rng.choice(symbols), rng.choice([rng.choice(symbols) + 1, 2, sympy.Rational(7, 10)]))


def formula(rng, symbols, depth=3):
    def part():
        return formula(rng, symbols, depth - 1)

    if depth == 0:
        return rng.choice(symbols)
    return rng.choice(
        [
            lambda: part() + rng.choice(NUMBERS) * part(),
            lambda: part() + rng.choice([*NUMBERS, sympy.pi, sympy.E]),
            lambda: sympy.Mul(rng.choice(NUMBERS), part(), part()),
            lambda: sympy.Mul(rng.choice(NUMBERS), part(), 1 / (rng.choice(symbols) + 2)),
            lambda: (rng.choice(symbols) ** 2 + 1) ** rng.choice([-2, 3, -sympy.S.Half, -rng.choice(symbols)]),
            lambda: rng.choice(FUNCTIONS)(rng.choice(symbols) - rng.choice(symbols) / 3),
            lambda: rng.choice([sympy.Min, sympy.Max])(rng.choice(symbols), rng.choice(symbols) / 2 + 1),
            lambda: sympy.Piecewise((part(), condition(rng, symbols)), (rng.choice([0, *symbols]), True)),
        ]
    )()


def random_model(seed):
    rng = random.Random(seed)
    species, names = rng.sample(SPECIES, 3), rng.sample(PARAMETERS, 3)
    changed = names[0] if rng.random() < 0.4 else None
    symbols = [*map(count, species), *(variable(n) if n == changed else parameter(n) for n in names), SIZE]
    symbols += [parameter("t")]
    reactions = []
    for _ in range(rng.randint(1, 3)):
        reactants = {name: rng.randint(1, 2) for name in rng.sample(species, rng.randint(0, 2))}
        law = {rng.choice(["rate", "constant"]): formula(rng, symbols, rng.randint(1, 3))}
        reactions.append(Reaction(reactants, {rng.choice(species): 3}, **law))
    signed = [*map(count, species), *map(variable, [*names, "t"])]
    events = [
        Event(
            condition(rng, signed),
            ((changed, formula(rng, signed, 1)), (species[0], formula(rng, signed, 1))),
            rng.choice([None, formula(rng, signed, 1)]),
            *(rng.random() < 0.5 for _ in range(3)),
        )
        for _ in range(2 if changed else 0)
    ]
    shared = {"time": "t", "events": events, "inert": species, "order": rng.sample([*species, *names], 6)}
    known = Model(reactions, **shared).rate_parameters
    values = {name: rng.choice([0, *NUMBERS]) for name in known if rng.random() < 0.7}
    values |= {species[0]: rng.choice([0, 5, SIZE / 20, SIZE - 1]), "N": 1000}
    model = Model(reactions, values, **shared)
    model.observed = {"seen": formula(rng, [*map(count, species), *map(model.symbol, known)], 1)}
    return model


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 400))])
def test_a_random_model_reads_back_equal(seed):
    model = random_model(seed)
    again = read_back(model)
    assert (again.reactions, again.events) == (model.reactions, model.events)
    assert (again, again.observed, str(again)) == (model, model.observed, str(model))


X, T = count("X"), parameter("t")


@pytest.mark.parametrize(
    "rate",
    [
        pytest.param(sympy.Piecewise(*((k * X, k + 1 > T) for k in range(50)), (0, True)), marks=pytest.mark.slow),
        sympy.Piecewise((X, X > 2)),
        sympy.Mod(T, 7) * parameter("mod"),
        sympy.Rational(3**250, 7**120) * X,
        sympy.Rational(3**250, 10**130) * X,
    ],
    ids=["many cases", "no last case", "mod", "long fraction", "long decimal"],
)
def test_rare_rates(rate):
    model = Model([Reaction({"X": 1}, {}, rate=rate)], time="t")
    assert read_back(model) == model


def test_a_share_that_was_given_as_a_float():
    model = Model([Reaction({"X": 1}, {}, constant=1)], {"X": 0.25 * SIZE})
    assert read_back(model).initial == {"X": SIZE / 4}


def test_totals_targets_and_the_parameters_of_the_start_are_kept():
    text = "S + I -> 2 I @ 2\nI -> S @ 0.1\nH = S + I\nH = 50\nI0 = 3\nI = 2*I0\nextinct: I\ntarget: I >= 0.35*N"
    assert str(parse_model(text)) == text


@pytest.mark.slow
@pytest.mark.skipif(not DATA.exists(), reason="the public SBML files are absent")
def test_published_models_read_back():
    pytest.importorskip("libsbml")
    read = 0
    for path in sorted(DATA.rglob("*.xml")):
        try:
            with warnings.catch_warnings(action="ignore"):
                model = load_model(path)
        except InputError:
            continue
        again, read = read_back(model), read + 1
        assert (again, again.observed, again.start_defaults) == (model, model.observed, model.start_defaults), path
    assert read >= 12
