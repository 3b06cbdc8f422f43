import json
import warnings

import pytest

import symsis
from symsis import InputError, SymsisWarning, parse_model


@pytest.mark.parametrize("arrow", ["<->", "<-->", "<=>", "⇌", "↔", r"\rightleftharpoons"])
def test_a_reversible_reaction_is_two(arrow):
    assert parse_model(f"2 X {arrow} 3 X @ k1, min(k2, 3)") == parse_model("2 X -> 3 X @ k1\n3 X -> 2 X @ min(k2, 3)")
    assert parse_model(f"{arrow} X ; a*N, b*X") == parse_model("0 -> X ; a*N\nX -> 0 ; b*X")


def test_two_rates_or_a_decimal_comma():
    with pytest.raises(InputError, match=r"column 12: .*as in 0\.5"):
        parse_model("A <-> B @ 0,5")
    with pytest.warns(SymsisWarning, match="two rates, 1 and 5"):
        parse_model("A <-> B @ 1,5")
    with pytest.raises(InputError, match="column 18"):
        parse_model("A <-> B @ 1.5, 2 ,5")


@pytest.mark.parametrize("constant", ["beta/N", "beta/(S + I)", "beta*(1 + d)/N"])
def test_a_constant_that_divides_by_the_population_again(constant):
    with pytest.warns(SymsisWarning, match="column 16: '@' divides by N itself.*';'"):
        parse_model(f"S + I -> 2 I @ {constant}")


@pytest.mark.parametrize("line", ["S + I -> 2 I @ b*N/(S + I)", "S + I -> 2 I @ b/(1 + I/N)", "0 -> I @ a/N"])
def test_other_uses_of_n_in_a_constant_pass(line):
    with warnings.catch_warnings(action="error"):
        assert "N" in str(parse_model(line))


def test_results_list_the_reactions_that_were_inferred():
    with pytest.warns(SymsisWarning):
        model = parse_model("S' = -beta*S*I/N + I\nI' = beta*S*I/N - I")
    listed = "S + I -> 2 I at the rate I*S*beta/N; I -> S at the rate I"
    swept = symsis.run_sweep(symsis.equilibria, model, {"beta": [2, 3]}, workers=1)
    for result in symsis.extinction(model, {"beta": 2, "N": 9}, method="exact"), swept:
        stored = json.loads(result.to_json())
        assert [note.endswith(listed) for note in stored["notes"]].count(True) == 1
        assert stored["about"]["inferred_reactions"] == ["S + I -> 2 I ; I*S*beta/N", "I -> S ; I"]
        assert listed in " ".join(result.to_text().split())


LOCKDOWN = "S + I -> 2 I @ if(closed > 0, 0, 3)\nI -> S @ 1\nclosed = 0\nS = 99, I = 1\n"


def test_a_typed_event_fires():
    model = parse_model(
        "X -> 0 @ k\nk = 0\nX = 100\nspecies: X, V\nV = 0\nobserved: both = X + V\n"
        "event pulse: when t >= 1 set V = V + X/4, X = 0.75*X, k = log(3); priority 2"
    )
    rows = symsis.simulate(model, method="ode", until=2, points=2).to_dict()["rows"]
    assert [rows[-1]["mean"][name] for name in ("X", "V", "both")] == pytest.approx([25, 25, 50])


def test_a_parameter_that_an_event_sets_may_be_zero():
    model = parse_model(LOCKDOWN + "event: when I > 20 set closed = 1")
    assert model.reactions[0].constant.subs(model.symbol("closed"), 0) == 3
    assert model.time is None


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("event: I > 20 set closed = 1", "column 8: expected 'when'"),
        ("event: when I > 20, closed = 1", "'set'"),
        ("event: when I > 20 set closed = 0,5", "did you mean 0.5"),
        ("event: when I > 20 set closed = 1; delay 3", "'priority' or"),
        ("event: when I > 20 set N = 1", "only species and parameters"),
        ("event: when I > 20 set a = 1\na = 2*I", "defined by a formula"),
        ("observed: I = S", "is a species"),
        ("observed: cases = p*I", "cannot depend on p"),
        ("parameters: closd", "did you mean 'closed'"),
        ("constant: e", "only pi"),
    ],
)
def test_faults_in_declarations(line, fault):
    with pytest.raises(InputError, match=f"line 5, .*{fault}"), warnings.catch_warnings(action="ignore"):
        parse_model(LOCKDOWN + line)


def test_a_parameter_of_the_start_alone_can_be_set():
    model = parse_model("S + I -> 2 I @ 2\nI -> S @ 1\nN = S + I\nN = 200\nI = share*N\nshare = 0.1")
    for values, infected in ({}, 20), ({"share": 0.25}, 50):
        rows = symsis.simulate(model, values, method="ode", until=1, points=2).to_dict()["rows"]
        assert rows[0]["mean"] == pytest.approx({"S": 200 - infected, "I": infected})
