"""Each check is given a slightly wrong answer, and must then say "no"."""

from dataclasses import replace

import numpy as np
import pytest

import symsis
from derivations import hindes, hindes_degrees, hindes_modes, hindes_scaling, leng_sites, matamalas, one_variable
from derivations.matamalas_figures import closest_method
from derivations.paper import Paper


@pytest.fixture
def paper(tmp_path):
    return Paper("p", "quick", tmp_path, tmp_path)


def verdicts(paper, start=""):
    return [claim.verdict for claim in paper.claims if claim.what.startswith(start)]


def spoil(monkeypatch, question, change):
    """Pass every result of `symsis.<question>` through `change`."""
    original = getattr(symsis, question)
    monkeypatch.setattr(symsis, question, lambda *args, **options: change(original(*args, **options)))


def test_eq_12_is_judged_without_the_solver(paper):
    matamalas.closure_claims(paper, "printed", "i")
    matamalas.closure_claims(paper, "corrected", "j")
    assert verdicts(paper) == ["no", "no", "yes", "yes"]


@pytest.mark.parametrize(("factor", "verdict"), [(1, "yes"), (1 + 1e-6, "no")])
def test_steady_states_of_nodes_and_links(paper, factor, verdict):
    network = symsis.generators.random_complex(30, 8, 4, seed=1)
    values = {"beta": matamalas.BETA, "beta2": matamalas.BETA2, "mu": matamalas.MU}
    steady = symsis.prevalence(matamalas.MODEL, values, network=network, method="mmca,ele")
    matamalas.node_equations(paper, network, factor * steady["mmca"].by_node)
    matamalas.link_equations(paper, network, steady["ele"].by_node, factor * steady["ele"].by_link)
    assert verdicts(paper, "Eqs.") == [verdict] * 2


@pytest.mark.parametrize(("ele", "verdict"), [(0.01, "yes"), (0.029, "not tested"), (0.05, "no")])
def test_the_closest_method_must_win_by_more_than_the_noise(paper, ele, verdict):
    closest_method(paper, "Fig.", {"ele": ele, "mmca": 0.03, "mf-discrete": 0.1}, stderr=0.001)
    assert verdicts(paper) == [verdict]


@pytest.mark.slow
def test_a_path_that_is_half_a_percent_off(paper, monkeypatch):
    def change(path):
        arrays = {name: {"I": 1.005 * getattr(path, name)["I"]} for name in ("state_by_node", "momentum_by_node")}
        return replace(path, action=1.005 * path.action, cumulative_action=1.005 * path.cumulative_action, **arrays)

    spoil(monkeypatch, "path", change)
    hindes.near_threshold(paper)
    hindes_degrees.near_threshold(paper)
    hindes_degrees.exact_times(paper)
    assert verdicts(paper, "Eq") == ["no"] * 8


def test_modes_with_a_slightly_wrong_power_of_the_centrality(paper, monkeypatch):
    def change(found):
        def tilted(mode):
            tilt = found.centrality**0.02
            return mode._replace(state=tilt * mode.state, momentum=tilt * mode.momentum)

        ends = found.ends["rank-one"]
        ends = replace(ends, leaving=tilted(ends.leaving), arriving=tilted(ends.arriving))
        return replace(found, ends={"rank-one": ends})

    spoil(monkeypatch, "reductions", change)
    hindes_modes.powers(paper)
    assert verdicts(paper) == ["no"] * 8


@pytest.mark.parametrize(
    ("check", "change", "count"),
    [
        (hindes_modes.eigenvalue_equations, lambda mode: mode._replace(rate=mode.rate * (1 + 1e-6)), 4),
        (hindes_modes.appendix, lambda mode: mode._replace(momentum=1.03 * mode.momentum), 2),
    ],
)
def test_modes_that_do_not_solve_the_printed_equations(paper, monkeypatch, check, change, count):
    original = hindes_modes.modes
    monkeypatch.setattr(hindes_modes, "modes", lambda ends: tuple(map(change, original(ends))))
    check(paper, symsis.Classes.by_centrality(symsis.generators.barabasi_albert(60, 7, seed=1), 10))
    assert verdicts(paper) == ["no"] * count


@pytest.mark.parametrize(
    ("power", "scatter", "verdict"), [(0.5, 0.01, "yes"), (0.9, 0.3, "not tested"), (1.3, 0.01, "no")]
)
def test_slower_growth_is_weighed_against_the_scatter_of_networks(paper, power, scatter, verdict):
    sizes = np.array([300, 600, 1200])
    noise = np.exp(np.random.default_rng(1).normal(0, scatter, (2, 3, 4)))
    hindes_scaling.slower_growth(paper, list(sizes), sizes[:, None] ** power * noise[0], sizes[:, None] * noise[1])
    assert verdicts(paper) == [verdict]


@pytest.mark.parametrize(("offset", "verdict"), [(0.3, "yes"), (0.4, "no"), (np.nan, "no")])
def test_a_sampled_time_that_is_off(paper, offset, verdict):
    exact = np.array([5.0, 9.0])
    run = one_variable.Times(100, np.array([1.1, 1.2]), exact + np.array([0, offset]), np.full(2, 0.1), exact)
    one_variable.check_samples(paper, "Fig.", [run])
    assert verdicts(paper) == [verdict]


@pytest.mark.slow
def test_trajectories_that_are_a_millionth_off(paper, monkeypatch):
    spoil(monkeypatch, "simulate", lambda run: replace(run, mean={"I": (1 + 1e-6) * run.mean["I"]}))
    leng_sites.write(paper)
    assert verdicts(paper)[:2] == ["no", "no"]
