"""Open populations on their likely states, against a whole box that is far larger than needed."""

import numpy as np
import pytest

import symsis
from symsis.questions.setup import aimed_model, set_up
from symsis.solvers.master import limits, trimming, truncation
from symsis.solvers.master.cells import Cells
from symsis.solvers.master.elimination import log_sum
from symsis.solvers.master.ends import eliminated
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.solve import exact_time
from symsis.solvers.master.states import mixed_chain
from symsis.solvers.master.transient import solve as transient
from symsis.watch import Watch

HOSTS = "0 -> S @ mu\nS -> 0 @ mu\nS + I -> 2 I @ 3\n"
SIR, SIS = HOSTS + "I -> 0 @ 1 + mu", HOSTS + "I -> S @ 1\nI -> 0 @ mu"
VALUES, START, BOX = {"mu": 0.2, "N": 30}, {"S": 12, "I": 3}, {"S": 100, "I": 100}


@pytest.fixture(autouse=True)
def trim_small_boxes(monkeypatch):
    monkeypatch.setattr(truncation, "SMALL_BOX", 100)
    monkeypatch.setattr(transient, "SMALL_BOX", 100)


def set_up_at(text, target=None, start=START, values=VALUES):
    setup = set_up(aimed_model(symsis.parse_model(text), target), values, start=start, counts=True, aimed=True)
    return setup.system, setup.start


def in_a_box(system, start, box=BOX, endless=False):
    budget = WorkBudget(Watch())
    return eliminated(system, mixed_chain(system, start, box, budget, endless=endless), budget, endless=endless).solved


@pytest.mark.parametrize(
    ("text", "target", "mu"),
    [
        pytest.param(SIR, None, 0.2, id="births and deaths"),
        pytest.param(SIS, None, 0.001, id="time scales far apart"),
        pytest.param(SIR, "I >= 50", 0.2, id="an unlikely target"),
        pytest.param(SIR, "I = 0 or I >= 20", 0.2, id="a certain target"),
    ],
)
def test_the_likely_states_give_the_answer_of_all(text, target, mu):
    system, start = set_up_at(text, target, values=VALUES | {"mu": mu})
    found, expected = exact_time(system, start, Watch()), in_a_box(system, start)
    assert "likely states" in found.note and found.states < len(expected.counts) and not found.error
    assert found.log_time == pytest.approx(expected.log_time, abs=1e-9)
    assert found.log_probability == pytest.approx(expected.log_probability, rel=1e-9, abs=0)


def test_states_that_are_too_few_grow_where_runs_leave(monkeypatch):
    monkeypatch.setattr(trimming, "_BOLDNESS", 0.01)
    system, start = set_up_at(SIR)
    found = exact_time(system, start, Watch())
    assert "likely states" in found.note
    assert found.log_time == pytest.approx(in_a_box(system, start).log_time, abs=1e-9)


@pytest.mark.parametrize(
    "births",
    [
        "0.5*I + 100*I^12/(56^12 + I^12)",
        pytest.param("min(106, I*max(0.535, (I - 37)/5))", marks=pytest.mark.slow),
    ],
)
def test_a_well_that_hardly_any_run_finds_is_not_cut(births):
    system, start = set_up_at(f"I -> I + E ; {births}\nE -> I @ 60\nI -> 0 @ 1", None, {"I": 2}, {"N": 1})
    expected = in_a_box(system, start, {"I": 400, "E": 30}).log_time
    assert expected > in_a_box(system, start, {"I": 30, "E": 30}).log_time + 0.01
    assert exact_time(system, start, Watch()).log_time == pytest.approx(expected, abs=2e-9)


@pytest.mark.slow
def test_a_well_that_a_rare_and_lasting_visitor_opens_is_not_missed():
    text = "0 -> B @ 1e-17\nB -> 0 @ 1e-14\nI -> 2 I ; I*(0.5 + 400*min(B, 1)/(150 + I))\nI -> 0 @ 1\nextinct: I"
    system, start = set_up_at(text, None, {"I": 3, "B": 0}, {"N": 1})
    expected = in_a_box(system, start, {"I": 1500, "B": 8}).log_time
    assert expected > in_a_box(system, start, {"I": 1500, "B": 0}).log_time + 1e-4
    assert exact_time(system, start, Watch()).log_time == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize(("most", "small_box"), [(2300, 1e9), (1300, 100)], ids=["boxes", "likely states"])
