"""The epidemic link equations (ELE) with triangles.

They are Eqs. 5–12 of Matamalas, Gómez and Arenas, Phys. Rev. Research 2, 012049 (2020). The state holds P(i infected)
for each node and then P(both infected) once for each link. A link is read from both ends: *arc* e is link e seen from
its first node, and arc e + links the same from its second. A *corner* is a triangle seen from one member i, whose
others are j and r. The closure is

    P(i, j, r = S, I, I) = P(i, j = S, I)·P(i, r = S, I)·P(j, r = I, I) / (P(i = S)·P(j = I)·P(r = I)).
"""

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.contacts.structure import Contacts
from symsis.errors import NotApplicableError
from symsis.solvers.discrete_time.maps import DiscreteMap, group_probability, log_complement
from symsis.systems.system import CoupledSystem, NodeSystem
from symsis_ext.links import SmallInfection

_TINY = 1e-300
_ALMOST_ALL = 1 - 1e-9
"""With every node infected the equations are 0/0, so a start lies no higher than this."""


class LinkEquations(DiscreteMap):
    """The link equations for SIS on undirected links, and on triangles whose sides are links."""

    def __init__(self, system: NodeSystem) -> None:
        contacts = system.contacts
        self._group_sizes = _group_sizes(system)
        if contacts.directed:
            raise NotApplicableError("the link equations are for undirected links, and these are directed")
        with_triangles = 3 in self._group_sizes and 3 in contacts.groups
        if 2 not in contacts.groups:
            raise NotApplicableError("the link equations need links, and there are none; --groups faces adds them")
        ends, weights = contacts.groups[2]
        self.links = len(ends)
        self.own, self.other = ends.T.ravel().astype(np.intp), ends[:, ::-1].T.ravel().astype(np.intp)
        self._weights = {2: np.tile(weights, 2)}
        if with_triangles:
            members, weights = contacts.groups[3]
            i, j, r = (np.roll(members, -k, axis=1).T.ravel() for k in range(3))
            self.ij, self.ir, self.jr = _arcs(contacts, [(i, j), (i, r), (j, r)])
            self._weights[3] = np.tile(weights, 3)
        sides = self.ij.reshape(3, -1).T if with_triangles else np.empty((0, 3), dtype=int)
        self._small = SmallInfection(contacts.nodes, ends, sides)
        self.linear = not with_triangles
        self.infected = np.ones(contacts.nodes + self.links, dtype=bool)
        super().__init__(system)

    def _bind(self, system: CoupledSystem) -> None:
        super()._bind(system)
        by_size = dict.fromkeys((1, 2, 3), 0.0)
        for size, constant in zip(self._group_sizes, system.constants.tolist(), strict=True):
            by_size[size] += constant * (1 - by_size[size])
        self.recovery = by_size[1]
        self.acts = {size: group_probability(by_size[size], weights) for size, weights in self._weights.items()}

    def start(self, state: Floats) -> Floats:
        p = np.minimum(state, _ALMOST_ALL)
        return np.concatenate([p, (p[self.own] * p[self.other])[: self.links]])

    def nodes(self, x: Floats) -> Floats:
        return x[: self.system.blocks]

    def grown(self, free: Floats, mode: Floats) -> Floats:
        """The terms of first order alone, which need no logarithms and take a tenth of the time of a step."""
        by_corner = self.acts.get(3, np.empty(0))
        return self._small.step(mode, self.recovery, self.acts[2][: self.links], by_corner[: len(by_corner) // 3])

    def step(self, x: Floats) -> Floats:
        """Update the probabilities of the nodes and of the links.

        The probabilities of escaping infection are added up as logarithms. So the escape from everything but one link
        and its triangles, which the update of that link needs, is a difference instead of a new product.
        """
        nodes, links, stay = self.system.blocks, self.links, 1 - self.recovery
        p = x[:nodes]
        own, other = p[self.own], p[self.other]
        both = np.clip(x[nodes:], own[:links] + other[:links] - 1, np.minimum(own[:links], other[:links]))
        twice = np.tile(both, 2)
        healthy = np.maximum(1 - own, _TINY)
        exposed = np.maximum(other - twice, 0)  # this end susceptible, the other infected
        given = np.minimum(exposed / healthy, 1)
        through = log_complement(self.acts[2] * given)  # ln of escaping this link, and the triangles on it
        total = np.bincount(self.own, through, nodes)
        direct = log_complement(self.acts[2].copy())  # the same, given that the other end is infected
        if 3 in self.acts:
            other = np.maximum(other, _TINY)
            excess = given / other
            inner = self.acts[3] * twice[self.jr]
            first, second = excess[self.ij], excess[self.ir]
            corner = log_complement(inner * first * second)
            by_first = np.bincount(self.ij, corner, 2 * links)
            total += np.bincount(self.own, by_first, nodes)
            through += by_first + np.bincount(self.ir, corner, 2 * links)
            direct += np.bincount(self.ij, log_complement(inner / other[self.ij] * second), 2 * links)
            direct += np.bincount(self.ir, log_complement(inner / other[self.ir] * first), 2 * links)
        elsewhere = np.minimum(total[self.own] - through, 0)
        caught, joined = -np.expm1(elsewhere), -stay * exposed * np.expm1(elsewhere + direct)
        neither = np.maximum(healthy[:links] - exposed[:links], 0)
        pairs = neither * caught[:links] * caught[links:] + joined[:links] + joined[links:] + stay**2 * both
        return np.concatenate([stay * p - (1 - p) * np.expm1(total), pairs])


def _group_sizes(system: NodeSystem) -> list[int]:
    """List the size of the group in which each reaction acts, with 1 for recovery. Refuses all models but SIS."""
    model = system.model
    if len(model.species) != 2 or len(model.infected) != 1:
        raise NotApplicableError(
            "the link equations are for SIS models, with one susceptible and one infected species; mmca takes any"
        )
    infected = model.species.index(model.infected[0])
    for reaction, rule in zip(model.reactions, system.rules, strict=True):
        allowed = [(infected,), (infected, infected)] if rule.target == infected else [()]
        if rule.partners not in allowed:
            raise NotApplicableError(
                f"the link equations are for SIS on links and triangles, which {reaction} is not; mmca takes it"
            )
    return [len(rule.partners) + 1 for rule in system.rules]


def _arcs(contacts: Contacts, pairs: list[tuple[Ints, Ints]]) -> list[Ints]:
    """Look up the arc from each first node to its second. Refuses a pair of nodes that has no link."""
    ends = contacts.groups[2].members.astype(np.int64)
    keys = ends[:, 0] * contacts.nodes + ends[:, 1]
    order = np.argsort(keys)
    arcs = []
    for first, second in pairs:
        wanted = np.minimum(first, second).astype(np.int64) * contacts.nodes + np.maximum(first, second)
        link = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        if (missing := np.flatnonzero(keys[link] != wanted)).size:
            a, b = contacts.labels[first[missing[0]]], contacts.labels[second[missing[0]]]
            raise NotApplicableError(
                f"the link equations need every side of a triangle to be a link, but {a} and {b} have none; "
                "--groups faces adds them"
            )
        arcs.append(link + len(keys) * (first > second))
    return arcs
