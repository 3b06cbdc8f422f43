"""The quasi-stationary method against the leading eigenvector of small chains."""

import itertools

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import symsis
from symsis.questions.setup import sampling_options, set_up
from symsis.sampling.processes.factory import process_for
from symsis.sampling.stationary.runs import stationary_sample
from symsis.sampling.stationary.susceptibility import susceptibility_peak
from symsis.watch import Watch

INFECTED = np.array([False, True])


def leading(matrix):
    """The left eigenvector of a chain on 0..N, given that it has not reached 0."""
    values, vectors = linalg.eig(matrix[1:, 1:].T)
    law = np.abs(vectors[:, values.real.argmax()])
    return law / law.sum()


def continuous_law(size, infection):
    n = np.arange(size + 1)
    up = infection * n * (size - n)
    return leading(np.diag(up[:-1], 1) + np.diag(n[1:], -1) - np.diag(up + n))


def discrete_law(size, beta, mu):
    n = np.arange(size + 1)
    staying, caught = stats.binom.pmf(n, n[:, None], 1 - mu), 1 - (1 - beta) ** n
    new = stats.binom.pmf(n, size - n[:, None], caught[:, None])
    return leading(np.array([np.convolve(*pair)[: size + 1] for pair in zip(staying, new, strict=True)]))


def mean(law):
    return law @ np.arange(1, len(law) + 1)


def on_clique(size, values, discrete=False):
    system = set_up("sis", values, network=list(itertools.combinations(range(size), 2))).system
    return process_for(system, np.array([0, size]), discrete=discrete)


def mixed(size, beta):
    return process_for(set_up("sis", {"beta": beta, "N": size}).system, np.array([0, size]))


def prevalence(process, size, error, seed=1, workers=1, limit=None):
    return stationary_sample(process, INFECTED, size, sampling_options("qs", seed, error, workers, Watch(limit)))[1]


@pytest.mark.parametrize(
    ("process", "law"),
    [
        pytest.param(lambda: on_clique(10, {"beta": 0.12}), lambda: continuous_law(10, 0.12), id="sites"),
        pytest.param(lambda: on_clique(10, {"beta": 0.03}), lambda: continuous_law(10, 0.03), id="far below"),
        pytest.param(
            lambda: on_clique(10, {"beta": 0.06, "mu": 0.4}, True), lambda: discrete_law(10, 0.06, 0.4), id="discrete"
        ),
        pytest.param(lambda: mixed(100, 1.1), lambda: continuous_law(100, 0.011), id="mixed"),
    ],
)
def test_prevalence_where_runs_keep_dying(process, law):
    law = law()
    estimate = prevalence(process(), len(law), 0.002)
    assert (estimate.stopped, estimate.note) == ("error", "")
    assert estimate.stderr <= 0.002
    assert estimate.value == pytest.approx(mean(law) / len(law), abs=3.5 * estimate.stderr)


def test_a_long_transient_does_not_linger_in_the_memory():
    estimate = prevalence(mixed(2000, 0.3), 2000, 0.002)
    few = 60  # among whom the same rates per infected give the same distribution, as it lies at a handful
    assert estimate.value == pytest.approx(
        mean(continuous_law(few, 0.3 / few)) / 2000, abs=3.5 * estimate.stderr + 5e-6
    )


@pytest.mark.slow
def test_error_bars_allow_for_autocorrelation():
    process, exact = mixed(60, 1.8), mean(continuous_law(60, 0.03)) / 60
    estimates = [prevalence(process, 60, 0.02, seed) for seed in range(10)]
    scores = np.array([(estimate.value - exact) / estimate.stderr for estimate in estimates])
    assert 0.001 < stats.chi2.cdf(scores @ scores, len(scores)) < 0.999


def test_a_seed_gives_the_same_on_any_number_of_workers():
    process = on_clique(10, {"beta": 0.4})
    assert prevalence(process, 10, 0.02) == prevalence(process, 10, 0.02, workers=2)


def test_limits_on_time_are_kept_to():
    process = on_clique(10, {"beta": 0.4})
    with pytest.raises(symsis.MethodError, match="time limit"):
        prevalence(process, 10, 1e-7, limit=1e-6)


def test_runs_that_cannot_survive_a_step_are_reported():
    with pytest.raises(symsis.MethodError, match="die at once"):
        prevalence(on_clique(4, {"beta": 1e-12, "mu": 1}, True), 4, 0.01)


@pytest.mark.slow
def test_peak_of_the_susceptibility():
    def susceptibility(beta):
        law = continuous_law(15, beta / 15)
        return law @ np.arange(1, 16) ** 2 / mean(law) - mean(law)

    exact = optimize.minimize_scalar(lambda beta: -susceptibility(beta), bounds=(0.5, 3)).x
    estimate = susceptibility_peak(
        lambda beta: on_clique(15, {"beta": beta / 15}), INFECTED, 15, 1, sampling_options("peak", 1, 0.04, 1, Watch())
    )
    assert estimate.stderr <= 0.04 * estimate.value
    assert estimate.value == pytest.approx(exact, abs=3.5 * estimate.stderr)
