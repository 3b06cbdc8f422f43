import time

import numpy as np
import pytest

import symsis
from symsis.sweep import machine

FFS = {"method": "ffs", "error": 0.1, "seed": 3}


def test_rows_are_those_of_single_calls():
    sweep = symsis.run_sweep(symsis.extinction, "sis", {"beta": "1.5,2", "N": [30, 60]}, method="exact")
    points = [{"beta": beta, "N": n} for beta in (1.5, 2) for n in (30, 60)]
    assert [row["parameters"] for row in sweep.rows] == [{**point, "mu": 1} for point in points]
    single = [symsis.extinction("sis", point, method="exact")["exact"].log_time for point in points]
    assert sweep.column("log_time").tolist() == sweep.to_pandas()["log_time"].tolist() == single
    assert sweep.column("log_time", N=60).tolist() == single[1::2]
    assert sweep.to_dict()["about"]["version"] == symsis.__version__


def test_a_seed_gives_the_same_table_on_any_workers():
    values = {"beta": [2, 2, 2.5], "N": 60}
    one, three = (symsis.run_sweep(symsis.extinction, "sis", values, workers=n, **FFS) for n in (1, 3))
    assert one.to_json() == three.to_json()
    assert one.rows[0]["log_time"] != one.rows[1]["log_time"]
    again = symsis.extinction("sis", {"beta": 2.5, "N": 60}, **FFS | {"seed": one.rows[2]["seed"]})
    assert again["ffs"].log_time == one.rows[2]["log_time"]


def test_worker_processes_give_the_same_table(monkeypatch):
    monkeypatch.setattr(machine, "_WORTH_PROCESSES", 0)
    sent, point = [], machine.Machine.point
    monkeypatch.setattr(machine.Machine, "point", lambda *arguments: sent.append(1) or point(*arguments))
    values = {"beta": "1.5:3:12", "N": 50}
    one, two = (symsis.run_sweep(symsis.extinction, "sis", values, workers=n, method="wkb,exact") for n in (1, 2))
    assert sent
    assert one.to_json() == two.to_json()


def test_a_point_that_fails_keeps_its_row():
    with pytest.warns(symsis.SymsisWarning):
        sweep = symsis.run_sweep(symsis.extinction, "sis", {"beta": [-1, 0.5, 2], "N": 50}, method="wkb,exact")
    assert [row["method"] for row in sweep.rows] == ["wkb", "exact"] * 3
    assert [row["log_time"] is None for row in sweep.rows] == [True, True, True, False, False, False]
    assert "negative" in sweep.rows[1]["reason"]
    assert "no endemic state" in sweep.rows[2]["reason"]


@pytest.mark.slow
def test_a_point_that_waited_for_its_turn_gets_no_time_beyond_the_limit():
    begun = []

    def slow(model, values, *, workers, time_limit):
        begun.append(values)
        time.sleep(time_limit + 0.05)
        return symsis.extinction(model, values, method="exact")

    with pytest.warns(symsis.SymsisWarning, match="no answer at 2 of 3"):
        symsis.run_sweep(slow, "sis", {"beta": [2, 3, 4], "N": 10}, workers=3, time_limit=3)
    assert len(begun) == 1


def test_reductions_give_the_reason_for_a_missing_method_too():
    options = {"network": symsis.Classes.from_degrees([4, 16], [0.8, 0.2]), "method": "homogeneous,centrality"}
    with pytest.warns(symsis.SymsisWarning):
        sweep = symsis.run_sweep(symsis.reductions, "sis", {"beta": [0.3]}, **options)
    assert "needs the nodes themselves" in sweep.rows[1]["reason"]


def test_what_fails_everywhere_is_an_error():
    with pytest.raises(symsis.InputError, match="N has no value"):
        symsis.run_sweep(symsis.extinction, "sis", {"beta": [2, 3]}, method="exact")
    with pytest.raises(symsis.InputError, match="did you mean 'method'"):
        symsis.run_sweep(symsis.extinction, "sis", {"beta": [2, 3]}, methods="exact")
    with pytest.raises(symsis.InputError, match="not numeric"):
        symsis.run_sweep(symsis.derive, "sis", {"beta": [2, 3]})


def test_theory_is_a_line_and_a_sample_has_error_bars():
    sweep = symsis.run_sweep(symsis.extinction, "sis", {"beta": [2, 2.5], "N": 40}, **FFS | {"method": "exact,ffs"})
    (axes,) = sweep.plot().axes
    assert axes.lines[0].get_ydata().tolist() == sweep.column("log_time", method="exact").tolist()
    assert [bars.has_yerr for bars in axes.containers] == [True]


def test_two_parameters_give_a_heat_map():
    sweep = symsis.run_sweep(symsis.extinction, "sis", {"beta": "1:2:4", "N": "10:50:5"}, method="exact", workers=1)
    (mesh,) = sweep.plot().axes[0].collections
    assert mesh.get_array().T.ravel().tolist() == sweep.column("log_time").tolist()


def test_time_courses_give_a_curve_for_each_point():
    options = {"method": "ode", "until": 2, "points": 5, "start": {"I": 10}}
    sweep = symsis.run_sweep(symsis.simulate, "sis", {"beta": [2, 3], "N": 100}, **options)
    assert sweep.plot().axes[1].lines[1].get_ydata().tolist() == sweep.column("mean.I", beta=3).tolist()


def test_a_sweep_of_survival_curves_has_their_medians():
    """One individual that dies at the rate mu has the median ln 2/mu."""
    model = symsis.parse_model("I -> 0 @ mu\nI = 1")
    sweep = symsis.run_sweep(symsis.survival, model, {"mu": [1, 2]}, until=3, points=4, method="exact")
    assert sweep.column("median", time=0) == pytest.approx(np.log(2) / np.array([1, 2]))
    assert [axes.get_ylabel() for axes in sweep.plot().axes] == ["survival", "median time"]
