import json
import random
import re
import sqlite3
import warnings
from contextlib import closing

import pytest

import symsis
from symsis import InputError, NotApplicableError, SymsisWarning
from symsis.readers.model_text.target import parse_target
from tests.readers.sbml.small_files import event, read, same

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")

REPRESSED = ["-> Y; 10*K^N/(K^N + Y^N)", "Y -> ; Y"]
LOGISTIC = ["X -> X X; 2*X", "X -> ; X + X^2/N"]


def test_an_exponent_named_n_is_set_by_n_and_scales_nothing():
    with pytest.warns(SymsisWarning, match="N= sets it too"):
        model = read(REPRESSED, {"Y": 2}, {"K": 2, "N": 2})  # although it equals the sum of the amounts
    for values, exponent in ({}, 2), ({"N": 3}, 3), ({"N_sbml": 4}, 4):
        level = symsis.equilibria(model, values).to_dict()["rows"][0]["state"]["Y"]
        assert level == pytest.approx(10 / (1 + (level / 2) ** exponent))
    with pytest.raises(InputError, match="given twice"):
        symsis.equilibria(model, {"N": 3, "N_sbml": 4})
    with pytest.warns(SymsisWarning, match="renamed"):
        model = read(LOGISTIC, {"X": 3}, {"N": 8})
    assert str(parse_target("X >= N/2", model)) == "X >= N_sbml/2"
    with pytest.raises(NotApplicableError, match="ordinary parameter N_sbml"):
        symsis.critical_size(model, duration=10)


def test_n_is_the_size_of_an_open_model_only_if_some_amounts_add_up_to_it():
    hosts = ["-> S; N", "S -> ; S", "S V -> I V; S*(1 - 0.5^(V/N))", "I -> ; I", "I -> I V; I", "V -> ; V"]
    assert read(hosts, {"S": 90, "I": 10, "V": 7}, {"N": 100}).defaults == {"N": 100}
    assert read(hosts, {"S": 90, "I": 7, "V": 1, "$R": 3}, {"N": 100}).defaults == {"N": 100}
    with pytest.warns(SymsisWarning, match="N= sets it too"):
        assert read(hosts, {"S": 90, "I": 9, "V": 7}, {"N": 100}).defaults == {"N_sbml": 100}


def test_n_stays_the_size_of_a_model_that_has_one_of_its_own():
    with pytest.warns(SymsisWarning, match="N= the population size"):
        model = read(["S I -> I I; S*I/N", "I -> S; I"], {"S": 9, "I": 1}, {"N": 5})
    assert model.known("N") == "N"


def test_a_checkpoint_of_the_old_reading_is_refused_and_opens_with_its_own_model_text(tmp_path):
    old = symsis.parse_model("X -> 2 X ; 2*X\nX -> 0 ; X + X^2/N\nX = 3\nN = 8")
    options = {"method": "exact", "checkpoint": tmp_path / "sweep.db", "workers": 1}
    first = symsis.run_sweep(symsis.extinction, old, {"N": [8, 9]}, **options).to_dict()["rows"]
    stored = (tmp_path / "sweep.db").read_bytes()
    with pytest.warns(SymsisWarning, match="renamed"):
        new = read(LOGISTIC, {"X": 3}, {"N": 8})
    with pytest.raises(InputError, match="differs in its model"):
        symsis.run_sweep(symsis.extinction, new, {"N": [8, 9]}, **options)
    assert (tmp_path / "sweep.db").read_bytes() == stored
    with closing(sqlite3.connect(tmp_path / "sweep.db")) as database:
        (text,) = database.execute("SELECT value FROM settings WHERE name = 'model'").fetchone()
    kept = symsis.parse_model(json.loads(text))
    assert symsis.run_sweep(symsis.extinction, kept, {"N": [8, 9]}, **options).to_dict()["rows"] == first


def units(kind="item", name="substance", of=(), scale=3, multiplier=1):
    def edit(model, fill):
        unit = fill(model.createUnitDefinition(), Id=name).createUnit()
        fill(unit, Kind=libsbml.UnitKind_forName(kind), Scale=scale, Multiplier=multiplier, Exponent=1)
        for species in of:
            model.getSpecies(species).setSubstanceUnits(name)

    return edit


