"""Extinction from a weakly damped focus, against the master equation, and the models that must be left to others."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import symsis
from symsis.errors import NotApplicableError
from symsis.questions.first_passage.processes import guided_process
from symsis.questions.setup import sampling_options, set_up
from symsis.questions.starts import start_counts
from symsis.sampling.options import Stop
from symsis.sampling.processes.factory import process_for
from symsis.sampling.rare_events import choice
from symsis.sampling.rare_events.focus.estimate import MisguidedError, checked, converged
from symsis.sampling.rare_events.focus.plan import find_focus, planned
from symsis.sampling.rare_events.focus.replica import replica
from symsis.watch import Watch
from symsis_ext.importance import look_up, rebalance

SIR = "0 -> S @ mu\nS + I -> 2 I @ beta\nI -> 0 @ gamma + mu\nS -> 0 @ mu\n"
SEIR = "0 -> S @ mu\nS + I -> E + I @ beta\nE -> I @ sigma\nI -> R @ gamma\n" + "".join(
    f"{name} -> 0 @ mu\n" for name in "SEIR"
)
PREY = "X -> 2 X @ 1\n2 X -> X @ 0.3\nX + Y -> 2 Y @ 1\nY -> 0 @ 1\nextinct: Y"
TOWNS = "".join(
    f"0 -> S{a} @ 0.02\nS{a} -> 0 @ 0.02\nI{a} -> 0 @ 1\nS{a} + I{a} -> 2 I{a} @ 3\nS{a} + I{b} -> I{a} + I{b} @ tie\n"
    for a, b in ("12", "21")
)
TOWN = {"mu": 0.04, "gamma": 1, "beta": 3.12, "N": 2500}
MEASLES = {"mu": 0.02, "gamma": 100, "beta": 1500}


def work(seed=1, error=0.15, workers=1):
    return sampling_options("ffs", seed, error, workers, Watch())


def process_of(text, values, start=None):
    setup, watch = set_up(symsis.parse_model(text), values, start=start, counts=True), Watch()
    return guided_process(setup, start_counts(setup, watch), watch)


def focus_of(text, values, start=None):
    return find_focus(process_of(text, values, start), work())


def exact(text, values, start=None):
    return symsis.extinction(symsis.parse_model(text), values, start=start, method="exact")["exact"].log_time


def split(focus, **options):
    return converged(focus, planned(focus, work(**options).error)[0], work(**options))


@pytest.fixture(scope="module")
def prey():
    return focus_of(PREY, {"N": 50})


def test_a_start_from_which_most_runs_die_at_once():
    """The time from the focus is longer by far more than the error."""
    start = {"X": 50, "Y": 1}
    estimate = split(focus_of(PREY, {"N": 50}, start))
    assert estimate.value == pytest.approx(exact(PREY, {"N": 50}, start), abs=3 * estimate.stderr)
    assert estimate.stderr <= 0.15
    assert not estimate.caveats


def test_measles_is_planned_within_its_events():
    """The damping is μR₀/2 and the frequency nearly √(μγ(R₀ − 1)). Sampling gives ln T = 7.6."""
    focus = focus_of(SIR, MEASLES | {"N": 1e7})
    assert (focus.plane.damping, focus.plane.frequency) == pytest.approx((0.15, math.sqrt(28)), rel=1e-3)
    assert focus.log_lifetime == pytest.approx(7.6, abs=1)
    plan, seconds = planned(focus, 0.15)
    assert seconds / plan.process.event_seconds < 2e10


@pytest.mark.slow
def test_a_stage_far_faster_than_a_turn_and_a_passive_species_change_nothing():
    """Five thousand times faster than recovery, the exposed stage leaves the importance of SIR."""
    plain, staged = focus_of(SIR, TOWN), focus_of(SEIR, TOWN | {"sigma": 5000})
    assert sorted(staged.process.system.model.species) == ["E", "I", "S"]
    assert staged.importance.depth == pytest.approx(plain.importance.depth, rel=0.12)
    plan = replace(planned(staged, 0.15)[0], warm_up=2, block=1)
    rows = [replica(each, np.random.SeedSequence(1), Stop()) for each in (plan, pickle.loads(pickle.dumps(plan)))]
    assert rows[0].tolist() == rows[1].tolist()


@pytest.mark.parametrize(
    ("text", "values", "start"),
    [
        pytest.param(SIR, {"mu": 0.2, "gamma": 1, "beta": 3.6, "N": 300}, None, id="strong damping"),
        pytest.param(SIR + "I -> C @ 0.01\nC -> I @ 0.01\nextinct: I, C", TOWN, None, id="a reservoir"),
        pytest.param(SIR + "5 I -> 0 @ 1/1000", TOWN, None, id="long jumps"),
        pytest.param(SIR, TOWN | {"mu": 0.004}, {"S": 5000, "I": 100}, id="burning out", marks=pytest.mark.slow),
        pytest.param(TOWNS, {"tie": 0.003, "N": 2000}, None, id="two oscillations", marks=pytest.mark.slow),
        pytest.param(PREY.replace("extinct: Y", "extinct: X"), {"N": 50}, None, id="another lasting state"),
        pytest.param(
            "S + I -> 2 I @ 3\nI -> R @ 1\nR -> S @ 0.04\n0 -> S @ m\nS -> 0 @ m\nI -> 0 @ m\nR -> 0 @ m",
            {"m": 1e-5, "N": 3000},
            None,
            id="a population whose size drifts",
        ),
    ],
)
def test_what_one_oscillation_does_not_decide_is_left_to_the_bins(text, values, start):
    assert focus_of(text, values, start) is None


def test_splitting_and_merging_keep_each_weight_on_average():
    rng = np.random.default_rng(1)
    levels, weights = rng.uniform(-6, 0, 12), rng.dirichlet(np.full(12, 0.4))
    draws = [rebalance(levels, weights, 2, 1.5, seed) for seed in range(4000)]
    kept = np.array([np.bincount(rows, new, 12) for rows, new in draws])
    assert kept.sum(axis=1) == pytest.approx(1, abs=1e-14)
    assert (kept.std(axis=0) > 1e-6).sum() >= 4
    assert (np.abs(kept.mean(axis=0) - weights) <= 4 * np.sqrt(weights * kept.max(axis=0) / len(kept))).all()
    rows, _ = rebalance(np.array([-9.0, -9, -9, -8, -5]), np.array([0.01, 0.01, 0.01, 0.01, 0.96]), 2, 1.5, 0)
    assert (rows == 4).sum() >= 3


def test_the_table_is_read_as_scipy_reads_it():
    from scipy.ndimage import map_coordinates

    rng = np.random.default_rng(1)
    counts, factors, table = rng.integers(0, 30, (200, 3)), rng.normal(size=(2, 3)), rng.random((7, 9))
    places = 2 * np.arcsinh(np.log(np.maximum(counts, 0.5)) @ factors.T + [1, -1]) + [3, 4]
    expected = map_coordinates(table, places.T, order=1, mode="nearest")
    assert look_up(counts, factors, np.array([1.0, -1, 2]), table) == pytest.approx(expected)
    with pytest.raises(ValueError, match="a factor for each species"):
        look_up(counts, factors[:, :2].copy(), np.array([1.0, -1, 2]), table)


def test_each_check_can_fail():
    """Made-up replicas in which a weight of 0.001 dies out in unit time."""
    rng = np.random.default_rng(1)

    def codes(deaths, foreseen=6.9):
        deaths = 1e-3 * deaths * rng.uniform(0.9, 1.1, (12, 4))
        table = np.column_stack([np.ones((12, 4)), deaths, np.ones((12, 5))])
        return [caveat.code for caveat in checked(table, foreseen, 6).caveats]

    assert codes(1) == []
    assert codes(np.array([0.5, 0.8, 1.2, 1.5])) == codes(1, foreseen=12) == ["not-converged"]
    assert codes(12 * np.eye(12)[:, :1]) == ["few-ancestors"]
    with pytest.raises(MisguidedError):
        codes(0)


@pytest.mark.slow
def test_a_focus_inside_a_limit_cycle_is_left_to_the_bins():
    """The normal form of a Bautin point, around x = y = 10: cycles of the radii 0.7 and 1.5, the outer one stable."""
    u, v = "(X/N - 10)", "(Y/N - 10)"
    radial = f"(-0.05*({u}^2 + {v}^2 - a)*({u}^2 + {v}^2 - b)/(1 + ({u}^2 + {v}^2)^2))"
    text = (
        f"X -> 2 X ; X*(2 + ({radial}*{u} - {v})/10)\nX -> 0 @ 2\nY -> 2 Y ; Y*(2 + ({radial}*{v} + {u})/10)\n"
        "Y -> 0 @ 2\nextinct: Y"
    )
    start = {"X": 1000, "Y": 1000}

    def found(a, b):
        setup = set_up(symsis.parse_model(text), {"a": a, "b": b, "N": 100}, start=start, counts=True)
        return find_focus(process_for(setup.system, setup.start), work())

    assert found(-1, -1) is not None
    assert found(1, 9) is None


@pytest.mark.slow
def test_the_errors_are_honest(prey):
    estimates, truth = [split(prey, seed=seed) for seed in range(24)], exact(PREY, {"N": 50})
    scores = np.array([(estimate.value - truth) / estimate.stderr for estimate in estimates])
    assert abs(scores.mean()) < 0.6
    assert 0.5 < math.sqrt(np.mean(scores**2)) < 1.35


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.3, 2])
def test_a_wrong_importance_biases_nothing(prey, factor):
    wrong = replace(prey.importance, table=factor * prey.importance.table.T.copy())
    estimate = converged(prey, replace(planned(prey, 0.07)[0], importance=wrong), work(error=0.07))
    assert estimate.value == pytest.approx(exact(PREY, {"N": 50}), abs=3 * estimate.stderr)


@pytest.mark.slow
def test_the_answer_depends_on_neither_workers_nor_a_checkpoint(tmp_path):
    """The exact time takes 840,000 states."""
    model, options = symsis.parse_model(SIR), {"method": "ffs", "error": 0.04, "seed": 1}
    row = symsis.extinction(model, TOWN, workers=1, **options)["ffs"]
    assert row.log_time == pytest.approx(7.805, abs=3 * row.stderr)
    assert symsis.extinction(model, TOWN, workers=2, **options)["ffs"] == row
    values, options = TOWN | {"N": [4000]}, options | {"error": 0.15, "workers": 1}
    stored = symsis.run_sweep(symsis.extinction, model, values, checkpoint=tmp_path / "sweep.db", **options)
    assert stored.rows == symsis.run_sweep(symsis.extinction, model, values, **options).rows


@pytest.mark.slow
def test_the_bins_take_over_where_no_walker_dies_out(monkeypatch):
    def misguided(*_):
        raise MisguidedError("no flow")

    monkeypatch.setattr(choice.spiralling, "converged", misguided)
    monkeypatch.setattr(choice, "_prefer_direct", lambda *_: False)
    estimate = choice.rare_time(process_of(PREY, {"N": 50}), work())
    assert estimate.value == pytest.approx(exact(PREY, {"N": 50}), abs=3 * estimate.stderr)


@pytest.mark.slow
def test_hopeless_direct_runs_of_measles_are_refused_without_a_pilot_run():
    with pytest.raises(NotApplicableError, match="use --method ffs"):
        choice.plain_time(process_of(SIR, MEASLES | {"N": 3e7}), work())
