"""R₀ and the threshold where nobody says what dies out. Each expected value is worked out by hand."""

import math

import pytest
import sympy

import symsis
from symsis.errors import NotApplicableError
from symsis.model.events import Event
from symsis.model.symbols import count

SIR = "S + I -> 2 I @ beta\nI -> R @ gamma\nbeta = 3\ngamma = 2\n"
SIDARTHE = """
    S -> I ; S*(beta*I + 0.1*D + 0.2*A)/N
    I -> D @ 0.2
    I -> A @ 0.3
    D -> H @ 0.5
    A -> T @ 0.25
    T -> H @ 0.1
    T -> X @ 0.01
    beta = 0.6
"""
HOSPITAL = """
    S -> E ; beta*S*(I + H/2)/(S + E + I + H + R)
    E -> I + Cases @ 1
    I -> H @ 0.25
    I -> R @ 0.25
    H -> R @ 0.1
    H -> 0 @ 0.1
    beta = 1
    S = 900
    I = 100
"""
VECTOR = """
    Sh + Iv -> Ih + Iv @ beta
    Sv + Ih -> Iv + Ih @ 4
    Ih -> Rh @ 0.5
    Iv -> Sv @ 1
    beta = 6
    Sh = 240
    Ih = 10
    Sv = 750
"""
QUARANTINE = """
    S + I -> 2 I ; beta*S*I
    S + I -> Sq + I ; 0.1*S*I
    Sq -> S @ 0.1
    I -> 0 @ 2
    beta = 0.005
    S = 800
    Sq = 200
    I = 1
"""
BIRDS = "S -> 2 S ; r*S*(1 - S/K)\nS + I -> 2 I ; beta*S*I\nI -> 0 @ 2\nr = 1\nK = 500\nbeta = 0.01\n"
SITES = "X + S -> 2 S @ 4\nS -> X @ 1\nS + I -> 2 I @ beta\nI -> X @ 1\nbeta = 2"
WATER = "S + W -> I + W @ beta\nI -> I + W @ 8\nW -> 0 @ 4\nI -> R @ 1\nbeta = 2\nN = 500\nS = 500"
SLOW = pytest.mark.slow

# Each case: the text, the infected species, R₀, the threshold in beta, and the densities without infection.
CASES = {
    "sir": (SIR, "I", 3 / 2, 2, {"S": 1}),
    "recovery typed first": ("I -> R @ 2\nS + I -> 2 I @ beta\nbeta = 3", "I", 3 / 2, 2, {"S": 1}),
    "the dead leave": ("I -> 0 @ 1\nI -> R @ 1\nS + I -> 2 I @ beta\nbeta = 3", "I", 3 / 2, 2, {"S": 1}),
    "seird": ("S + I -> E + I @ beta\nE -> I @ 5\nI -> R @ 0.4\nI -> D @ 0.1\nbeta = 2", "I E", 4, 0.5, {"S": 1}),
    "siqr": (SIR + "I -> Q @ 3\nQ -> R @ 1", "I", 3 / 5, 5, {"S": 1}),
    "leaky quarantine": (SIR + "I -> Q @ 2\nQ -> R @ 1\nS + Q -> I + Q @ 1", "I Q", 5 / 4, 2, {"S": 1}),
    "sidarthe": (SIDARTHE, "I D A", (0.6 + 0.04 + 0.24) / 0.5, 0.5 - 0.28, {"S": 1}),
    "hospital": (HOSPITAL, "E I H", 2 + 1.25, 1 / 3.25, {"S": 900}),
    "vector": (VECTOR, "Iv Ih", 3, 6 / 9, {"Sh": 0.25, "Sv": 0.75}),
    "water": (WATER, "W I", 2, 0.5, {"S": 1}),
    "waning vaccine": (SIR + "S -> V @ 1\nV -> S @ 3", "I", 9 / 8, 8 / 3, {"S": 0.75, "V": 0.25}),
    "vaccine for life": (SIR + "S -> V @ 0.01", "I", 3 / 2, 2, {"S": 1}),
    "leaky vaccine": (SIR + "V + I -> 2 I @ beta/3\nV = 50%\nI = 1%", "I", 1, 3, {"S": 0.5, "V": 0.5}),
    "deaths without births": (SIR + "S -> 0 @ 0.5\nI -> 0 @ 0.5\nR -> 0 @ 0.5", "I", 6 / 5, 2.5, {"S": 1}),
    "quarantined susceptibles": (QUARANTINE, "I", 2.5, 0.002, {"S": 1000}),
    "logistic hosts": (BIRDS, "I", 2.5, 0.004, {"S": 500}),
    "hosts on empty sites": (SITES, "I", 1.5, 4 / 3, {"X": 0.25, "S": 0.75}),
    "spillover": (
        SIR + "H + I -> J + I @ 1\nH + J -> 2 J @ 1\nJ -> Z @ 1\nS = 80\nH = 20",
        "I J",
        1.2,
        2.5,
        {"S": 0.8, "H": 0.2},
    ),
    "lockdown": (SIR.replace("@ beta", "@ if(t < 10, beta, beta/5)"), "I", 3 / 2, 2, {"S": 1}),
    "fading contact": (SIR.replace("@ beta", "@ beta*exp(-t)") + "time: t", "I", 3 / 2, 2, {"S": 1}),
    "switch at the first case": (SIR.replace("@ gamma", "; if(I > 0, gamma*I, 0)") + "N = 90", "I", 3 / 2, 2, {"S": 1}),
    "0/0": ("S + I -> 2 I @ beta\nI -> R ; 2*I^2/(I + R)\nbeta = 3", "I", 3 / 2, 2, {"S": 1}),
}
QUICK = {"sir", "recovery typed first", "vaccine for life", "lockdown"}


