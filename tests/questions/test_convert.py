import random
import warnings

import pytest
import sympy

import symsis
from symsis import InputError, SymsisWarning, convert, load_model, parse_model
from symsis.cli.main import run
from symsis.questions.setup import set_up, timed_model
from tests.readers.foreign_files import ANTIMONY, CATALYST, loaded

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")
both_formats = pytest.mark.parametrize("ending", ["txt", "xml"])


def back(folder, ending, model, values=None, **options):
    """Write a model and read it again. SBML must pass libSBML's checks."""
    convert(model, values, out=(path := folder / f"out.{ending}"), **options)
    if ending == "xml":
        document = libsbml.readSBML(str(path))
        document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)  # these give only warnings
        document.checkConsistency()
        faults = map(document.getError, range(document.getNumErrors()))
        assert [fault.getMessage() for fault in faults if fault.isError() or fault.isFatal()] == []
    return load_model(path)


def assert_same(first, second):
    """The same reactions, events and ends; and the same formulas, at points that do not depend on their form."""
    for name in ("species", "time", "events", "declared_extinct", "target", "start_defaults"):
        assert getattr(first, name) == getattr(second, name), name
    assert list(map(str, first.reactions)) == list(map(str, second.reactions))
    formulas = [
        {**dict(enumerate(each.rate for each in model.reactions)), **model.observed, **model.defaults, **model.initial}
        for model in (first, second)
    ]
    assert formulas[0].keys() == formulas[1].keys()
    rng = random.Random(1)
    for a, b in ((formula, formulas[1][key]) for key, formula in formulas[0].items()):
        for _ in range(0 if a == b else 4):
            point = {each: sympy.Rational(rng.randint(1, 200), 7) for each in sorted(a.free_symbols, key=str)}
            assert float(b.xreplace(point)) == pytest.approx(float(a.xreplace(point)), rel=1e-13)


def random_text(seed):
    rng = random.Random(seed)
    species = rng.sample(["S", "E", "I", "time", "gamma"], rng.randint(2, 4))
    forms = ["{}*{}", "{} + {}", "{}/(1 + {})", "min({}, {})", "exp(-{})*{}", "if(t < {}, {}, 1/3)", "{}^1.5*{}"]
    forms += ["(2 + cos({}*t))*{}", "mod({}, 3)*{}", "if({} >= 2 or t > 9, {}, 0)", "log(1 + {})*tanh({})"]

    def formula(depth):
        if depth == 0:
            return rng.choice([*species, "a", "b", "N", "0.35", "2/7", "1e-9"])
        return "(" + rng.choice(forms).format(formula(0), formula(depth - 1)) + ")"

    lines = [f"{species[0]} -> 0 ; a*b*t*{species[0]}/N", "time: t"]
    for name in species:
        products = " + ".join(f"{rng.randint(3, 5)} {each}" for each in rng.sample(species, rng.randint(0, 2)))
        sign, factor = rng.choice([("@", ""), (";", f"{name}*")])
        lines.append(f"{rng.randint(1, 2)} {name} -> {products} {sign} {factor}{formula(rng.randint(0, 2))}")
    lines += rng.sample(
        ["a = 1/3", "b = 0.25", "N = 80", f"target: {species[1]} >= N/2", f"extinct: {', '.join(species)}"], 3
    )
    if "N = 80" in lines:
        lines += [f"{name} = {rng.choice(['7', '5%', '0', '2.5'])}" for name in species]
    return "\n".join(lines)


@both_formats
@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 200), marks=pytest.mark.slow)])
def test_random_models_come_back_equal(tmp_path, ending, seeds):
    for seed in seeds:
        model = parse_model(random_text(seed))
        assert_same(model, back(tmp_path, ending, model))


@both_formats
@pytest.mark.parametrize(("name", "text"), [("m.ant", ANTIMONY), ("m.jl", CATALYST)], ids=["antimony", "catalyst"])
def test_other_tools_models_come_back_equal(tmp_path, ending, name, text):
    model = loaded(tmp_path, text, name)
    assert_same(model, back(tmp_path, ending, model))


