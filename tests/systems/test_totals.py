import warnings

import pytest
import sympy

import symsis
from symsis import InputError, SymsisWarning, parse_model
from symsis.questions.setup import set_up

ROSS = """
Nh = Sh + Ih
Nv = Sv + Iv
Sh -> Ih ; 2*Sh*Iv/Nh
Ih -> Sh ; Ih
Sv -> Iv ; 3*Sv*Ih/Nh
Iv -> Sv ; 4*Iv
"""
FILED = "Sh = 99, Ih = 1, Sv = 195, Iv = 5"
TYPED = "Nh = 150\nNv = 300\nIh = 10"


@pytest.mark.parametrize(
    ("more", "values", "start", "counts"),
    [
        ("", {"Nh": 150, "Nv": 300}, {"Ih": 86, "Iv": 100}, [64, 86, 200, 100]),
        ("", {"Nh": 150, "N": 450}, {"Sh": 140}, [140, 10, 300, 0]),
        ("", {"Nv": 300, "Sv_total": "2/3"}, {"Ih": "2%"}, [141, 9, 300, 0]),
        ("", {"Nh": 150}, {"Ih": 1, "Sv": 20, "Iv": 5}, [149, 1, 20, 5]),
        ("", {}, {"Nh": 150, "Nv": 300, "Ih": 1}, [149, 1, 300, 0]),
        ("", {"N": 450, "Sv_total": "2/3"}, {"Ih": 1}, [149, 1, 300, 0]),
        ("N = 450", {"Nv": 50}, {"Ih": 1}, [399, 1, 50, 0]),
        ("N = Nh + Nv", {"Nh": 5, "Nv": 50}, {"Ih": 1}, [4, 1, 50, 0]),
        (FILED, {}, None, [99, 1, 195, 5]),
        (FILED, {"Nh": 150}, None, [149, 1, 195, 5]),
        (TYPED, {}, None, [140, 10, 300, 0]),
        (TYPED, {"Nv": 30}, {"Iv": 3}, [150, 0, 27, 3]),
    ],
)
def test_totals_complete_the_start(more, values, start, counts):
    with warnings.catch_warnings(action="error"):
        setup = set_up(parse_model(ROSS + more), values, start=start, counts=True)
    assert (setup.start.tolist(), setup.values["N"]) == (counts, sum(counts))


def test_the_totals_of_the_text_are_scaled_to_another_n():
    with pytest.warns(SymsisWarning, match="scaled to N = 900"):
        assert set_up(parse_model(ROSS + TYPED), {"N": 900}).start.tolist() == [290, 10, 600, 0]


def test_the_first_species_as_written_takes_the_rest():
    model = parse_model("R -> S @ 1\nS + I -> 2 I @ 3\nI -> R @ 1\nH = S + I + R")
    assert set_up(model, {"H": 50}, start={"I": 2}).start.tolist() == [0, 48, 2]


def test_hosts_beside_vectors_that_are_born_and_die():
    model = parse_model(ROSS.replace("Iv -> Sv", "0 -> Sv ; 80\nSv -> 0 ; 4*Sv\nIv -> 0").replace("Nv = Sv + Iv", ""))
    assert set_up(model, {"Nh": 150}, start={"Ih": 1, "Sv": 20}).start.tolist() == [149, 1, 20, 0]


@pytest.mark.parametrize(
    ("more", "values", "fault"),
    [
        ("", {}, "Nh has no value"),
        ("", {"Nh": 150}, "Nv has no value"),
        ("", {"Nh": 150, "Nv": 300, "N": 400}, "N = 400 does not agree with Nh = 150, Nv = 300"),
        ("", {"Nh": 500, "N": 400}, "leave Nv = -100"),
        ("", {"Nh": 0.5, "Nv": 300}, "Nh is a count"),
        ("", {"Sv_total": 300, "N": 450}, "share of N.*give Nv=300"),
        (TYPED + "\nN = 7", {}, "N = 7 does not agree"),
        ("cases = Ih + Iv\ntarget: cases > 3", {"cases": 3}, "no conserved sum"),
        ("cases = Ih + Iv\ncases = 3", {}, "line 9.*only a conserved sum"),
    ],
)
def test_faults_are_named(more, values, fault):
    with pytest.raises(InputError, match=fault):
        set_up(parse_model(ROSS + more), values)


def test_the_endemic_state_follows_ross_in_a_sweep():
    rows = symsis.run_sweep(symsis.equilibria, parse_model(ROSS), {"Nh": 100, "Nv": "200:301:3"}, workers=1).to_dict()[
        "rows"
    ]
    stable = {row["parameters"]["Nv"]: row["state"]["Ih"] * row["parameters"]["N"] for row in rows if row["stable"]}
    assert len(stable) == 3
    for vectors, infected in stable.items():
        m = vectors / 100
        assert infected == pytest.approx(100 * (6 * m - 4) / (6 * m + 3))


def test_a_target_may_name_a_total():
    found = [
        symsis.passage(parse_model(ROSS), values, start={"Ih": 1}, target=target, method="exact").rows[0].log_time
        for values, target in [({"Nh": 6, "Nv": 12}, "Iv >= Nv/2"), ({"N": 18, "Sv_total": "2/3"}, "Iv >= 6")]
    ]
    assert found[0] == pytest.approx(found[1])


@pytest.mark.slow
def test_the_theory_and_the_critical_size_take_the_proportions():
    model, counts = parse_model(ROSS), {"Nh": 150, "Nv": 300}
    assert symsis.derive(model, counts).reproduction_number in (3, sympy.sqrt(3))
    sizes = [
        symsis.critical_size(model, values, duration=30, method="exact").rows[0].size
        for values in (counts, {"Sv_total": "2/3"})
    ]
    assert sizes[0] == sizes[1]