def cases(quick):
    return [pytest.param(name, marks=() if name in quick else SLOW) for name in CASES]


@pytest.mark.parametrize("name", cases({*QUICK, "seird", "vector", "water", "waning vaccine"}))
def test_threshold_names_the_infection_and_gives_r0(name):
    text, infected, number, critical, state = CASES[name]
    record = symsis.threshold(symsis.parse_model(text)).to_dict()
    assert record["infected"] == infected.split()
    assert record["about"]["control"] == "beta"
    assert record["rows"][0]["reproduction_number"] == pytest.approx(number, rel=1e-7)
    assert record["rows"][0]["threshold"] == pytest.approx(critical, rel=1e-7)
    present = {key: value for key, value in record["disease_free_state"].items() if value}
    assert present == pytest.approx(state, rel=1e-7)


@pytest.mark.parametrize("name", cases(QUICK))
def test_derive_gives_the_same_r0(name):
    text, infected, number, _, _ = CASES[name]
    model = symsis.parse_model(text)
    theory = symsis.derive(model)
    assert theory.infected == tuple(infected.split())
    assert theory.reproduction_value == pytest.approx(number, rel=1e-9)
    assert bool(theory.reproduction_number.free_symbols) == (name != "0/0")
    assert any("numerical" in note for note in theory.notes) == (name == "0/0")
    assert any("t = 0" in note for note in theory.notes) == (name in ("lockdown", "fading contact"))
    assert "Infected species: " in theory.to_text()


def test_the_report_names_the_state_of_the_users_start():
    result = symsis.threshold(symsis.parse_model(SIR), {"S": 590, "I": 10, "R": 400})
    assert result["mf"].reproduction_number == pytest.approx(0.9)
    assert "Infected species: I. Disease-free state: S = 600, R = 400." in result.to_text()


def test_two_strains_still_ask():
    for second in ("S + J -> 2 J @ 2\nJ -> R @ 1", "S + J -> 2 J @ 2\nJ -> R @ 1\nI + J -> 2 J @ 1"):
        with pytest.raises(NotApplicableError, match=r"add a line: 'extinct: I' or 'extinct: J'$"):
            symsis.threshold(symsis.parse_model(SIR + second))


@SLOW
def test_a_kink_between_two_infected_species_is_refused():
    model = symsis.parse_model("S -> E ; beta*S*I/N\nE -> I @ 1\nI -> R ; I + min(I, E)\nbeta = 3")
    with pytest.raises(NotApplicableError, match="not in proportion to the first few"):
        symsis.threshold(model)
    assert symsis.derive(model, time_limit=2).reproduction_number is None


def test_a_control_without_a_threshold_still_tells_r0():
    with pytest.raises(NotApplicableError, match=r"no threshold in sigma.*R₀ is 4\)"):
        symsis.threshold(symsis.parse_model(CASES["seird"][0].replace("@ 5", "@ sigma")), {"sigma": 5}, control="sigma")


def test_extinction_of_sir_starts_from_one_case():
    # With one susceptible, infection has the rate 3/2 and recovery 2; two infected then last 1/4 + 1/2.
    time = symsis.extinction(symsis.parse_model(SIR), {"N": 2}, method="exact")["exact"]
    assert math.exp(time.log_time) == pytest.approx(1 / 3.5 + 1.5 / 3.5 * 0.75)


@SLOW
def test_many_age_groups_need_no_flag():
    force = " + ".join(f"I{k}" for k in range(14))
    lines = [f"S{k} -> E{k} ; beta*S{k}*({force})/N\nE{k} -> I{k} @ 1\nI{k} -> R{k} @ 1" for k in range(14)]
    model = symsis.parse_model("\n".join(lines))
    assert set(model.extinct) == {f"{stage}{k}" for stage in "EI" for k in range(14)}


def test_inference_never_renames_a_total():
    model = symsis.parse_model("Ih -> Rh @ 1\nIv -> Sv @ 1\nSh + Iv -> Ih + Iv @ 2\nSv + Ih -> Iv + Ih @ 2")
    assert model.parameters == ("Iv_total",)
    assert symsis.threshold(symsis.parse_model(VECTOR), {"Iv_total": 0.5, "Sh": 490, "Sv": 500})[
        "mf"
    ].threshold == pytest.approx(0.5)
    assert symsis.parse_model(VECTOR + "extinct: Ih, Iv").parameters == ("beta", "Sv_total")


@SLOW
@pytest.mark.parametrize("more", ["R = 30%\nI = 1%", "S -> V @ nu"])
def test_verify_tests_r0_at_the_state_of_derive(more):
    model = symsis.parse_model(SIR + more)
    assert symsis.verify(model, claim="R0 = beta/gamma").holds
    assert symsis.verify(model, claim="threshold = gamma").holds


def test_events_are_left_out_and_a_note_says_so():
    plain = symsis.parse_model(SIR + "S = 99\nI = 1")
    lockdown = Event(count("I") >= 20, (("beta", sympy.S.One),))
    model = symsis.Model(plain.reactions, plain.defaults | plain.initial, events=[lockdown])
    found, theory = symsis.threshold(model), symsis.derive(model)
    assert (found["mf"].threshold, found["mf"].reproduction_number) == pytest.approx((2, 1.5))
    assert str(theory.reproduction_number) == "beta/gamma"
    assert all("before any event" in result.notes[0] for result in (found, theory))
