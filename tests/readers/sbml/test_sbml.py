import math
import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symsis
from symsis import InputError, SymsisWarning, load_model
from symsis.readers.sbml.reader import read_sbml
from tests.readers.sbml.small_files import read, same, sbml

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
def test_functions_rules_and_initial_assignments_are_written_out(level):
    model = read(
        ["S -> I; meet(beta, S, I)/total", "I -> S; mu*I"],
        {"S": 0, "I": 0},
        {"beta": None, "R0": 2, "mu": 0.5, "total": None, "seeds": 3},
        functions={"meet": "lambda(k, a, b, k*a*b)"},
        rules={"total": "S + I"},
        initially={"beta": "R0*mu", "I": "seeds", "S": "100 - I"},
        level=level,
    )
    same(model, "S + I -> 2 I ; R0*mu*S*I/(S + I)\nI -> S ; mu*I\nR0 = 2\nmu = 0.5\nS = 97\nI = 3")


def test_a_species_in_a_formula_is_its_concentration():
    def concentration(model, fill):
        model.getSpecies("A").unsetInitialAmount()
        fill(model.getSpecies("A"), InitialConcentration=2.5)

    model = read(["A A -> B; cell*k*A^2"], {"A": 0, "B": 0}, {"k": 3}, size=4, initially={"B": "2"}, edit=concentration)
    same(model, "2 A -> B ; k*A^2/4\nk = 3\nA = 10\nB = 8")


def test_local_parameters_hide_global_ones():
    def local(model, fill):
        for name, value in ("k", 5), ("own", 7):
            fill(model.getReaction(1).getKineticLaw().createLocalParameter(), Id=name, Value=value)

    model = read(["-> A; k", "A -> ; k*own*A"], {"A": 0}, {"k": 1}, edit=local)
    same(model, "0 -> A ; k\nA -> 0 ; k_r1*own*A\nk = 1\nk_r1 = 5\nown = 7\nA = 0")


def test_boundary_species_are_parameters_and_are_reported_with_those_that_follow_rules():
    model = read(["F -> A; F", "A -> W; A"], {"A": 0, "$F": 9, "$W": 4, "y": 0}, rules={"y": "2*A"})
    same(model, "0 -> A ; F\nA -> 0 ; A\nF = 9\nA = 0")
    assert model.observed == {"F": model.symbol("F"), "W": 4, "y": 2 * model.symbol("A")}


def test_a_net_rate_is_split_only_where_it_is_one():
    with pytest.warns(SymsisWarning, match="r0 is read as two"):
        model = read(["A B <-> C; (2*A*B - 3*C)/(1 + C)"], {"A": 5, "B": 5, "C": 0})
    same(model, "A + B -> C ; 2*A*B/(1 + C)\nC -> A + B ; 3*C/(1 + C)\nA = 5\nB = 5\nC = 0")
    for reaction in "A A <-> ; A*(A - 1)", "A A <-> B; A*(A - 1)", "<-> A; (10 - A)*(9 - A)":
        assert len(read([reaction], {"A": 5, "B": 0}).reactions) == 1


def test_n_is_the_population_size_only_where_it_fits():
    reactions = ["S I -> I I; S*I/N"]
    same(read(reactions, {"S": 9, "I": 1}, {"N": 10}), "S + I -> 2 I ; S*I/N\nN = 10\nS = 9\nI = 1")
    with pytest.warns(SymsisWarning, match="renamed N_sbml"):
        assert read(reactions, {"S": 9, "I": 1}, {"N": 50}).defaults == {"N_sbml": 50}
    with pytest.warns(SymsisWarning, match="renamed N_sbml"):
        same(read(["N -> ; N"], {"N": 3}), "N_sbml -> 0 ; N_sbml\nN_sbml = 3")


def test_fractions_are_densities():
    with pytest.warns(SymsisWarning, match="fractions, not counts"):
        model = read(["S -> I; b*S*I", "I -> S; I"], {"S": 0.75, "I": 0.25}, {"b": 2})
    same(model, "S + I -> 2 I ; b*S*I/N\nI -> S ; I\nb = 2\nS = 75%\nI = 25%")
    with pytest.warns(SymsisWarning, match="taken for 1"):
        model = read(["S -> I; S*I"], {"S": 1, "I": 1e-6})
    same(model, "S + I -> 2 I ; S*I/N\nS = N*1000000/1000001\nI = N/1000001")


