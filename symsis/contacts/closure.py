"""Adding the faces of groups, and filling cliques.

A listed group keeps its weight. An added face takes the largest weight of the listed groups that hold it, and an
added clique the smallest weight of its links. In timed contacts the weight of a face, listed or not, is instead the
number of instants at which all its nodes were in contact.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from symsis.arrays import Ints
from symsis.contacts.instants import Meetings
from symsis.contacts.rows import both_ways, joined, merged, spans
from symsis.contacts.structure import Contacts, Groups
from symsis.errors import InputError

MAX_ADDED_MEMBERS = 60_000_000
"""The limit on the members of all added faces, or all cliques: a link has two members, a triangle three."""
MAX_TIMED_FACES = 200_000_000
"""The limit on the faces of timed contacts, each counted at every instant at which it meets."""
_CHUNK = 500_000


def with_faces(contacts: Contacts, max_size: int, meetings: Meetings | None = None) -> Contacts:
    """Add every subset, of two to `max_size` nodes, of every group.

    If the groups are the maximal cliques of `meetings`, all up to that size are weighted by how often they met.
    """
    shapes = [(size, face) for size in contacts.groups for face in range(2, min(size, max_size + 1))]
    total = 0
    for size, face in shapes:
        total += len(contacts.groups[size].weights) * math.comb(size, face) * face
        _check_limit(total, "faces", max_size)
    groups = dict(contacts.groups)
    if meetings is not None and shapes:
        return Contacts(contacts.labels, dict(sorted((groups | _times_met(meetings, max_size)).items())))
    for face in {face for _, face in shapes}:
        parts = [_faces(larger, face) for size, larger in contacts.groups.items() if size > face]
        added = merged(*joined(*parts), np.maximum)
        del parts
        _add(groups, both_ways(added) if face == 2 and contacts.directed else added)
    return Contacts(contacts.labels, dict(sorted(groups.items())), contacts.directed)


def with_cliques(contacts: Contacts, max_size: int, meetings: Meetings | None = None) -> Contacts:
    """Add the faces, then every set of up to `max_size` nodes that are all linked, in whichever direction."""
    contacts = with_faces(contacts, max_size, meetings)
    if 2 not in contacts.groups or max_size < 3:
        return contacts
    # With each link pointing to its end of higher degree, no node has more than √(2·links) to follow.
    by_degree = np.argsort(contacts.degrees(), kind="stable").astype(np.int32)
    rank = np.argsort(by_degree)
    links = merged(np.sort(rank[contacts.groups[2].members], axis=1), contacts.groups[2].weights, np.minimum)
    search = _CliqueSearch(links, contacts.nodes, max_size)
    total = 0
    for found in search.cliques(links):  # count before any is kept
        total += found.members.size
        _check_limit(total, "cliques", max_size)
    by_size: dict[int, list[Groups]] = {}
    for members, weights in search.cliques(links):
        by_size.setdefault(members.shape[1], []).append(Groups(np.sort(by_degree[members], axis=1), weights))
    groups = dict(contacts.groups)
    for size in sorted(by_size):
        _add(groups, joined(*by_size.pop(size)))
    return Contacts(contacts.labels, dict(sorted(groups.items())), contacts.directed)


def _times_met(meetings: Meetings, max_size: int) -> dict[int, Groups]:
    """Count, for each set of up to `max_size` nodes, the instants at which all its pairs were in contact.

    Adding the weights of the maximal cliques that hold it would count an instant twice where two of them overlap.
    """
    node, pairs = meetings.unfolded()
    links = Groups(pairs, np.ones(len(pairs)))
    larger = _CliqueSearch(links, len(node), max_size).cliques(links) if max_size > 2 else iter(())
    by_size: dict[int, list[Groups]] = {}
    total = 0
    for members, weights in itertools.chain([links], larger):
        if (total := total + len(weights)) > MAX_TIMED_FACES:
            raise InputError(
                f"faces of up to {max_size} nodes meet more than {MAX_TIMED_FACES:,} times in all, which is the "
                "limit; lower --max-size, or use --groups as-given"
            )
        parts = by_size.setdefault(members.shape[1], [])
        parts.append(merged(node[members], weights, np.add))
        if sum(len(part.weights) for part in parts) > 2 * len(parts[0].weights):
            parts[:] = [merged(*joined(*parts), np.add)]
    return {size: merged(*joined(*parts), np.add) for size, parts in by_size.items()}


def _check_limit(members: int, kind: str, max_size: int) -> None:
    if members > MAX_ADDED_MEMBERS:
        raise InputError(
            f"the {kind} of up to {max_size} nodes have more than {MAX_ADDED_MEMBERS:,} members in all, which is the "
            "limit; lower --max-size, or use --groups as-given"
        )


def _add(groups: dict[int, Groups], added: Groups) -> None:
    """Add groups to those of their size. A group that is there already keeps its weight."""
    size = added.members.shape[1]
    groups[size] = merged(*(joined(groups[size], added) if size in groups else added))


def _faces(groups: Groups, size: int) -> Groups:
    """List all subsets of `size` nodes of each group, each with the weight of its group. Repeats are kept."""
    subsets = itertools.combinations(range(groups.members.shape[1]), size)
    columns = np.fromiter(itertools.chain.from_iterable(subsets), dtype=np.int32)
    return Groups(groups.members[:, columns].reshape(-1, size), np.repeat(groups.weights, len(columns) // size))


class _CliqueSearch:
    """Lists the cliques of a graph by extending smaller ones, depth first and in chunks that bound the memory.

    `links` must be sorted, each from its lower node to its higher. A clique is extended only by nodes above its last,
    so each is found once.
    """

    def __init__(self, links: Groups, nodes: int, max_size: int) -> None:
        self.links, self.nodes, self.max_size = links, nodes, max_size
        self.keys = self._keys(links.members[:, 0], links.members[:, 1])
        self.first = np.searchsorted(links.members[:, 0], np.arange(nodes + 1))
        self.out_degree = np.diff(self.first)

    def _keys(self, low: Ints, high: Ints) -> Ints:
        """Encode each link as one integer, so that links can be looked up by binary search."""
        return low.astype(np.int64) * self.nodes + high

    def cliques(self, smaller: Groups) -> Iterator[Groups]:
        """Yield, in chunks of one size each, all cliques of up to `max_size` nodes that start with one of `smaller`."""
        work = np.cumsum(self.out_degree[smaller.members[:, -1]])
        cuts = np.searchsorted(work, np.arange(_CHUNK, work[-1], _CHUNK))
        for part in zip(np.split(smaller.members, cuts), np.split(smaller.weights, cuts), strict=True):
            found = self._grown(Groups(*part))
            if len(found.weights):
                yield found
                if found.members.shape[1] < self.max_size:
                    yield from self.cliques(found)

    def _grown(self, cliques: Groups) -> Groups:
        """Extend each clique by each higher neighbour of its last node that is linked to all its other nodes too."""
        last = cliques.members[:, -1]
        parent = np.repeat(np.arange(len(last)), self.out_degree[last])
        link = spans(self.first[last], self.out_degree[last])
        candidate = self.links.members[link, 1]
        weights = np.minimum(cliques.weights[parent], self.links.weights[link])
        for column in cliques.members.T[:-1]:
            wanted = self._keys(column[parent], candidate)
            link = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
            linked = self.keys[link] == wanted
            parent, candidate = parent[linked], candidate[linked]
            weights = np.minimum(weights[linked], self.links.weights[link[linked]])
        return Groups(np.column_stack([cliques.members[parent], candidate]), weights)
