"""Forward flux and the prehistory on contact structures, against the master equation and against plain runs."""

import math

import numpy as np
import pytest
from scipy import stats

import symsis
from symsis.questions.setup import sampling_options, set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.sites import site_process
from symsis.sampling.rare_events.forward_flux import forward_flux
from symsis.sampling.rare_events.prehistory import NodeClass, last_events
from symsis.watch import Watch

WHEEL = [(0, k) for k in range(1, 8)] + [(k, k % 7 + 1) for k in range(1, 8)] + [(0, 1, 2), (0, 4, 5), (2, 3, 4)]


def process_on(model, values, network):
    system = set_up(model, values, network=network).system
    return site_process(system, np.array([0, system.blocks]))


@pytest.mark.slow
def test_error_bars_of_forward_flux_cover_the_exact_time():
    values = {"beta": 2, "beta2": 2}
    exact = symsis.extinction("triangle-sis", values, network=WHEEL, method="exact")["exact"].log_time
    process = process_on("triangle-sis", values, WHEEL)
    estimates = [forward_flux(process, sampling_options("ffs", seed, 0.15, 1, Watch())) for seed in range(12)]
    assert not any(estimate.note for estimate in estimates)
    scores = np.array([(estimate.value - exact) / estimate.stderr for estimate in estimates])
    assert 0.001 < stats.chi2.cdf(scores @ scores, len(scores)) < 0.999
    assert abs(scores.mean()) < 3.3 / math.sqrt(len(scores))


def test_forward_flux_agrees_with_direct_runs_on_a_real_network(data):
    network = symsis.load_network(data / "networks" / "lesmis.gml", unweighted=True)
    result = symsis.extinction("sis", {"beta": 0.18}, network=network, method="ffs,gillespie", error=0.06, seed=1)
    split, direct = result["ffs"], result["gillespie"]
    assert not any("no run was split" in note for note in result.notes)
    assert split.log_time == pytest.approx(direct.log_time, abs=3.5 * math.hypot(split.stderr, direct.stderr))


def test_split_runs_have_the_history_of_spontaneous_ones():
    process, length = process_on("sis", {"beta": 0.6}, symsis.generators.barabasi_albert(30, 2, seed=1)), 120
    classes = NodeClass(np.arange(8), 0.5), NodeClass(np.arange(15, 30), 0.5)
    visits = last_events(process, classes, length, 400, sampling_options("ffs", 1, 0.1, 1, Watch()))
    assert (visits.split, visits.runs) == (True, 400)
    assert visits.counts.sum() == pytest.approx(length)

    rng, trails = np.random.default_rng(1), np.zeros((400, length), dtype=np.int32)
    process.walk(process.initial(400, rng), 0, math.inf, rng, Stop(), trails=trails)
    for side, shares, counts in zip(classes, visits[:2], (visits.counts.sum(0), visits.counts.sum(1)), strict=True):
        gains = np.sign(trails) * np.isin(abs(trails) - 1, side.nodes)
        direct = -np.cumsum(gains[:, ::-1], axis=1).mean(axis=1) / len(side.nodes)
        assert shares @ counts / length == pytest.approx(direct.mean(), abs=8 * stats.sem(direct))
