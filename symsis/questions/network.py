"""A summary of a contact structure, with which to check that a file was read as meant."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array, csgraph

from symsis.arrays import Ints
from symsis.contacts.spectrum import largest_eigenvalue
from symsis.contacts.structure import Contacts, groups_of
from symsis.questions.result import Result
from symsis.questions.setup import about_structure
from symsis.readers.networks.load import load_network
from symsis.report.blocks import Block, Record, Report, Table, Text
from symsis.report.figures.chart import Panel, Points

_SIZES_DRAWN = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network(Result):
    """The summary of a contact structure, as `network` returns it.

    Attributes
    ----------
    contacts : Contacts
        The structure itself, which other questions take as their `network`.
    eigenvalue : float
        The largest eigenvalue of the weighted adjacency matrix of the links.
    components : int
        The number of components, connected by groups of any size and in either direction. An isolated node is one.
    largest_component : int
        The number of nodes in the largest component.
    isolated : int
        The number of nodes that are in no group with another.
    """

    contacts: Contacts
    eigenvalue: float
    components: int
    largest_component: int
    isolated: int

    def _extras(self) -> Record:
        return {
            "nodes": self.contacts.nodes,
            "groups": self.about["network"]["groups"],
            "eigenvalue": self.eigenvalue,
            "directed": self.contacts.directed,
            "weighted": self.contacts.weighted,
            "components": self.components,
            "largest_component": self.largest_component,
            "isolated": self.isolated,
        }

    def _rows(self) -> list[Record]:
        return [
            {
                "size": size,
                "groups": len(weights),
                "mean_degree": members.size / self.contacts.nodes,
                "max_degree": int(np.bincount(members.ravel()).max()),
                "mean_weight": float((weights / len(weights)).sum()) if self.contacts.weighted else 1.0,
            }
            for size, (members, weights) in sorted(self.contacts.groups.items())
        ]

    def _report(self) -> Report:
        facts: list[list[Text]] = [
            ["nodes", self.contacts.nodes],
            ["isolated nodes", self.isolated],
            ["components", self.components],
            ["nodes in the largest", self.largest_component],
            ["largest eigenvalue of the links", self.eigenvalue],
        ]
        blocks: list[Block] = [Table(["quantity", "value"], facts)]
        columns = ["size", "groups", "mean degree", "largest degree", *["mean weight"] * self.contacts.weighted]
        if rows := [list(row.values())[: len(columns)] for row in self._rows()]:
            blocks.append(Table(columns, rows, digits=5))
        kind = (
            f"{'weighted' if self.contacts.weighted else 'unweighted'}, {'un' * (not self.contacts.directed)}directed"
        )
        where = f" in {self.about['file']}" if "file" in self.about else ""
        return Report(f"Contacts{where}: {kind}", blocks)

    def _panels(self) -> Sequence[Panel]:
        if not self.contacts.groups:
            return super()._panels()
        marks = []
        for size in sorted(self.contacts.groups)[:_SIZES_DRAWN]:
            degrees, nodes = np.unique(self.contacts.degrees(size), return_counts=True)
            tail = np.cumsum(nodes[::-1])[::-1] / self.contacts.nodes
            marks.append(Points(degrees[degrees > 0], tail[degrees > 0], groups_of(size)))
        return [Panel("degree $k$", "share of nodes of degree $\\geq k$", marks, xlog=True, ylog=True)]


def network(
    file: object,
    *,
    layout: str | None = None,
    groups: str | None = None,
    max_size: int | None = None,
    unweighted: bool = False,
    directed: bool = False,
    weight: str | None = None,
) -> Network:
    """Describe a contact structure: its nodes, components, groups by size and largest eigenvalue.

    Parameters
    ----------
    file
        A file, a graph, or any other source that `load_network` takes.
    layout, groups, max_size, unweighted, directed, weight
        How to read it, as in `load_network`.

    Returns
    -------
    Network
        The summary, with a row for each size of group. Its figure shows the distribution of the degrees, where a node's
        degree is the number of groups of one size that hold it.

    Raises
    ------
    InputError
        If the source cannot be read as a contact structure, or an option is not valid.

    Examples
    --------
    >>> triangle = network([(1, 2), (2, 3), (1, 3)])
    >>> triangle.eigenvalue, triangle.components
    (2.0, 1)
    """
    contacts = load_network(
        file, layout=layout, groups=groups, max_size=max_size, unweighted=unweighted, directed=directed, weight=weight
    )
    about: Record = {"file": Path(file).name} if isinstance(file, str | os.PathLike) else {}
    sizes = np.bincount(_components(contacts))
    return Network(
        about={**about, "network": about_structure(contacts)},
        contacts=contacts,
        eigenvalue=largest_eigenvalue(contacts.links()),
        components=len(sizes),
        largest_component=int(sizes.max(initial=0)),
        isolated=int((sizes == 1).sum()),
    )


def _components(contacts: Contacts) -> Ints:
    """Label each node with its connected component. Each group is replaced by a chain of links through its members."""
    rows = [np.empty((0, 2), dtype=np.int32), *(each.members for each in contacts.groups.values())]
    ends = [np.concatenate([members[:, part].ravel() for members in rows]) for part in (slice(-1), slice(1, None))]
    graph = coo_array((np.ones(len(ends[0]), dtype=bool), tuple(ends)), shape=(contacts.nodes, contacts.nodes))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])
