import pytest

import symsis
from symsis import InputError, SymsisWarning
from tests.readers.foreign_files import ANTIMONY, damaged, loaded, survives
from tests.readers.sbml.small_files import same

pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")


def test_a_model_is_told_by_its_content_and_gamma_is_a_name(tmp_path):
    text = """// SIS
    model *ward()
      species S, I, $Source;
      J0: S + I -> 2 I; force*S; J1: I -> S; pow(gamma, 2)*I;
      force := β*I/100;
      S = 50; I = 50; Source = 1; beta = 2; gamma = 1
      S is "healthy; or # so"; S identity "urn:a",
          "urn:b"
      model notes ```one
      end```
    end
    ward is "A ward"
    """
    model = loaded(tmp_path, text)
    same(model, "S + I -> 2 I ; beta*S*I/100\nI -> S ; gamma^2*I\nbeta = 2\ngamma = 1\nS = 50\nI = 50")
    assert symsis.extinction(model, method="exact")["exact"].log_time == pytest.approx(18.668298, abs=1e-5)


def test_species_are_concentrations_unless_they_are_substance_only(tmp_path):
    text = "J in C: 2A => B; C*k*A² \\\n + log(k)*A*B\nsubstanceOnly B\nC = 4; A = 1; A = 10/C; B = 3; k = 5"
    same(loaded(tmp_path, text), "2 A -> B ; k*A^2/4 + ln(k)*A*B/4\nk = 5\nA = 10\nB = 3")


def test_a_value_is_worked_out_once_and_a_rule_always(tmp_path):
    text = "A => ; A*M\nM {} 2*A\nA = 5"
    same(loaded(tmp_path, text.format("="), "m.ant"), "A -> 0 ; A*M\nM = 10\nA = 5")
    same(loaded(tmp_path, text.format(":=")), "A -> 0 ; 2*A^2\nA = 5")
    same(loaded(tmp_path, text.format("=")), "A -> 0 ; 2*A^2\nA = 5")  # nothing says that this is Antimony


def test_plain_lines_keep_their_reading_as_model_text_unless_antimony_differs(tmp_path):
    text = "J0: S + I -> 2 I; b*S*I\nJ1: I -> S; I\nI = 3; b = 2"
    assert loaded(tmp_path, text, "m.ant").text(stored=True) == symsis.parse_model(text).text(stored=True)
    assert loaded(tmp_path, "A => ; A*exp(-time)", "m.ant").time == "t"
    with pytest.warns(SymsisWarning, match="read as two"):
        same(loaded(tmp_path, "A -> B; 2*A - B", "m.ant"), "A -> B ; 2*A\nB -> A ; B")


def test_functions_events_units_and_missing_values(tmp_path):
    text = """function twice(x)
      2*x
    end
    unit thousands = 1e3 item; A has thousands; B has thousands
    A => n B; twice(k)*A; n = 2; k = 1 dimensionless; A = 0.5
    cull: at (B > 0.1), t0 = false, priority = 2, fromTrigger = false: B = 0, k = k/2
    """
    with pytest.warns(SymsisWarning) as caught:
        model = loaded(tmp_path, text)
    assert any("no initial value is given for B" in str(each.message) for each in caught)
    assert (str(model.reactions[0]), model.initial) == ("A -> 2 B", {"A": 500, "B": 0})
    assert model.reactions[0].rate == 2 * model.symbol("k") * model.symbol("A")
    (cull,) = model.events
    assert (cull.priority, cull.initial_value, cull.persistent, cull.values_from_trigger_time) == (
        2,
        False,
        True,
        False,
    )
    assert [bool(cull.trigger.subs(model.symbol("B"), n)) for n in (100, 101)] == [False, True]


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('import "other.ant"', "imports"),
        ("sub: other()", "submodels"),
        pytest.param("sub: other(" + ")," * 20_000 + "=", "submodels", id="long"),
        ("x = sub.y", "submodels"),
        ("A is B", "synonyms"),
        ("delete A", "deletions"),
        ("0 = k - 1", "algebraic rules"),
        ("d: --A--B--", "DNA strands"),
        ("model other()", "several models"),
        ("A => ; 2 k", "k follows a number but is no unit"),
        ("A => ; delay(A, 1)", "a delay"),
        ("at 2 after time > 1: A = 0", "delay"),
        ("A => ; erf(A)", "'erf' is not defined"),
        ("A => ; k*", "cannot read the formula"),
        ("A => ", "no kinetic law"),
        ("0.5 A => ; A", "whole number"),
        ("compartment A", "it is the species of line 2"),
        ("/* open", "never ends"),
    ],
)
def test_what_is_not_supported_is_refused_by_name_and_line(tmp_path, line, fault):
    with pytest.raises(InputError, match=rf"m.txt, line 4\b.*{fault}"):
        loaded(tmp_path, f"/* two\nlines */ species A = 3\nA => ; k*A; k = 1\n{line}\n")


@pytest.mark.parametrize("copies", [20, pytest.param(1500, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_a_model_or_an_error_that_names_it(tmp_path, copies):
    assert survives(tmp_path, ANTIMONY, "m.ant")
    assert 0 < sum(survives(tmp_path, damaged(ANTIMONY, seed), "m.ant") for seed in range(copies)) < copies
