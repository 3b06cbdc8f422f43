import gzip
import warnings

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symsis import InputError, SymsisWarning, load_model, parse_model

CLEAN = "S + I -> 2 I @ beta*(1 + delta)\nI -> S ; mu*I^2/N\n0 -> S @ 0.001\nmu = 0.95\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("2 I", spelling) for spelling in ["2I", "2*I", "I + I", "2×I", "2·I"]),
        *(("->", arrow) for arrow in ["-->", "→", "=>", "–>"]),
        ("0 ->", "∅ ->"),
        ("0 ->", "->"),
        ("^2", "**2"),
        ("^2", "²"),
        ("*", " × "),
        ("*", "·"),
        ("0.001", "1e-3"),
        ("0.001", "1e−3"),
        ("beta", "β"),
        ("mu", "µ"),
        ("beta*(", "beta("),
        (" ", "\t"),
        (" ", "\u00a0"),
        ("\n", "  # a remark\n\n"),
        ("0.95", "19/20"),
    ],
)
def test_spellings_give_the_same_model(old, new):
    assert parse_model(CLEAN.replace(old, new)) == parse_model(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("packed", [False, True])
def test_files_however_saved(tmp_path, encoding, ending, packed):
    data = ("# café\n" + CLEAN.replace("*", "×")).replace("\n", ending).encode(encoding)
    (tmp_path / "model.txt").write_bytes(gzip.compress(data) if packed else data)
    assert load_model(tmp_path / "model.txt") == parse_model(CLEAN)


def test_mixed_encodings_are_not_guessed(tmp_path):
    (tmp_path / "model.txt").write_bytes("I -> S @ β\n".encode() + "# café".encode("cp1252"))
    with pytest.raises(InputError, match="line 2: UTF-8 is mixed"):
        load_model(tmp_path / "model.txt")


@pytest.mark.parametrize("name", ["C", "O", "Q", "E", "gamma", "lambda", "pi", "p", "x", "infection_rate", "oo"])
def test_names_are_plain_symbols(name):
    model = parse_model(f"S + I -> 2 I @ {name}\nI -> S @ 1")
    assert model.parameters == (name,)
    assert model.reactions[0].constant == sympy.Symbol(name, positive=True)


def test_an_accent_may_be_a_character_of_its_own():
    assert parse_model("Nin\u0303o -> 0 @ 1").species == ("Niño",)


def test_subscripts_and_greek_are_one_name():
    assert parse_model("S + I -> 2 I @ β₁\nI -> S @ beta1").parameters == ("beta1",)


def test_mass_action_has_falling_factorials_and_no_half():
    model = parse_model("S + 2 I -> 3 I @ k\n0 -> S @ k")
    s, i, k, n = map(model.symbol, "SIkN")
    assert [r.rate for r in model.reactions] == [k * s * i * (i - 1) / n**2, k * n]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I -> S @ 0,5", r"line 1, column 11.*did you mean 0\.5"),
        ("I -> S @ beta\nbetta = 2", "line 2, column 1.*did you mean 'beta'"),
        ("\n\nI -> S", "line 3, column 7.*rate"),
        ("I -> S @ (1 + a", r"column 16.*'\)'"),
        ("I <-> S @ 1", "two reactions"),
        ("1.5 I -> S @ 1", "whole number"),
        ("N -> S @ 1", "population size"),
        ("I -> I @ 1", "changes nothing"),
        ("I -> S @ a/b c", "above or below"),
        ("I -> S @ 1/0", "division by zero"),
        ("I -> S @ a\na = b\nb = a", "in terms of itself"),
        ("I -> S @ a\na = 1\na = 2", "line 3.*already"),
        ("I -> S @ 1\nextinct: S", "no absorbing state"),
        ("I -> S @ __import__('os').system('true')", "line 1, column 10"),
        ("I -> S ; I.real", "line 1, column 11"),
        ("I -> S ; [I for I in (1,)][0]", "line 1, column 10"),
        ("# nothing", "no reactions"),
    ],
)
def test_errors_give_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text)


def test_a_name_one_letter_from_another_is_pointed_out():
    with pytest.warns(SymsisWarning, match="line 2, column 10.*did you mean 'gamma'"):
        parse_model("I -> R @ gamma\nR -> S @ gama")


def test_a_symbolic_exponent():
    model = parse_model("S + I -> 2 I ; lambda*S*(I/N)^m\nI -> S @ 1")
    s, i, rate, m = map(model.symbol, ["S", "I", "lambda", "m"])
    assert sympy.simplify(model.large_n[0].w - rate * s * i**m) == 0


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'simplicial-sis'"):
        load_model("simplical-sis")


