"""Contact structures from files and from other libraries' objects."""

import logging
import os
import warnings
from collections import Counter
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.contacts.assemble import Redundancy, assemble
from symsis.contacts.closure import with_cliques, with_faces
from symsis.contacts.instants import Meetings
from symsis.contacts.rows import merged
from symsis.contacts.structure import Contacts, Groups, counted
from symsis.errors import InputError, SymsisWarning, suggestion, whole_number
from symsis.readers.networks.formats.detect import NetworkFile
from symsis.readers.networks.formats.listing import FormatError, Listing
from symsis.readers.networks.formats.objects import read_object
from symsis.readers.networks.formats.table import read_table

LAYOUTS = ("edges", "groups", "contacts")
GROUPINGS = ("as-given", "faces", "cliques")
_MERGED = [Redundancy.REPEAT, Redundancy.REVERSE, Redundancy.UNEQUAL_REVERSE]
_MEETINGS: WeakKeyDictionary[Contacts, Meetings] = WeakKeyDictionary()
"""Who met when, for timed contacts that were loaded as given, in case their faces are asked for later."""


def load_network(
    source: object,
    *,
    layout: str | None = None,
    groups: str | None = None,
    max_size: int | None = None,
    unweighted: bool = False,
    directed: bool = False,
    weight: str | None = None,
) -> Contacts:
    """Read a network, hypergraph or simplicial complex from a file or from another library's object.

    Self-loops are dropped and repeats merged. One line on what was read goes to the logger "symsis".

    Parameters
    ----------
    source
        A file (an edge list, one group a line, timed contacts, a workbook, a graph file such as GraphML, GEXF or DOT,
        a matrix of NumPy, SciPy or MATLAB, or HIF [1]_, told apart by content and compressed or not), a NetworkX graph,
        a SciPy or NumPy adjacency matrix, an XGI object, a pandas table or a list of tuples.
    layout
        What the rows of a table are, where that is ambiguous: "edges" (i j weight), "groups" or "contacts" (t i j).
    groups
        "as-given"; "faces" adds the subsets of each group; "cliques" also fills every clique of links. By default
        as given, and faces for a HIF file of type "asc".
    max_size
        The largest face or clique to add; 3 by default.
    unweighted
        Ignore the weights.
    directed
        Read each link as acting from its first node on its second, where the source does not say.
    weight
        The name of the column or attribute that holds the weights, or of the matrix in a .npz or .mat file. By default
        "weight", or else "value".

    Returns
    -------
    Contacts
        The nodes, with the labels that the source gives them, and their groups.

    Raises
    ------
    InputError
        If the source cannot be read, has a fault such as a negative weight, exceeds a limit, or is a table that can
        be read in several ways and `layout` is not given.

    Warns
    -----
    SymsisWarning
        If something was ignored or guessed, such as an unused column or a title, or NetworkX would take other weights.

    References
    ----------
    .. [1] M. Coll et al., "HIF: The hypergraph interchange format for higher-order networks", Network Science 13
       (2025), doi:10.1017/nws.2025.10018.

    Examples
    --------
    >>> load_network([{1, 2, 3}], groups="faces")
    <Contacts: 3 nodes, 3 links, 1 triangle; unweighted>
    """
    for option, value, known in ("layout", layout, LAYOUTS), ("groups", groups, GROUPINGS):
        if value is not None and value not in known:
            raise InputError(f"--{option} is one of {', '.join(known)}, not '{value}'{suggestion(str(value), known)}")
    size = 3 if max_size is None else whole_number(max_size, "--max-size", 2)
    if weight is not None and not (isinstance(weight, str) and weight):
        raise InputError(f"--weight is the name of a column or attribute, not {weight!r}")
    if weight is not None and unweighted:
        raise InputError("--weight and --unweighted contradict each other; give one")
    if isinstance(source, Contacts):
        if weight is not None:
            raise InputError("--weight does not apply to a structure that is loaded already; give it with the file")
        if directed and not source.directed:
            raise InputError("these links are undirected, so --directed does not apply")
        contacts = _without_weights(source) if unweighted else source
        return _with_added_groups(contacts, groups, size, _MEETINGS.get(contacts))
    name = str(os.fspath(source)) if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"
    file = NetworkFile(name) if isinstance(source, str | os.PathLike) else None
    try:
        if file:
            listing = file.listing(layout, weighted=not unweighted, weight=weight)
        else:
            listing = _read_object(source, layout, not unweighted, weight)
        contacts, tally = _assembled(listing, unweighted, directed)
        remarks, grouping = listing.remarks, groups or ("faces" if listing.simplicial else "as-given")
        meetings = None if unweighted else listing.meetings
        del listing
        if meetings is not None:
            _MEETINGS[contacts] = meetings
        contacts = _with_added_groups(contacts, grouping, size, meetings)
    except InputError as error:
        raise InputError(f"{name}{',' if isinstance(error, FormatError) else ':'} {error}") from None
    for remark in remarks:
        warnings.warn(f"{name}: {remark}", SymsisWarning, stacklevel=2)
    logging.getLogger("symsis").info(_summary(Path(name).name, contacts, tally, grouping, size))
    return contacts