def test_a_species_that_would_go_negative_and_changes_no_rate_is_left_out():
    with pytest.warns(SymsisWarning, match="pool is left out"):
        same(read(["pool -> A; 2", "A -> pool; A"], {"A": 0, "pool": 1}), "0 -> A ; 2\nA -> 0 ; A\nA = 0")


@pytest.mark.parametrize(
    "formula",
    [
        "A^2.5 + root(3, A) + sqrt(A) + exp(-A) + ln(A) + log10(A) + log(2, A) + 1.5e-3 + pi + exponentiale",
        "abs(neg) + floor(A/2) + ceil(A/2) + min(A, 2, 9) + max(A, neg) + factorial(4) + max(0, neg)",
        "rem(7, A) + 10*quotient(7, A)",
        "sin(A) + cos(A) + tanh(A) + arctan(A) + sec(1/A) + arccosh(A) + coth(A)",
        "piecewise(1, A < 2, 5, (A >= 3 && A != 4) || false, 9) + piecewise(1, zero > 0, 20) + (A > 1)",
        "piecewise(7, xor(A > 1, A > 5), 1) + piecewise(100, !(1 < A < 2), 0)",
        "+".join(["A"] * 300),
    ],
    ids=lambda formula: formula[:20],
)
def test_formulas_have_the_value_that_libsbml_computes(formula):
    values = {"A": 3, "neg": -2, "zero": 0}
    model = read([f"-> A; {formula}"], {"A": 3}, {"neg": -2, "zero": 0})
    numbers = re.sub(r"\b(A|neg|zero)\b", lambda name: f"({values[name[0]]})", formula)
    expected = libsbml.SBMLTransforms.evaluateASTNode(libsbml.parseL3Formula(numbers))
    assert float(model.reactions[0].rate.subs(model.symbol("A"), 3)) == pytest.approx(expected)


def test_a_quotient_is_cut_towards_zero_as_mathml_says():
    same(read(["-> A; 100 + rem(-7, 3) + 10*quotient(-7, 3)"], {"A": 0}), "0 -> A ; 79\nA = 0")


@pytest.mark.parametrize(
    ("law", "options", "fault"),
    [
        ("A", {"edit": lambda m, fill: fill(m.createAlgebraicRule(), Math="k - 1")}, "algebraic rules"),
        ("A", {"edit": lambda m, _: m.getReaction(0).setFast(True), "level": (3, 1)}, "fast reactions"),
        ("A", {"edit": lambda m, _: m.setConversionFactor("k")}, "conversion factors"),
        ("A", {"edit": lambda m, _: m.getReaction(0).unsetKineticLaw()}, "r0: it has no kinetic law"),
        ("A", {"edit": lambda m, _: m.getReaction(0).getReactant(0).setStoichiometry(0.5)}, "whole number, not 1/2"),
        ("A", {"edit": lambda m, _: m.getSpecies(0).unsetInitialAmount()}, "A has no initial amount"),
        ("A", {"edit": lambda m, _: m.getSpecies(0).setCompartment("A")}, "compartment 'A' of A is not defined"),
        ("delay(A, 1)", {}, r"line \d+, reaction r0: a delay is not supported"),
        ("rateOf(A)", {}, "rateOf is not supported"),
        ("A*q", {}, "'q' is not defined"),
        ("A*k", {"rules": {"k": "2*k"}}, "in terms of itself"),
        ("A*10^10^10", {}, "an exponent may be at most"),
        ("A/0", {}, "not a finite real number"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(law, options, fault):
    with pytest.raises(InputError, match=f"m.xml.*{fault}"):
        read([f"A -> ; {law}"], {"A": 1}, {"k": 1}, **options)


def test_a_required_package_is_refused():
    package = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
    text = sbml(["A -> ; A"], {"A": 1}, level=(3, 1)).replace("<sbml ", f"<sbml {package} ")
    with pytest.raises(InputError, match="package 'comp'"):
        read_sbml(text.encode(), "m.xml")


def test_any_encoding(tmp_path):
    text = sbml(["A -> ; A"], {"A": 1}).replace("<model", '<model name="é"')
    for encoding in "utf-8-sig", "utf-16", "cp1252":
        (tmp_path / "m.xml").write_text("\n" + text, encoding=encoding, newline="\r\n")
        same(load_model(tmp_path / "m.xml"), "A -> 0 ; A\nA = 1")


PIECES = ["", "0", "-1", "NaN", "INF", "1e999", "A", "k", "f", "cell", "r0", "N", "true", "false", "ci", "lt", "piece"]


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(PIECES)), min_size=1, max_size=2))
def test_a_damaged_file_gives_a_model_or_an_error_that_names_it(changes):
    text = sbml(
        ["A -> B; f(k)*A^2", "B <-> A; piecewise(k*B - A, B > 1, 0)"],
        {"A": 4, "B": 0, "$F": 1},
        {"k": 1, "h": 2},
        functions={"f": "lambda(x, 2/x)"},
        rules={"h": "A*F"},
        initially={"B": "h"},
    )
    for place, piece in changes:
        spots = list(re.finditer(r'(?<==")[^"/]*(?=")|(?<=> )\w+(?= <)|(?<=<)\w+(?=/>)', text))
        spot = spots[place % len(spots)]
        text = text[: spot.start()] + piece + text[spot.end() :]
    try:
        with warnings.catch_warnings(action="ignore", category=SymsisWarning):
            assert read_sbml(text.encode(), "m.xml").reactions
    except InputError as error:
        assert str(error).startswith("m.xml")