PIECES = [*"SIN+-*/^()@;=:,.%#019 \n", "->", "beta", "exp", "log", "min", "sqrt", "extinct", "1e9", "²", "β₁"]
FORMULAS = st.recursive(
    st.sampled_from(["S", "I", "N", "a", "beta1", "2", "0.25", "1e-3", "0"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "-"]), inner)
        | st.builds("min({}, {})".format, inner, inner)
    ),
    max_leaves=6,
)


def model_or_none(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymsisWarning)
        try:
            return parse_model(text)
        except InputError as error:
            assert str(error)
            return None


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=14).map(lambda parts: "I -> S ; " + "".join(parts)))
def test_any_text_gives_a_model_or_a_clear_error(text):
    model = model_or_none(text)
    assert model is None or model.reactions


@settings(max_examples=150)
@given(FORMULAS, st.sampled_from("@;"))
def test_what_is_written_reads_back_the_same(formula, sign):
    model = model_or_none(f"S + 2 I -> 3 I {sign} {formula}\nI -> 0 @ mu\nmu = 0.95\nI = 10%")
    assert model is None or model_or_none(str(model)) == model


def infection(rate, rest=""):
    return parse_model(f"S + I -> 2 I ; {rate}\nI -> S @ 1\n{rest}")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("log10(dose)*S*I", "log(dose)/log(10)*S*I"),
        ("LOG2 (8)*S*I", "3*S*I"),
        ("S*pow(I/N, m)", "S*(I/N)^m"),
        ("b S(t) I( t )/N", "b*S*I/N"),
        (r"\frac{\beta_0 S(t) I(t)}{N}", "beta_0*S*I/N"),
        (
            r"2\beta_{h} \cdot S \times \dfrac{I^{2}}{N}\,\exp\left(-\varepsilon\right)",
            "2*beta_h*S*I^2/N*exp(-epsilon)",
        ),
        (r"\log_{10}(d) \sqrt{S} I", "log10(d)*sqrt(S)*I"),
        ("gamma(1 + d)*beta_h(1 + d)*S*I", "gamma*(1 + d)*beta_h*(1 + d)*S*I"),
        ("b*I(N - I)", "b*I*(N - I)"),
    ],
)
def test_calls_and_latex_are_read_as_meant(typed, meant):
    with warnings.catch_warnings(action="error"):
        assert infection(typed).reactions == infection(meant).reactions


@pytest.mark.parametrize("name", ["log10", "pow", "erf", "k"])
@pytest.mark.parametrize("elsewhere", ["{} = 2", "S -> I ; {}*S*I"])
def test_a_name_that_is_a_quantity_stays_a_factor(name, elsewhere):
    with warnings.catch_warnings(action="error"):
        typed, meant = (infection(f"{name}{sign}(1 + d)*S*I", elsewhere.format(name)) for sign in ("", "*"))
    assert typed == meant


@pytest.mark.parametrize(
    ("typed", "rest", "meant", "words"),
    [
        ("k(1 + d)*S*I", "", "k*(1 + d)*S*I", "column 16: 'k' is no function"),
        ("S(t)*I", "t = 2", "S*t*I", r"read as S\*t"),
        ("S(t)*I*exp(t)", "", "S*t*I*exp(t)", r"read as S\*t"),
        ("beta(t)*S*I", "", "beta*t*S*I", r"read as beta\*t"),
        ("S*I(t - d)", "", "S*I*(t - d)", "another time"),
        ("S*I + S(0)", "", "S*I", "another time"),
        ("S*sqrt I", "", "S*sqrt*I", "needs brackets"),
    ],
)
def test_what_may_be_a_call_is_a_product_with_a_warning(typed, rest, meant, words):
    with pytest.warns(SymsisWarning, match=words):
        model = infection(typed, rest)
    assert model == infection(meant, rest)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        *(
            (f"{name}(b)*S*I", f"column 16: there is no function '{name}'")
            for name in ["besselj", "erf", "Heaviside", "atan2"]
        ),
        ("hill(I, K)*S", "there is no function 'hill'"),
        ("pow(I)*S", "column 21.*further argument"),
        ("pow(2, 10^9)", "exponent"),
        ("log10(0)", "not a finite"),
        (r"\frac{S}{0}", "division by zero"),
        (r"\frac{S} I", "denominator"),
        (r"\beta \sin I", "column 22"),
        ("(S*I}", r"'\)'"),
    ],
)
def test_a_call_that_cannot_be_read_is_refused(rate, message):
    with pytest.raises(InputError, match=message):
        infection(rate)