def _read_object(source: object, layout: str | None, weighted: bool, weight: str | None) -> Listing:
    """List the entries of an object in memory. A pandas table goes through CSV, so that its header is understood."""
    if not (hasattr(source, "to_csv") and hasattr(source, "columns")):
        return read_object(source, layout, weight)
    frame: Any = source
    numbered = list(frame.columns) == list(range(len(frame.columns)))
    if list(frame.index) == list(frame.columns) and not numbered and layout is None:  # an adjacency matrix
        text = frame.to_csv(index_label="", lineterminator="\n")
    elif numbered and len(frame.columns) == 2:  # under a header, so that a first link 0,1 is not taken for one
        text = frame.to_csv(index=False, header=["source", "target"], lineterminator="\n")
    else:
        named = all(isinstance(column, str) for column in frame.columns)
        text = frame.to_csv(index=False, header=named, lineterminator="\n")
    return read_table(text, layout, weighted=weighted, weight=weight)


def _assembled(listing: Listing, unweighted: bool, directed: bool) -> tuple[Contacts, Counter[Redundancy]]:
    """Settle the weights and directions of a listing, and build the structure as `assemble` does.

    What the user should be warned of is added to the listing's remarks.
    """
    if not len(listing.labels):
        listing.remarks.append("there are no nodes in it")
    weights = None if unweighted else _checked_weights(listing)
    one_way: bool | Mask | None = listing.directed
    if listing.matrix:
        one_way = True
    elif one_way is None:
        one_way = directed
    elif directed and not np.any(one_way) and (listing.sizes == 2).any():
        raise InputError("its links are undirected, so --directed does not apply")
    with np.errstate(over="ignore"):
        contacts, tally = assemble(listing.labels, listing.sizes, listing.members, weights, one_way)
    if not all(np.isfinite(each.weights).all() for each in contacts.groups.values()):
        raise InputError("the weights of repeats add up to more than a double can hold")
    if listing.matrix and contacts.directed and not directed:
        contacts = _undirected_if_symmetric(contacts, listing.remarks)
    links = len(contacts.groups[2].weights) if 2 in contacts.groups else 0
    if listing.called_directed and not contacts.directed and tally[Redundancy.REVERSE] < links:
        listing.remarks.append(f"{listing.sign_of_direction}, but its links act both ways unless you give --directed")
    if not unweighted:
        listing.remarks += listing.weight_remarks + _on_parallel_links(listing, tally)
    if listing.occurrences:
        del tally[Redundancy.REPEAT]
    if unequal := tally[Redundancy.UNEQUAL_REVERSE]:
        listing.remarks.append(
            f"the two directions of {counted(unequal, 'link')} differ in weight, and are added"
            + ("; --directed keeps them apart" if listing.directed is None else "")
        )
    return contacts, tally


def _on_parallel_links(listing: Listing, tally: Counter[Redundancy]) -> list[str]:
    """Remark on the parallel links of a multigraph that count once here, since NetworkX adds them all up."""
    repeats = tally[Redundancy.REPEAT] if listing.weights is None else 0
    if not listing.parallel or not (once := repeats + tally[Redundancy.REVERSE]):
        return []
    return [
        f"it is a multigraph, with {counted(once, 'repeat')}: parallel links count once, where NetworkX would add them "
        "up; give them weights to add them, or confirm with --unweighted"
        if listing.weights is None
        else f"{counted(once, 'link')} listed both ways with one weight: each counts once, where NetworkX's multigraph "
        "would add the two"
    ]


def _checked_weights(listing: Listing) -> Floats | None:
    """Return the weights, or raise an error at the first that is missing, negative or infinite."""
    weights = listing.weights
    if weights is not None and (wrong := (listing.sizes > 1) & ~(np.isfinite(weights) & (weights >= 0))).any():
        entry = int(np.argmax(wrong))
        weight = weights[entry]
        fault = "missing or no number" if np.isnan(weight) else f"negative ({weight:g})" if weight < 0 else "infinite"
        raise FormatError(listing.place(entry), f"the weight is {fault}; --unweighted ignores all weights")
    return weights


def _undirected_if_symmetric(contacts: Contacts, remarks: list[str]) -> Contacts:
    """Make the directed links of a matrix undirected if it is symmetric, and remark on a triangular one."""
    members, weights = contacts.groups[2]
    mirror = merged(members[:, ::-1], weights)
    upper = members[:, 0] < members[:, 1]
    if np.array_equal(mirror.members, members) and np.allclose(mirror.weights, weights, rtol=1e-9, atol=0):
        return Contacts(contacts.labels, {2: Groups(members[upper], weights[upper])})
    if upper.all() or not upper.any():
        remarks.append("the matrix is triangular, so its links act one way only; add its transpose if they act both")
    return contacts


def _without_weights(contacts: Contacts) -> Contacts:
    groups = {size: Groups(members, np.ones(len(members))) for size, (members, _) in contacts.groups.items()}
    return Contacts(contacts.labels, groups, contacts.directed)


def _with_added_groups(contacts: Contacts, grouping: str | None, max_size: int, meetings: Meetings | None) -> Contacts:
    """Add the faces or the cliques that `grouping` asks for."""
    if grouping == "cliques":
        return with_cliques(contacts, max_size, meetings)
    return with_faces(contacts, max_size, meetings) if grouping == "faces" else contacts


def _summary(name: str, contacts: Contacts, tally: Counter[Redundancy], grouping: str, max_size: int) -> str:
    """Word the line for the log: what was read, added, dropped and merged."""
    parts = [f"{name}: {contacts.description}"]
    if grouping != "as-given":
        parts.append(f"with {grouping} up to size {max_size}")
    if isolated := int((contacts.degrees(None) == 0).sum()):
        parts.append(counted(isolated, "isolated node"))
    dropped = [kind for kind in Redundancy if kind not in _MERGED]
    for verb, which in ("dropped", dropped), ("merged", _MERGED):
        if found := [counted(tally[kind], kind) for kind in which if tally[kind]]:
            parts.append(f"{verb} {', '.join(found)}")
    return "; ".join(parts)