def test_both_levels_of_each_test_suite_case_give_one_model(data):
    eventful = []
    for case in sorted((data / "sbml" / "dsmts").glob("0*")):
        second, third = (load_model(path) for path in sorted(case.glob("*.xml")))
        assert str(second) == str(third).removesuffix("; also at the start")  # level 2 has no initialValue
        eventful += [int(case.name)] * len(third.events)
    assert eventful == [28, 29, 32, 33]


def test_biomodels(data):
    cao, roda, smith = sorted((data / "sbml").glob("BIOMD*"))
    with pytest.warns(SymsisWarning, match="ES is left out"):
        assert load_model(cao).species == ("X",)
    with pytest.warns(SymsisWarning, match="fractions"):
        fractions = load_model(smith)
    for model, values, reproduction in (
        (load_model(roda), {}, 2.09e-7 * 5999755 / 1.009),
        (fractions, {"N": 7_900_000}, 0.5 / 0.33),
    ):
        rows = symsis.simulate(model, values, until=1000, points=2, method="ode").to_dict()["rows"]
        spared = rows[1]["mean"]["Susceptible"] / rows[0]["mean"]["Susceptible"]
        assert math.log(spared) == pytest.approx(-reproduction * (1 - spared), rel=1e-3)  # the final size


def test_a_stoichiometry_that_an_initial_assignment_sets_fixes_its_parameters():
    def named(model, fill):
        fill(model.getReaction(0).getProduct(0), Id="litter")

    with pytest.warns(SymsisWarning, match="n cannot be set"):
        model = read(["A -> B; A/n"], {"A": 1, "B": 0}, {"n": 2}, initially={"litter": "n + 1"}, edit=named)
    same(model, "A -> 3 B ; A/2\nA = 1\nB = 0")


def test_a_parameter_that_only_initial_assignments_use_can_be_set():
    initially = {"I": "piecewise(seeds, flag == 0, 1/(seeds - 1))", "S": "N - I"}
    model = read(["S -> I; S*I"], {"S": 0, "I": 0}, {"seeds": 3, "flag": 0, "N": 10}, initially=initially)

    def start(**values):
        return symsis.simulate(model, values, until=1, points=2, seed=1).to_dict()["about"]["start"]

    assert (start(), start(seeds=5), start(seeds=2, flag=1)) == ({"S": 7, "I": 3}, {"S": 5, "I": 5}, {"S": 9, "I": 1})
    with pytest.raises(InputError, match="no finite number"):
        start(seeds=1, flag=1)
