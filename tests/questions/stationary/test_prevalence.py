import json
import pickle

import networkx as nx
import numpy as np
import pytest
import sympy

import symsis
from symsis import InputError, NotApplicableError, SymsisWarning

KARATE = symsis.load_network(list(nx.karate_club_graph().edges), groups="cliques", max_size=3)
LINKS = symsis.load_network(list(nx.karate_club_graph().edges))
ADJACENCY = LINKS.links().toarray()
BIRTH_DEATH = {"beta2": 0.1, "gamma": 0.05, "phi": 0.2, "rho": 0.1, "alpha": 0.2}


def test_rate_equations_against_plain_iteration():
    x = np.ones(34)
    for _ in range(500):
        x = 1 - 1 / (1 + 0.3 * ADJACENCY @ x)
    result = symsis.prevalence("sis", {"beta": 0.3}, network=LINKS)
    assert result["qmf"].by_node == pytest.approx(x)
    assert result["mf"].prevalence == pytest.approx(1 - 34 / (0.3 * ADJACENCY.sum()))
    assert symsis.prevalence("sis", {"beta": 4})["mf"].prevalence == pytest.approx(0.75)


def test_the_start_picks_the_branch():
    values, methods = {"beta": 0.01, "beta2": 0.2, "mu": 0.2}, "mf,qmf,mmca"
    assert all(
        row.prevalence > 0.4 for row in symsis.prevalence("triangle-sis", values, network=KARATE, method=methods).rows
    )
    low = symsis.prevalence("triangle-sis", values, network=KARATE, method=methods, start={"I": "0.1%"})
    assert [row.prevalence for row in low.rows] == [0, 0, 0]


def test_scatter_puts_the_infection_on_single_nodes():
    apart = [(0, 1), (2, 3)]
    options = {"network": apart, "method": "qmf,mmca", "start": {"I": 1}}
    spread = symsis.prevalence("sis", {"beta": 0.8, "mu": 0.2}, **options)
    drawn = symsis.prevalence("sis", {"beta": 0.8, "mu": 0.2}, scatter=True, seed=1, **options)
    assert [2 * row.prevalence for row in drawn.rows] == pytest.approx([row.prevalence for row in spread.rows])
    with pytest.raises(InputError, match="--network"):
        symsis.prevalence("sis", {"beta": 2}, scatter=True)


def test_thresholds_follow_from_the_largest_eigenvalue():
    result = symsis.threshold("sis", {"mu": 0.2}, network=LINKS, method="mf,qmf,mf-discrete,mmca")
    mean, largest = ADJACENCY.sum() / 34, np.linalg.eigvalsh(ADJACENCY)[-1]
    assert [row.threshold for row in result.rows] == pytest.approx([0.2 / mean, 0.2 / largest] * 2)
    assert symsis.threshold("sis", {"beta": 3, "mu": 0.2}, network=LINKS, method="mmca").rows[
        0
    ].threshold == pytest.approx(0.2 / largest)
    in_mu = symsis.threshold("sis", {"beta": 0.1}, network=LINKS, method="qmf,mmca", control="mu")
    assert [row.threshold for row in in_mu.rows] == pytest.approx([0.1 * largest] * 2)


def test_threshold_of_mmca_on_a_large_graph_with_empty_sites():
    graph = nx.barabasi_albert_graph(150, 2, seed=1)
    largest = np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1]
    model = symsis.parse_model("S + I -> 2 I @ beta\nI -> E @ 0.3\nS -> E @ 0.1\nE -> S @ 0.2")
    # Two thirds of the sites are occupied, and a rare infection loses every draw against death.
    expected = 0.3 / (largest * 2 / 3 * 0.9)
    assert symsis.threshold(model, network=graph, method="mmca")["mmca"].threshold == pytest.approx(expected)


def test_the_fold_of_equation_4_is_a_double_root():
    result = symsis.threshold(
        "triangle-sis", {"beta2": 0.08, "mu": 0.2}, network=KARATE, method="mf-discrete", hysteresis=True
    )
    beta, p = sympy.symbols("beta p")
    k, triangles = 2 * 78 / 34, 3 * 45 / 34
    quadratic = (1 - p) * (beta * k + (0.08 * triangles - beta**2 * k * (k - 1) / 2) * p) - 0.2
    fold = sympy.nsolve([quadratic, quadratic.diff(p)], [beta, p], [0.04, 0.2])
    assert result["mf-discrete"].fold == pytest.approx(float(fold[0]), abs=5e-6)
    assert result["mf-discrete"].fold_prevalence == pytest.approx(float(fold[1]), abs=0.01)
    weak = symsis.threshold("triangle-sis", {"beta2": 0.01, "mu": 0.2}, network=KARATE, method="mmca", hysteresis=True)
    assert weak["mmca"].fold is None
    assert "no endemic state lasts" in weak.notes[0]


def test_strong_triangles_leave_the_link_equations_without_a_threshold():
    clique = symsis.load_network(list(nx.complete_graph(8).edges), groups="cliques", max_size=3)
    with pytest.raises(NotApplicableError, match=r"no threshold in beta.*strong triangles"):
        symsis.threshold("triangle-sis", {"beta2": 0.5, "mu": 0.2}, network=clique, method="ele")


@pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")
@pytest.mark.parametrize(
    ("model", "values", "network", "method", "reason"),
    [
        ("sis", {"beta": 2}, LINKS, "mmca", "probability per step, but it is 2, above 1"),
        ("sis", {"beta": 2}, LINKS, "discrete", "above 1"),
        ("sis", {"beta": 0.2}, None, "qmf", "--network"),
        ("sis", {"beta": 0.2}, None, "mf-discrete", "--network"),
        ("sis", {"beta": 0.2}, symsis.Classes([1], [[4]]), "mmca", "not classes"),
        ("sis", {"beta": 0.2}, nx.DiGraph([(0, 1), (1, 0)]), "ele", "directed"),
        ("triangle-sis", {"beta": 0.2, "beta2": 0.1}, [(0, 1), (0, 1, 2)], "ele", "--groups faces"),
        ("birth-death-sis", {"beta1": 0.1, **BIRTH_DEATH}, KARATE, "ele", "for SIS"),
        ("sis3", {"lambda": 0.1}, KARATE, "ele", "links and triangles"),
        ("triangle-sis", {"beta": 0.1, "beta2": 0.9, "mu": 0.1}, KARATE, "mf-discrete", "gives no probability"),
    ],
)
def test_refusals_give_the_reason(model, values, network, method, reason):
    with pytest.raises(NotApplicableError, match=reason):
        symsis.prevalence(model, values, network=network, method=method)


def test_one_refusal_does_not_cost_the_other_answers():
    with pytest.warns(SymsisWarning, match="mmca left out"):
        result = symsis.prevalence("sis", {"beta": 2}, network=LINKS, method="qmf,mmca")
    assert [row.method for row in result.rows] == ["qmf"]


def test_simulations_meet_the_equations_where_nodes_are_many_and_alike():
    graph, values = symsis.load_network(nx.random_regular_graph(20, 200, seed=1)), {"beta": 0.03, "mu": 0.2}
    result = symsis.prevalence("sis", values, network=graph, method="qmf,gillespie,ele,discrete", seed=1, error=0.002)
    assert result["gillespie"].prevalence == pytest.approx(result["qmf"].prevalence, abs=0.01)
    assert result["discrete"].prevalence == pytest.approx(result["ele"].prevalence, abs=4 * result["discrete"].stderr)


def test_results_render_and_pickle(tmp_path):
    values = {"beta": 0.05, "beta2": 0.02, "mu": 0.2}
    for question in symsis.prevalence, symsis.threshold:
        result = pickle.loads(pickle.dumps(question("triangle-sis", values, network=KARATE, method="mf-discrete,mmca")))
        row = json.loads(result.to_json())["rows"][1]
        assert row[question.__name__] == getattr(result["mmca"], question.__name__)
        assert ("beta" in row["parameters"]) == (question is symsis.prevalence)
        assert "mmca" in result.to_latex()
        assert result.plot(tmp_path / "figure.png").axes


@pytest.mark.parametrize(("method", "expected"), [("mmca", 0.4601917268), ("ele", 0.4522031987)])
def test_les_miserables(method, expected):
    network = symsis.load_network(nx.les_miserables_graph(), unweighted=True, groups="cliques", max_size=3)
    result = symsis.prevalence("triangle-sis", {"beta": 0.05, "beta2": 0.02, "mu": 0.2}, network=network, method=method)
    assert result[method].prevalence == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
def test_a_simulation_names_the_long_lived_states_that_its_start_does_not_lead_to():
    allee = symsis.parse_model("I -> 2 I @ 0.2\nI -> 0 @ 1\n2 I -> 3 I @ 3.2\n3 I -> 2 I @ 2.4")
    low, high = (
        symsis.prevalence(allee, {"N": 200}, start={"I": count}, method="gillespie", seed=1)["gillespie"]
        for count in (1, 200)
    )
    assert low.prevalence < 0.02 and [caveat.code for caveat in low.caveats] == ["metastable-states"]
    assert high.prevalence == pytest.approx(1, abs=0.03) and not high.caveats


def test_the_error_allows_for_a_village_that_no_run_has_seen_recover():
    links = [(a + shift, b + shift, 1.0) for shift in (0, 5) for a in range(5) for b in range(a)]
    villages = nx.Graph()
    villages.add_weighted_edges_from([*links, (0, 5, 0.0005)])
    exact = symsis.distribution("sis", {"beta": 8}, network=villages).to_dict()["mean"]["I"] / 10
    row = symsis.prevalence("sis", {"beta": 8}, network=villages, method="gillespie", seed=1)["gillespie"]
    assert 0.005 < row.prevalence - exact < 3 * row.stderr


@pytest.mark.parametrize(("rate", "expected"), [("log10(dose)", 10), ("sqrt(dose - 50)", 51), ("2 - 1000*dose", 0.001)])
def test_a_threshold_is_found_where_the_rates_hold_only_for_some_values_of_the_control(rate, expected):
    model = symsis.parse_model(f"S + I -> 2 I @ {rate}\nI -> S @ 1")
    assert symsis.threshold(model, control="dose")["mf"].threshold == pytest.approx(expected)
    assert symsis.threshold(model, control="dose", network=[(0, 1)])["qmf"].threshold == pytest.approx(expected)


def test_the_other_long_lived_states_are_named_even_if_the_runs_use_up_the_time():
    allee = symsis.parse_model("I -> 2 I @ 0.2\nI -> 0 @ 1\n2 I -> 3 I @ 3.2\n3 I -> 2 I @ 2.4")
    options = {"start": {"I": 1}, "method": "gillespie", "seed": 1, "error": 1e-9, "time_limit": 2}
    row = symsis.prevalence(allee, {"N": 200}, **options)["gillespie"]
    assert {"time-limit", "metastable-states"} <= {caveat.code for caveat in row.caveats}


def test_the_threshold_with_a_small_conserved_total_beside_an_open_species():
    model = symsis.parse_model("S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ 1\nI -> I + C @ 1\nextinct: I")
    found = symsis.threshold(model, {"S_total": 0.5}, control="beta", method="mf")
    assert found["mf"].threshold == pytest.approx(2)
