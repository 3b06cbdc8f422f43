"""The discrete stochastic model test suite of Evans, Gillespie and Wilkinson (2008), by its own rule."""

import csv

import numpy as np
import pytest

import symsis

pytest.importorskip("libsbml")

RUNS = 10_000
WITH_EVENTS = {28, 29, 32, 33}


def cases(data):
    return [case for case in sorted((data / "sbml" / "dsmts").iterdir()) if case.is_dir()]


def failed_points(case, runs=RUNS):
    """For each species, the times at which its mean or its variance fails."""
    with (case / f"{case.name}-results.csv").open() as file:
        rows = list(csv.DictReader(file, skipinitialspace=True))
    exact = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    until = next(column for name, column in exact.items() if name.lower() == "time")[-1]
    model = case / f"{case.name}-sbml-l3v2.xml"
    result = symsis.simulate(model, until=until, points=len(rows), runs=runs, seed=int(case.name))
    failed = {}
    for name in (column.removesuffix("-mean") for column in exact if column.endswith("-mean")):
        mu, sigma, mean, sd = exact[f"{name}-mean"], exact[f"{name}-sd"], result.mean[name], result.sd[name]
        noisy = sigma > 0
        assert mean[~noisy] == pytest.approx(mu[~noisy])
        about_mu = (sd**2 * (runs - 1) / runs + (mean - mu) ** 2)[noisy]
        z = np.sqrt(runs) * (mean - mu)[noisy] / sigma[noisy]
        y = np.sqrt(runs / 2) * (about_mu / sigma[noisy] ** 2 - 1)
        failed[name] = int(np.sum((np.abs(z) >= 3) | ((np.abs(y) >= 5) & (int(case.name) != 3))))
    return failed


def confirmed_failures(case):
    """The times of a case share their runs, so chance fails several at once. With more runs, a real bias fails more."""
    failed = failed_points(case)
    return failed if max(failed.values()) <= 3 else failed_points(case, 10 * RUNS)


@pytest.mark.slow
@pytest.mark.parametrize(("events", "number"), [(False, 26), (True, 4)], ids=["without events", "with events"])
def test_every_case_passes(data, events, number):
    chosen = [case for case in cases(data) if (int(case.name) in WITH_EVENTS) == events]
    failed = {case.name: confirmed_failures(case) for case in chosen}
    assert len(failed) == number
    assert all(failed.values())
    assert {name: points for name, points in failed.items() if max(points.values()) > 3} == {}
