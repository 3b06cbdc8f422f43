import pytest

import symsis
from symsis import InputError
from symsis.readers.model_text.target import parse_target

SIR = "S + I -> 2 I @ beta\nI -> R @ 1\n"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("I>=N/2", "I >= N/2"),
        ("I ≥ 50%", "I >= N/2"),
        (r"I \geq \frac{N}{2}", "I >= N/2"),
        ("target: I == 0", "I = 0"),
        ("I = 0 or S = 0", "I = 0 or S = 0"),
        ("I=0||S<3&&R>2", "I = 0 or S < 3 and R > 2"),
        ("(I = 0 OR S < 3) AND R > 2", "I = 0 and R > 2 or S < 3 and R > 2"),
        ("((I = 0))", "I = 0"),
        ("(S + I) < (N - 1)/2", "I + S < N/2 - 1/2"),
        ("10 <= I < 20", "10 <= I and I < 20"),
        ("2 I > β N and R > 0", "2*I > N*beta and R > 0"),
        ("I/3 + 0.1*R >= 0.35*N - 0.000125", "I/3 + 0.1*R >= 0.35*N - 0.000125"),
        ("I > 99999.9 or 0.7 < 0.9*R", "I > 99999.9 or 0.7 < 0.9*R"),
        ("max(I, R) > 5", "Max(I, R) > 5"),
    ],
)
def test_spellings(typed, meant):
    model = symsis.parse_model(SIR)
    target = parse_target(typed, model)
    assert str(target) == meant
    aimed = model.ending_at(target)
    assert symsis.parse_model(str(aimed)) == aimed != model


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("", "expected a number"),
        ("I", "expected one of"),
        ("I => 3", "write >= or <="),
        ("I != 3", "expected one of"),
        ("i > 3", "did you mean 'I'"),
        ("N > 3", "no species"),
        ("I - I > 3", "no species"),
        ("I > 0,5", "did you mean 0.5"),
        ("I > 3, R > 2", "join comparisons by 'and'"),
        ("I > 3 and", "column 10"),
        ("(I > 3", r"'or' or '\)'"),
        ("I > S + 10%", "percentage"),
        ("__import__('os') > I", "column 1"),
        ("(" * 500 + "I > 3" + ")" * 500, "nested"),
        (" and ".join(f"(I = {k} or R = {k})" for k in range(40)), "at most 64"),
        ("I > 1" + " " * 10_000, "limit"),
        (3, "must be text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_named(typed, cause):
    with pytest.raises(InputError, match=cause):
        parse_target(typed, symsis.parse_model(SIR))


def test_the_line_in_model_text_has_definitions_and_parameters_of_its_own():
    model = symsis.parse_model(f"{SIR}cases = I + R\ncap = 0.3\ntarget: cases > cap*N  # a remark")
    assert (str(model.target), model.parameters, model.defaults["cap"] * 10) == ("I + R > N*cap", ("beta", "cap"), 3)
    assert str(parse_target("cases = 7", model)) == "I + R = 7"
    assert model.ending_at(None) == symsis.parse_model(SIR)
    with pytest.raises(InputError, match=r"line 4.*already on line 3"):
        symsis.parse_model(f"{SIR}target: I = 0\ntarget: S = 0")


def test_a_reaction_may_still_be_labelled_target():
    model = symsis.parse_model("target: S + I -> 2 I @ beta\nI -> R @ 1")
    assert model == symsis.parse_model(SIR)
