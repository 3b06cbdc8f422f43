"""The critical size against scans of `extinction`, which knows nothing of the search."""

import json
import math

import numpy as np
import pytest

import symsis
from symsis.cli.main import run
from symsis.questions.first_passage.methods import METHODS
from symsis.questions.first_passage.problem import ExtinctionMethod

SEIS = symsis.parse_model("S + I -> E + I @ 3\nE -> I @ 2\nI -> S @ 1")
VECTORS = "0 -> H ; 4*V*(N - H)/N\nH -> 0 @ 1\n0 -> V ; 6*H*(3*N/4 - V)/N\nV -> 0 @ 4"
ROSS = "Sh + Iv -> Ih + Iv @ 6\nIh -> Sh @ 1\nSv + Ih -> Iv + Ih @ 9\nIv -> Sv @ 4\nSh = 80\nIh = 20\nSv = 200"
SIRS = "S + I -> 2 I @ 4\nI -> R @ 1\nR -> S @ 2"


def time(model, values, size, method="exact", **more):
    return math.exp(symsis.extinction(model, {**values, "N": size}, method=method, **more).rows[0].log_time)


@pytest.mark.parametrize(
    ("model", "values", "duration", "method", "start"),
    [
        ("sis", {"beta": 2}, 1e6, "exact", None),
        ("sis", {"beta": 2}, 1e200, "exact", None),
        ("sis", {"beta": 1.001}, 1e5, "wkb", None),  # its T falls with N up to a million
        ("sis", {"beta": 1}, 300, "exact", None),
        ("sis", {"beta": 0.8}, 40, "exact", None),
        ("sis", {"beta": 2}, 1e4, "exact", {"I": 1}),
        ("sis", {"beta": 0.5}, 10, "exact", {"I": "50%"}),
        ("simplicial-sis", {"beta": 0.95, "delta": 1}, 1e5, "wkb", None),
        (SEIS, {}, 1e5, "exact", None),
    ],
)
def test_the_size_is_the_first_to_reach_the_duration(model, values, duration, method, start):
    found = symsis.critical_size(model, values, duration=duration, method=method, start=start)
    row = found[method]
    before, there = (time(model, values, size, method, start=start) for size in (row.size - 1, row.size))
    assert before < duration <= there
    assert row.reliable
    assert row.stderr is None
    assert len(found._trials[method]) <= 16
    assert "N" not in found.about["values"]


def test_the_action_alone_makes_no_promise():
    row = symsis.critical_size("sis", {"beta": 2}, duration=1e6, method="action")["action"]
    assert row.size == math.ceil(math.log(1e6) / (math.log(2) - 0.5))
    assert [caveat.code for caveat in row.caveats] == ["no-prefactor"]
    assert not row.reliable


def test_wkb_is_doubted_at_a_low_barrier_and_refuses_below_its_minimum():
    row = symsis.critical_size("sis", {"beta": 1.05}, duration=100, method="wkb")["wkb"]
    assert "low-barrier" in [caveat.code for caveat in row.caveats]
    assert time("sis", {"beta": 1.05}, row.size - 1, "wkb") < 100 <= time("sis", {"beta": 1.05}, row.size, "wkb")
    with pytest.raises(symsis.NotApplicableError, match="never below 84"):
        symsis.critical_size("sis", {"beta": 1.05}, duration=20, method="wkb")


def test_a_new_method_is_served_even_if_it_refuses_small_sizes(monkeypatch):
    class Root(ExtinctionMethod):
        name = summary = "root"

        def run(self, problem, watch):
            if problem.system.size < 5000:
                raise symsis.NotApplicableError("too few")
            return symsis.ExtinctionTime(self.name, math.log(problem.system.size) / 2)

    monkeypatch.setitem(METHODS._methods, "root", Root())
    found = symsis.critical_size("sis", {"beta": 2}, duration=2000.0001, method="root")
    assert found["root"].size == 4_000_001
    assert len(found._trials["root"]) <= 12


def test_no_size_suffices_below_the_threshold():
    with pytest.raises(symsis.NotApplicableError, match=r"no size up to 1e\+12 .* no endemic state"):
        symsis.critical_size("sis", {"beta": 0.8}, duration=1000, method="exact", start={"I": 5})


@pytest.mark.slow
def test_a_short_duration_needs_only_room_for_the_start():
    found = symsis.critical_size("sis", {"beta": 2}, duration=0.1, method="exact,gillespie", start={"I": 12}, seed=1)
    assert [row.size for row in found.rows] == [12, 12]
    assert any("smallest population" in note for note in found.notes)