def test_a_limit_keeps_the_last_answer_and_tells_its_error(most, small_box, monkeypatch):
    expected = in_a_box(*set_up_at(SIR)).log_time
    monkeypatch.setattr(limits, "MAX_STATES", most)
    monkeypatch.setattr(truncation, "SMALL_BOX", small_box)
    monkeypatch.setattr(trimming, "_BOLDNESS", 0.3)
    found = exact_time(*set_up_at(SIR), Watch())
    assert 0 < abs(found.log_time - expected) < found.error < 0.05
    (caveat,) = symsis.extinction(symsis.parse_model(SIR), VALUES, start=START, method="exact")["exact"].caveats
    assert (caveat.code, caveat.serious) == ("low-cut-off", found.error > 1e-6)


def test_all_rounds_share_one_budget_and_a_hopeless_size_is_refused_early():
    watch = Watch()
    exact_time(*set_up_at(SIR), watch)
    with pytest.raises(symsis.NotApplicableError, match="--method exact"):
        exact_time(*set_up_at(SIR), Watch(), within=watch.meter.spent / 4)
    with pytest.raises(symsis.NotApplicableError, match="states"):
        exact_time(*set_up_at(SIR, None, {"S": 400_000, "I": 100_000}, VALUES | {"N": 10**6}), watch)
    assert watch.meter.spent < 0.5


@pytest.mark.parametrize("imported", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_distribution_keeps_only_the_tails_that_are_right(imported, monkeypatch):
    monkeypatch.setattr(truncation, "WHOLE_DISTRIBUTION", 0)
    text, start = SIR + "\nS -> I @ 0.01" * imported, {"S": 70, "I": 1}
    found = symsis.distribution(symsis.parse_model(text), VALUES, start=start)
    box = in_a_box(*set_up_at(text, None, start), {"S": 130, "I": 130}, endless=imported)
    logs = box.log_times - log_sum(box.log_times) if imported else box.quasi_stationary[0]
    expected = dict(zip(map(tuple, box.counts.tolist()), logs, strict=True))
    assert "likely states" in found.notes[0] and found.log_probability.min() < -30 and len(found.wells) == 1
    assert found.log_probability == pytest.approx([expected[tuple(each)] for each in found.counts.tolist()], abs=1e-2)
    assert found.mean["I"] == pytest.approx(np.exp(logs) @ box.counts[:, 1], rel=1e-10)


@pytest.mark.slow
def test_survival_on_the_likely_states_says_how_small_a_chance_it_knows(monkeypatch):
    times = np.array([1.0, 10, 30])
    in_box = transient.passage_law(*set_up_at(SIR), None, Watch(), None)
    monkeypatch.setattr(transient, "LARGE_BOX", 0)
    likely = transient.passage_law(*set_up_at(SIR), None, Watch(), None)
    assert in_box.log_error == -np.inf < likely.log_error < np.log(1e-9)
    assert np.exp(likely.law.at(times)[0]) == pytest.approx(np.exp(in_box.law.at(times)[0]), rel=1e-7, abs=1e-9)


@pytest.mark.slow
def test_many_communities_are_refused_before_any_lattice_is_built():
    towns = [SIR.replace("S", f"S{k}").replace("I", f"I{k}") + f"\nI{k} -> I{(k + 1) % 8} @ 0.1" for k in range(8)]
    system, start = set_up_at("\n".join(towns), None, {"I0": 5} | {f"S{k}": 100 for k in range(8)})
    with pytest.raises(symsis.NotApplicableError, match="states, and the limit"):
        exact_time(system, start, Watch())


def test_cells_hold_the_states_around_their_nodes():
    nodes = np.array([[0, 10, 5], [15, 0, 0], [10, 10, 5]])
    cells, grid = Cells.around(nodes, 5), np.indices((25, 25, 25)).reshape(3, -1).T
    offsets = grid[:, None] - nodes
    expected = ((offsets > -5) & (offsets <= 5)).all(axis=2).any(axis=1)
    assert np.array_equal(cells.points(), grid[expected]) and cells.size == expected.sum()
    assert np.array_equal(cells.holds(grid), expected)
    assert cells.with_stride(3).holds(grid[expected]).all()