@pytest.mark.parametrize(("level", "scale", "multiplier"), [((2, 4), 3, 1), ((3, 2), 1, 100)])
def test_thousands_of_items_become_individuals(level, scale, multiplier):
    edit = units(scale=scale, multiplier=multiplier, of=["S", "I", "F"])
    reactions = ["S -> I; cell*b*S*I", "I -> S; I", "F -> S; F"]
    with pytest.warns(SymsisWarning, match="1,000 items"):
        model = read(reactions, {"S": 0.99, "I": 0.01, "$F": 2}, {"b": 3}, size=2, level=level, edit=edit)
    same(model, "S + I -> 2 I ; b*S*I/2000\nI -> S ; I/2\n0 -> S ; F/2\nb = 3\nF = 2000\nS = 990\nI = 10")


def test_rules_and_events_in_thousands_are_converted_too():
    with pytest.warns(SymsisWarning):
        model = read(
            ["A -> ; A^2"],
            {"A": 0, "y": 0},
            {"dead": 0.5},
            initially={"A": "2"},
            rules={"y": "A + 1"},
            slopes={"dead": "A^2"},
            events=[event("A < 1", "A = 1.5")],
            edit=units(),
        )
    count = model.symbol("A")
    assert [(str(each), each.rate) for each in model.reactions] == [("A -> dead", count**2 / 1000)]
    assert (model.initial, model.observed) == ({"A": 2000, "dead": 500}, {"y": count + 1000})
    (refill,) = model.events
    assert [bool(refill.trigger.subs(count, n)) for n in (999, 1000)] == [True, False]
    assert refill.assignments == (("A", 1500),)


def test_moles_are_not_converted_and_mixed_units_are_refused():
    with pytest.warns(SymsisWarning, match="in moles"):
        same(read(["A -> ; A"], {"A": 4}, edit=units("mole", scale=-3)), "A -> 0 ; A\nA = 4")
    with pytest.raises(InputError, match=r"line \d+, reaction r0: .* different multiples"):
        read(["A -> B; A"], {"A": 4, "B": 0}, edit=units(name="thousands", of=["A"]))
    same(read(["A -> ; A"], {"A": 4}, edit=units(name="thousands")), "A -> 0 ; A\nA = 4")  # nothing has that unit


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 200), marks=pytest.mark.slow)])
def test_random_files_have_the_rates_that_libsbml_computes(seeds):
    forms = ["{}*{}", "{} + {}", "{}/(1 + {})", "max({}, {})", "exp(-{})*{}", "piecewise({}, {} > 1, 0.3)", "{}^1.5*{}"]
    for rng in map(random.Random, seeds):
        size, scale = rng.choice([1, 2, 0.5]), rng.choice([0, 2])
        amounts = {name: rng.randint(1, 9) for name in "ABC"}
        parameters = {"k": rng.randint(1, 9) / 4, "N": rng.choice([sum(amounts.values()), 2.5])}
        names = [*amounts, *parameters, "cell"]
        laws = [
            f"{name}*({rng.choice(forms).format(rng.choice(names), rng.choice(forms).format(*rng.sample(names, 2)))})"
            for name in amounts
        ]
        products = [rng.choices([other for other in amounts if other != name], k=rng.randint(0, 2)) for name in amounts]
        reactions = [
            f"{name} -> {' '.join(made)}; {law}" for name, made, law in zip(amounts, products, laws, strict=True)
        ]
        with warnings.catch_warnings(action="ignore", category=SymsisWarning):
            model = read(reactions, amounts, parameters, size=size, edit=units(scale=scale))
        assert model.initial == {name: amount * 10**scale for name, amount in amounts.items()}
        values = {"cell": size} | parameters | {name: amount / size for name, amount in amounts.items()}
        point = {model.symbol(name): value for name, value in (model.defaults | model.initial).items()}
        for reaction, name, made, law in zip(model.reactions, amounts, products, laws, strict=True):
            assert all(reaction.change(each) == made.count(each) - (each == name) for each in amounts)
            numbers = "".join(str(values.get(word, word)) for word in re.split(r"(\w+)", law))
            expected = libsbml.SBMLTransforms.evaluateASTNode(libsbml.parseL3Formula(numbers))
            assert float(reaction.rate.xreplace(point)) == pytest.approx(expected * 10**scale)