@pytest.mark.slow
@both_formats
def test_the_public_files_come_back_equal(tmp_path, ending, data):
    paths = [path for path in sorted((data / "sbml").rglob("*.xml")) if "l2v" not in path.name]
    assert len(paths) > 40
    for model in map(load_model, paths):
        assert_same(model, back(tmp_path, ending, model))


HOSTS = "Sh + Iv -> Ih + Iv @ 3\nIh -> Sh @ 1\nSv + Ih -> Iv + Ih @ 3\nIv -> Sv @ 1\n"
SIS = "S + I -> 2 I @ 2\nI -> S @ 1\n"


@both_formats
@pytest.mark.parametrize(
    ("text", "values", "start", "later"),
    [
        (SIS, {"N": 30}, {"I": 4}, {"N": 50}),
        (SIS, {}, {"I": "10%"}, {"N": 50}),
        (SIS + "S = 27\nI = 3", {}, {"I": 8}, {}),
        (SIS + "S = 27\nI = 3", {"N": 60}, None, {}),
        (SIS + "S = 30 - seeds\nI = seeds\nseeds = 2", {"seeds": 5}, None, {}),
        ("0 -> A @ 1\nA -> B @ 1\nB -> 0 @ 1\nA = 5\nB = 6", {"N": 20, "B": 1}, None, {}),
        (HOSTS + "Sh = 8\nIh = 2\nSv = 19\nIv = 1", {}, {"Ih": 5}, {}),
        (HOSTS + "Nh = Sh + Ih\nNv = Sv + Iv", {"Nh": 10, "Nv": 20}, {"Ih": 3}, {}),
        (HOSTS + "Nh = Sh + Ih\nNv = Sv + Iv", {"Nh": 10, "Nv": 20}, None, {"Nh": 15, "Nv": 20, "Ih": 1}),
    ],
)
def test_the_values_that_are_given_become_the_files_own(tmp_path, ending, text, values, start, later):
    model = parse_model(text)
    expected = set_up(model, values | later, start=start)
    found = set_up(back(tmp_path, ending, model, values, start=start), later)
    assert (found.system.exact_values, list(found.start)) == (expected.system.exact_values, list(expected.start))


def test_seasons_are_written_in_sbmls_own_time(tmp_path):
    model = parse_model("I -> 2 I @ 1 + cos(2*pi*t/365)\nI -> 0 @ 1\nI = 3")
    assert back(tmp_path, "xml", model).reactions == tuple(timed_model(model, None).reactions)


def test_sbml_says_what_other_tools_will_miss_and_what_was_respelled(tmp_path):
    with pytest.warns(SymsisWarning, match="values for beta, N and initial counts"):
        assert back(tmp_path, "xml", "sis").initial == {}
    with pytest.warns(SymsisWarning, match="Infecté is Infecte"):
        model = back(tmp_path, "xml", parse_model("Infecté -> 0 @ 1\nInfecté = 3"), target="Infecté <= 1")
    assert str(model.target) == "Infecte <= 1"


def test_an_edit_of_the_sbml_holds(tmp_path):
    text = convert(parse_model("S + I -> 2 I @ 2\nI -> S @ 1\nS = 9\nI = 1"), format="sbml")
    model = loaded(tmp_path, text.replace('initialAmount="9"', 'initialAmount="19"'), "m.xml")
    assert (model.initial, model.defaults) == ({"S": 19, "I": 1}, {"N_sbml": 10})


def test_the_command_writes_whole_files_and_spares_its_input(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["convert", "sis", "beta=2", "N=100", "--start", "I=50", "--extinct", "I", "--out", "m.sbml"]) == 0
    with warnings.catch_warnings(action="error", category=SymsisWarning):
        assert symsis.extinction("m.sbml", method="exact")["exact"].log_time == pytest.approx(18.668298, abs=1e-5)
    assert run(["convert", "m.sbml"]) == 0
    assert "extinct: I" in capsys.readouterr().out
    before = (tmp_path / "m.sbml").read_bytes()
    for words in ["m.sbml", "--out", "m.sbml"], ["sis", "bta=2", "--out", "m.sbml"], ["sis", "--out", "m.jl"]:
        assert run(["convert", *words]) == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
    with pytest.raises(InputError, match="'text' or 'sbml'"):
        convert("sis", format="antimony")
