"""Turning timed contacts into groups: nodes that are all in contact at one instant form a group."""

from array import array
from typing import NamedTuple

import numpy as np

from symsis.arrays import Ints
from symsis.contacts.rows import merged
from symsis.errors import InputError

MAX_CLIQUES_AT_ONCE = 200_000
"""The limit on the maximal cliques among nodes that are connected at one instant."""


class Meetings(NamedTuple):
    """Timed contacts as they were recorded: the two nodes `pairs[k]` met at `instants[k]`."""

    instants: Ints
    pairs: Ints

    def unfolded(self) -> tuple[Ints, Ints]:
        """Make one graph of all instants, with a vertex for each node at each instant at which it meets another.

        Return the node of each vertex, and the sorted links. Within an instant, vertices ascend as their nodes do.
        """
        proper = self.pairs[:, 0] != self.pairs[:, 1]
        base = int(self.pairs.max()) + 1
        keys = self.instants[proper, None].astype(np.int64) * base + np.sort(self.pairs[proper], axis=1)
        vertices, ends = np.unique(keys, return_inverse=True)
        return vertices % base, merged(ends.reshape(-1, 2)).members


def maximal_cliques(instants: Ints, pairs: Ints) -> tuple[Ints, Ints]:
    """Find the maximal cliques of each instant, where the nodes `pairs[k]` meet at `instants[k]`.

    Return the size of each clique, and their members run together, ascending within a clique. Components that are trees
    or complete graphs need no search. Self-loops are passed on as pairs, for the caller to count.
    """
    from scipy.sparse import coo_array, csgraph

    loops = pairs[:, 0] == pairs[:, 1]
    sizes, members = [np.full(loops.sum(), 2)], [pairs[loops].ravel()]
    if not loops.all():
        node, links = Meetings(instants, pairs).unfolded()
        graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(len(node), len(node)))
        _, component = csgraph.connected_components(graph, directed=False)
        owner = component[links[:, 0]]
        order, size = np.bincount(component), np.bincount(owner)
        tree = size == order - 1
        complete = ~tree & (size == order * (order - 1) // 2)
        by_component = np.argsort(component, kind="stable")
        needs_search = ~(tree | complete)[owner]
        found_sizes, found = _search_cliques(links[needs_search], owner[needs_search])
        sizes += [np.full(size[tree].sum(), 2), order[complete], found_sizes]
        members += [
            node[links[tree[owner]].ravel()],
            node[by_component[complete[component[by_component]]]],
            node[found],
        ]
    return np.concatenate(sizes), np.concatenate(members).astype(np.int32)


def _search_cliques(links: Ints, component: Ints) -> tuple[Ints, Ints]:
    """List the maximal cliques with NetworkX, one component at a time, as sizes and members run together."""
    import networkx

    sizes, members = array("q"), array("q")
    order = np.argsort(component, kind="stable")
    for part in np.split(links[order], np.flatnonzero(np.diff(component[order])) + 1):
        graph = networkx.Graph()
        graph.add_edges_from(part.tolist())
        for number, clique in enumerate(networkx.find_cliques(graph)):
            if number == MAX_CLIQUES_AT_ONCE:
                raise InputError(
                    f"one instant has more than {MAX_CLIQUES_AT_ONCE:,} maximal cliques, which is the limit; "
                    "if the first column is no time, use --layout edges"
                )
            sizes.append(len(clique))
            members.extend(sorted(clique))
    return np.asarray(sizes), np.asarray(members)