@pytest.mark.slow
def test_a_hopeless_sampler_is_refused_where_the_theory_points():
    with pytest.raises(symsis.NotApplicableError, match=r"at N = 365\b"):
        symsis.critical_size(
            "sis", {"beta": 2}, duration=time("sis", {"beta": 2}, 365, "wkb") / 1.01, method="gillespie"
        )


@pytest.mark.parametrize(("text", "step"), [(VECTORS, 4), (ROSS, 3)])
def test_sizes_keep_the_vectors_whole(text, step):
    model = symsis.parse_model(text)
    found = symsis.critical_size(model, duration=200, method="exact")
    size = found["exact"].size
    assert size % step == 0
    assert any(f"multiple of {step}" in note for note in found.notes)
    if text == ROSS:
        model = symsis.parse_model(ROSS.partition("\nSh = ")[0])
    values = {"Sv_total": "2/3"} if text == ROSS else {}
    starts = [{"Ih": round(n / 15), "Iv": 0} if text == ROSS else None for n in (size - step, size)]
    assert time(model, values, size - step, start=starts[0]) < 200 <= time(model, values, size, start=starts[1])


def test_the_counts_of_a_whole_population_are_scaled():
    def size(text, **more):
        return symsis.critical_size(symsis.parse_model(text), duration=100, method="exact", **more)["exact"].size

    shares = size(SIRS, start={"I": "10%"})
    assert size(SIRS + "\nS = 900\nI = 100") == size(SIRS, start={"S": 9, "I": 1}) == shares
    assert size(SIRS + "\nN = 1000\nI = 1") == size(SIRS, start={"I": 1}) != shares


@pytest.mark.slow
def test_the_error_bar_covers_the_exact_size():
    values = {"beta": 0.8}
    exact = symsis.critical_size("sis", values, duration=15, method="exact")["exact"].size
    rows = [
        symsis.critical_size("sis", values, duration=15, method="gillespie", seed=seed, workers=1).rows[0]
        for seed in range(12)
    ]
    scores = np.array([(row.size - exact) / row.stderr for row in rows])
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6
    assert all(row.reliable for row in rows)


@pytest.mark.slow
def test_a_rare_extinction_is_sampled_in_a_few_trials():
    found = symsis.critical_size("sis", {"beta": 1.5}, duration=2000, method="exact,ffs", error=0.1, seed=1, workers=1)
    assert abs(found["ffs"].size - found["exact"].size) < 3 * found["ffs"].stderr < 6
    assert len(found._trials["ffs"]) <= 6


@pytest.mark.slow
def test_classes_can_be_scaled_but_a_structure_cannot():
    ring = symsis.load_network([(k, (k + 1) % 6) for k in range(6)])
    with pytest.raises(symsis.NotApplicableError, match="fixed size"):
        symsis.critical_size("sis", {"beta": 1}, duration=1e6, network=ring)
    found = symsis.critical_size("sis", {"beta": 1}, duration=1e6, network=symsis.Classes.homogeneous(ring))
    assert found["action"].size == 72


@pytest.mark.parametrize(
    ("model", "values", "duration", "words"),
    [
        ("sis", {"beta": 2, "N": 100}, 10, "N is what"),
        ("sis", {"beta": 2}, -1, "the duration must be"),
        (symsis.parse_model("A -> 2 A ; 2*A\nA -> 0 ; A + A^2/50"), {}, 10, "no rate of this model depends on N"),
    ],
)
def test_bad_input(model, values, duration, words):
    with pytest.raises(symsis.InputError, match=words):
        symsis.critical_size(model, values, duration=duration)


@pytest.mark.slow
def test_a_sweep_with_a_checkpoint_and_figures(tmp_path, capsys):
    words = "critical-size sis beta=1.5,2 --duration 8 --method exact,gillespie --error 0.3 --seed 1 --format json"
    outputs = []
    for more in (["--workers", "1"], ["--checkpoint", str(tmp_path / "c")], ["--checkpoint", str(tmp_path / "c")]):
        assert run([*words.split(), *more, "--plot", str(tmp_path / "sweep.png")]) == 0
        outputs.append(json.loads(capsys.readouterr().out)["rows"])
    assert outputs[0] == outputs[1] == outputs[2]
    assert time("sis", {"beta": 2}, outputs[0][2]["size"] - 1) < 8 <= time("sis", {"beta": 2}, outputs[0][2]["size"])
    found = symsis.critical_size("sis", {"beta": 2}, duration=1e6, method="action,exact")
    assert found.plot().axes[0].get_title(loc="left") == "hollow: unreliable"
    assert "75" in found.to_latex()
