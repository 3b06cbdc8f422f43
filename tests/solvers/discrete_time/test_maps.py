"""The equations in discrete time, against loops written straight from their definitions."""

import itertools
from math import prod

import networkx as nx
import numpy as np
import pytest
import sympy

import symsis
from symsis.contacts.structure import Contacts, Groups
from symsis.errors import MethodError
from symsis.questions.setup import set_up
from symsis.solvers.discrete_time import critical
from symsis.solvers.discrete_time.ele import LinkEquations
from symsis.solvers.discrete_time.homogeneous import Homogeneous, homogeneous_change
from symsis.solvers.discrete_time.mmca import Mmca
from symsis.systems.classes import ClassSystem
from symsis.watch import Watch

KARATE = symsis.load_network(list(nx.karate_club_graph().edges), groups="cliques", max_size=3)


def weighted(contacts, directed=False):
    rng = np.random.default_rng(1)
    groups = {size: Groups(g.members, rng.uniform(0.5, 2, len(g.weights))) for size, g in contacts.groups.items()}
    return Contacts(contacts.labels, groups, directed)


def system(network=KARATE, model="triangle-sis", **values):
    return set_up(model, values, network=network).system


def iterated(equations, share, steps):
    x = equations.start(np.full(equations.system.dimension, share))
    for _ in range(steps):
        x = equations.step(x)
    return x


def test_mmca_with_rival_reactions_weights_and_direction():
    model = symsis.parse_model("S + I -> 2 I @ 0.3\nS + I + R -> I + 2 R @ 0.6\nS -> R @ 0.1\nI -> R @ 0.4\nR -> S @ 1")
    sites = system(weighted(KARATE, directed=True), model)
    p = np.random.default_rng(2).dirichlet(np.ones(3), sites.blocks)
    escape = np.ones((sites.blocks, 3)) * [1, 1, 0.9]
    for (j, i), w in zip(*sites.contacts.groups[2], strict=True):
        escape[i, 0] *= 1 - (1 - 0.7**w) * p[j, 1]
    for members, w in zip(*sites.contacts.groups[3], strict=True):
        for i, j, r in (np.roll(members, k) for k in range(3)):
            escape[i, 1] *= 1 - (1 - 0.4**w) * (p[j, 1] * p[r, 2] + p[j, 2] * p[r, 1])
    wins = np.zeros_like(escape)
    for fired in map(np.array, list(itertools.product([False, True], repeat=3))[1:]):
        odds = fired * (1 - escape)
        chance = np.where(fired, 1 - escape, escape).prod(axis=1) / np.maximum(odds.sum(axis=1), 1e-300)
        wins += chance[:, None] * odds
    expected = [0.6 * p[:, 1] + p[:, 0] * wins[:, 0], 0.4 * p[:, 1] + p[:, 0] * (wins[:, 1] + wins[:, 2])]
    assert pytest.approx(np.array(expected)) == sites.densities(Mmca(sites).step(sites.state(p)))[:, 1:].T


def test_one_step_of_the_link_equations():
    contacts, beta, beta2, mu = weighted(KARATE), 0.1, 0.2, 0.3
    equations = LinkEquations(system(contacts, beta=beta, beta2=beta2, mu=mu))
    x = iterated(equations, 0.4, 3)
    p, links = x[:34], [tuple(link) for link in contacts.groups[2].members]
    both = dict(zip(map(frozenset, links), x[34:], strict=True))
    acts = {
        frozenset(members): 1 - (1 - k) ** w
        for size, k in ((2, beta), (3, beta2))
        for members, w in zip(*contacts.groups[size], strict=True)
    }

    def si(i, j):
        return p[j] - both[frozenset((i, j))]

    def joint(i, others):
        if len(others) == 1:
            return si(i, *others)
        j, r = others
        return si(i, j) * si(i, r) * both[others] / ((1 - p[i]) * p[j] * p[r])

    def q(i, j=None):
        return prod(1 - k * joint(i, g - {i}) / (1 - p[i]) for g, k in acts.items() if i in g and j not in g)

    def u(i, j):
        return prod(1 - k * joint(i, g - {i}) / si(i, j) for g, k in acts.items() if {i, j} <= g)

    nodes = [(1 - p[i]) * (1 - q(i)) + p[i] * (1 - mu) for i in range(34)]
    pairs = [
        (1 - p[i] - si(i, j)) * (1 - q(i, j)) * (1 - q(j, i))
        + (si(i, j) * (1 - q(i, j) * u(i, j)) + si(j, i) * (1 - q(j, i) * u(j, i))) * (1 - mu)
        + both[frozenset((i, j))] * (1 - mu) ** 2
        for i, j in links
    ]
    assert equations.step(x) == pytest.approx(nodes + pairs, rel=1e-12)


