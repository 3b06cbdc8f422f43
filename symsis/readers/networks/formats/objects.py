"""Graphs, matrices, hypergraphs and lists that are already in memory. No library is imported to recognise its own."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from symsis.errors import InputError
from symsis.readers.networks.formats.listing import (
    Collector,
    FormatError,
    Listing,
    check_nodes,
    link_listing,
    shown,
    timed_listing,
)
from symsis.readers.networks.formats.weights import WeightPicker, unnamed_weights


def read_object(source: Any, layout: str | None, weight: str | None = None) -> Listing:
    """List the entries of a NetworkX graph, an XGI hypergraph, an adjacency matrix or an iterable of rows."""
    if hasattr(source, "is_directed") and hasattr(source, "adj"):
        return _graph(source, weight)
    if hasattr(getattr(source, "edges", None), "members"):
        return _hypergraph(source, weight)
    if hasattr(source, "tocoo") or (isinstance(source, np.ndarray) and layout is None):
        return unnamed_weights(read_matrix(source), weight)
    if isinstance(source, np.ndarray):
        return _rows(source.tolist(), layout, weight)
    if isinstance(source, Iterable) and not isinstance(source, bytes | bytearray | Mapping):
        return _rows(source, layout, weight)
    raise InputError(
        f"a {type(source).__name__} is no contact structure; give a path, a NetworkX graph, a matrix, an XGI "
        "hypergraph or a list of tuples"
    )


def _graph(graph: Any, weight: str | None) -> Listing:
    """List the links of a NetworkX graph, weighted by the attribute named `weight`, or else "weight" or "value"."""
    links, weights = Collector(graph.nodes), WeightPicker(weight, exact=True)
    for source, target, data in graph.edges(data=True):
        links.add((source, target), weights.pick(data))
    listing = links.listing()
    listing.directed, listing.parallel = graph.is_directed(), True
    labels, ends = listing.labels, listing.members.reshape(-1, 2)
    listing.place = lambda entry: f"link {tuple(labels[node] for node in ends[entry])}"
    return weights.settle(listing)


def _hypergraph(hypergraph: Any, name: str | None) -> Listing:
    """List the edges of an XGI object. In a directed one, each must be a link from one tail to one head."""
    groups, weights = Collector(hypergraph.nodes), WeightPicker(name, ("weight",), exact=True)
    edges = list(hypergraph.edges)
    directed = hasattr(hypergraph.edges, "tail")
    for k, edge in enumerate(edges):
        weight = weights.pick(hypergraph.edges[edge])
        if directed:
            tail, head = hypergraph.edges.tail(edge), hypergraph.edges.head(edge)
            if len(tail) + len(head) > 2 or (len(tail) + len(head) == 2 and len(tail) != 1):
                raise FormatError(f"edge {shown(edge)}", "only a link, from one tail to one head, can be directed")
            groups.add([*tail, *head], weight, k, directed=True)
        else:
            groups.add(sorted(hypergraph.edges.members(edge), key=groups.nodes.__getitem__), weight, k)
    return weights.settle(groups.listing(lambda k: f"edge {shown(edges[k])}"))


def read_matrix(matrix: Any, first: int = 0) -> Listing:
    """List the non-zero entries of a dense or sparse matrix as links from row to column, numbered from `first`."""
    from scipy import sparse

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"an array of shape {matrix.shape} is no adjacency matrix; if each row is a link or a group, give "
            "layout='edges' or layout='groups'"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"an adjacency matrix must hold real numbers, not {matrix.dtype}")
    check_nodes(matrix.shape[0], "the matrix")
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = np.asarray(matrix)[rows, columns].astype(float)
    else:
        entries = sparse.csr_array(matrix.astype(float)).tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    keep = values != 0
    ends = np.column_stack([rows[keep], columns[keep]]).astype(np.int32)
    listing = link_listing(range(first, first + matrix.shape[0]), ends, values[keep])
    listing.place = lambda entry: f"row {ends[entry, 0] + first}, column {ends[entry, 1] + first}"
    listing.matrix = True
    return listing


def _rows(source: Iterable[Any], layout: str | None, name: str | None) -> Listing:
    """List rows of labels as links, groups or timed contacts. If all labels are whole numbers, they are sorted."""
    rows = source if isinstance(source, Sequence) else list(source)
    for k, row in enumerate(rows):
        if isinstance(row, str | bytes) or not (isinstance(row, Iterable) and hasattr(row, "__len__")):
            raise FormatError(f"item {k}", f"expected a tuple of nodes, not {shown(row)}")
    layout = layout or _layout(rows)
    entries, weights = Collector(), WeightPicker(name, ("weight",), exact=True)
    attributed = False
    times: dict[Hashable, int] = {}
    for k, row in enumerate(map(tuple, rows)):
        try:
            if layout == "groups":
                entries.add(row if isinstance(rows[k], Sequence) else sorted(row, key=repr), place=k)
            elif layout == "edges":
                weight = row[2] if len(row) > 2 else None
                attributed |= isinstance(weight, Mapping)  # as in NetworkX's edges(data=True)
                entries.add(row[:2], weights.pick(weight if isinstance(weight, Mapping) else {"weight": weight}), k)
            elif len(row) < 3:
                raise FormatError(f"item {k}", "a timed contact needs a time and two nodes")
            else:
                entries.add(row[1:3], place=times.setdefault(row[0], len(times)))
        except TypeError:
            raise FormatError(f"item {k}", f"{shown(row)} holds something that cannot label a node") from None
    listing = entries.listing("item {}".format)
    listing.directed = None
    listing = weights.settle(listing) if attributed else unnamed_weights(listing, name)
    labels: list[Any] = list(listing.labels)
    if all(isinstance(label, numbers.Real) and label % 1 == 0 for label in labels):
        order = sorted(range(len(labels)), key=labels.__getitem__)
        listing.labels = [int(labels[node]) for node in order]
        listing.members = np.argsort(order).astype(np.int32)[listing.members]
    if layout == "contacts" and rows:
        return timed_listing(listing.labels, np.asarray(entries.places), listing.members.reshape(-1, 2))
    return listing


def _layout(rows: Sequence[Any]) -> str:
    """Guess the layout of rows: groups, unless the third item is a weight. If it may be either, raise an error."""
    triples = [row for row in rows if len(row) > 2 and isinstance(row, Sequence | np.ndarray)]
    if not triples:
        return "groups"
    if any(isinstance(row[2], float | np.floating | Mapping) for row in triples):
        return "edges"
    if all(len(row) == 3 and isinstance(row[2], numbers.Integral) for row in triples):
        if not any(isinstance(node, numbers.Integral) for row in triples for node in row[:2]):
            return "edges"
        if len(triples) == len(rows):
            raise InputError(
                "every item is three whole numbers, which can be read in several ways; say which with layout='edges' "
                "(i, j, weight), layout='groups' or layout='contacts' (t, i, j)"
            )
    return "groups"