@pytest.mark.parametrize("kind", [Mmca, LinkEquations])
@pytest.mark.parametrize(
    ("beta", "share"), [(0.01, 1), (0.005, 0.01), (0.02, 0.1), (0.035, 1e-6), (0.001, 0.2), (1, 1)]
)
def test_leaps_end_where_plain_iteration_does(kind, beta, share):
    equations = kind(system(beta=beta, beta2=0.12, mu=0.2))
    start = equations.start(np.full(34, float(share)))
    found = equations.settled(start, Watch())
    assert found == pytest.approx(iterated(equations, share, 600), abs=1e-6)


def test_a_dense_clique_stays_finite():
    clique = symsis.load_network(list(nx.complete_graph(20).edges), groups="cliques", max_size=3)
    result = symsis.prevalence("triangle-sis", {"beta": 0.9, "beta2": 1, "mu": 0.2}, network=clique, method="ele")
    assert result["ele"].prevalence == pytest.approx(1 / 1.2)


@pytest.mark.parametrize("distance", [1e-2, 1e-4, 0, -1e-4])
def test_near_the_threshold_of_a_ring(distance):
    beta, mu = 0.1 * (1 + distance), 0.2
    ring = symsis.load_network(list(nx.cycle_graph(9).edges))
    root = min(np.roots([beta**2, -(beta**2) - 2 * beta, 2 * beta - mu]))  # (1 − p)(2β − β²p) = μ
    result = symsis.prevalence("sis", {"beta": beta, "mu": mu}, network=ring, method="mmca,mf-discrete")
    assert [row.prevalence for row in result.rows] == pytest.approx([max(root, 0)] * 2, rel=1e-5, abs=1e-15)


def test_an_outbreak_that_burns_out_keeps_its_final_size():
    model = symsis.parse_model("S + I -> 2 I @ 0.05\nI -> R @ 0.2\nextinct: I")
    equations = Mmca(system(nx.karate_club_graph(), model))
    x = start = equations.system.state(np.array([0.95, 0.05, 0]))
    for _ in range(600):
        x = equations.step(x)
    assert equations.settled(start, Watch()) == pytest.approx(x, abs=1e-10)


def test_a_component_at_its_own_threshold_does_not_hold_up_the_rest():
    graph = nx.disjoint_union_all([nx.complete_graph(8), nx.complete_graph(5), nx.path_graph(12)])
    values = {"beta": 0.05, "mu": 0.2}
    found = symsis.prevalence("sis", values, network=graph, method="mmca")["mmca"].by_node
    alone = symsis.prevalence("sis", values, network=nx.complete_graph(8), method="mmca")["mmca"].prevalence
    assert found == pytest.approx([alone] * 8 + [0] * 17, abs=1e-5)


def test_an_oscillation_is_reported():
    with pytest.raises(MethodError, match="oscillate"):
        symsis.prevalence("sis", {"beta": 1, "mu": 1}, network=[(0, 1)], method="mmca", start={"I": 1}, scatter=True)


def test_the_homogeneous_reduction_is_matamalas_equation_4():
    model = symsis.load_model("triangle-sis")
    p, beta, beta2, mu = map(model.symbol, ["I", "beta", "beta2", "mu"])
    k, triangles = sympy.symbols("k_2 k_3", positive=True)
    printed = (1 - p) * (beta * k * p + (beta2 * triangles - beta**2 * k * (k - 1) / 2) * p**2) - mu * p
    assert sympy.expand(homogeneous_change(model)["I"] - printed) == 0


def test_unexpanded_it_is_mmca_on_a_regular_complex():
    octahedron = symsis.load_network(list(nx.octahedral_graph().edges), groups="cliques", max_size=3)
    values = {"beta1": 0.3, "beta2": 0.4, "gamma": 0.1, "alpha": 0.05, "rho": 0.02, "phi": 0.5}
    sites = system(octahedron, "birth-death-sis", **values)
    one = Homogeneous(
        ClassSystem(sites.model, sites.exact_values, symsis.Classes.homogeneous(octahedron)), expanded=False
    )
    assert iterated(Mmca(sites), 0.3, 5)[:2] == pytest.approx(iterated(one, 0.3, 5))


@pytest.mark.parametrize("kind", [Mmca, LinkEquations])
def test_a_small_infection_turns_at_the_critical_point(kind):
    equations = kind(system(weighted(KARATE), beta=0.01, beta2=0.02, mu=0.3))
    beta = critical.critical_point(equations, "beta", 0.01, Watch())
    for factor in (0.999, 1.001):
        near = equations.with_values({"beta": beta * factor})
        x = iterated(near, 1e-12, 400)
        assert (near.prevalence(near.step(x)) > near.prevalence(x)) == (factor > 1)


def test_the_upper_branch_ends_at_the_fold():
    equations = Mmca(system(beta=0.01, beta2=0.08, mu=0.2))
    threshold = critical.critical_point(equations, "beta", 0.01, Watch())
    fold = critical.find_fold(equations, "beta", threshold, Watch())
    above, below = (equations.with_values({"beta": fold.at + shift * threshold}) for shift in (1e-3, -1e-3))
    assert above.prevalence(iterated(above, 1, 1500)) == pytest.approx(fold.prevalence, abs=0.02)
    assert below.prevalence(iterated(below, 1, 1500)) < 1e-6 < fold.prevalence


def test_links_without_a_cycle_have_no_threshold():
    downhill = symsis.load_network([(k, k + step) for k in range(100) for step in (1, 2)], directed=True)
    with pytest.raises(symsis.NotApplicableError, match="no threshold: the links form no cycle"):
        symsis.threshold("sis", {"mu": 0.2}, network=downhill, method="mmca")


@pytest.mark.parametrize("beta2", [0, 0.3, 1])
@pytest.mark.parametrize("triangles", [False, True])
def test_the_first_order_of_the_link_equations_is_their_limit(triangles, beta2):
    contacts = KARATE if triangles else Contacts(KARATE.labels, {2: KARATE.groups[2]})
    model, values = ("triangle-sis", {"beta2": beta2}) if triangles else ("sis", {})
    equations = LinkEquations(system(weighted(contacts), model, beta=0.1, mu=0.3, **values))
    rng = np.random.default_rng(3)
    p = rng.uniform(0, 1, contacts.nodes) ** 3 * (rng.uniform(size=contacts.nodes) > 0.2)
    most = p[contacts.groups[2].members].min(axis=1)
    mode = np.append(p, most * rng.uniform(0, 1 + 0.2 * triangles, len(most)))
    assert equations.grown(0 * mode, mode) == pytest.approx(equations.step(1e-30 * mode) / 1e-30, rel=1e-12, abs=1e-15)


def test_the_link_threshold_is_that_of_the_densest_part_in_closed_form():
    """With k links a node, the link equations turn where μ(1 + s) + 2sβ = kβ(1 + s), with s = 1 − μ."""
    graph = nx.disjoint_union(nx.random_regular_graph(5, 400, seed=1), nx.complete_bipartite_graph(6, 6))
    found = symsis.threshold("sis", {"mu": 0.2}, network=list(graph.edges), method="ele")["ele"].threshold
    assert found == pytest.approx(0.2 * 1.8 / (6 * 1.8 - 2 * 0.8), rel=1e-10)


def test_triangles_that_hold_a_small_infection_alone_leave_no_threshold():
    with pytest.raises(symsis.NotApplicableError, match=r"grows at every value tried .* strong triangles"):
        symsis.threshold("triangle-sis", {"beta2": 0.3, "mu": 0.2}, network=KARATE, method="ele")
