"""Contact structures as files that `load_network` reads back the same."""

import bz2
import gzip
import json
import lzma
import numbers
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.contacts.structure import Contacts
from symsis.errors import InputError, SymsisWarning
from symsis.files import FilePath, write_whole
from symsis.readers.decode import normalize_whitespace, plain_name
from symsis.readers.networks.formats.detect import NOT_TABLES
from symsis.readers.networks.formats.labels import SPREADSHEET_FORMULA, node_labels
from symsis.readers.networks.formats.listing import shown
from symsis.readers.networks.load import load_network

_BLOCK = 100_000
_HIF = (".json", ".hif")
_OTHER_FORMATS = {*NOT_TABLES, ".net", ".gexf", ".xlsx"}.difference(_HIF)
_ONLY_READ = {".dot", ".gv", ".g6", ".s6", ".d6", ".lgl", ".adjlist", ".multiadj", ".npy", ".npz", ".mat", ".zip"}
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": lambda data: gzip.compress(data, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}


def save_network(network: object, path: FilePath) -> None:
    """Write a contact structure with its labels, weights and isolated nodes, for `load_network` to read back.

    Parameters
    ----------
    network
        A `Contacts`, or anything that `load_network` takes.
    path
        HIF [1]_ if it ends in .json or .hif; else a table with one link or group a line, separated by commas for .csv,
        tabs for .tsv and otherwise spaces. A further .gz, .bz2 or .xz compresses it. Labels other than integers are
        stored as text. An older file is replaced only once the new one is complete.

    Raises
    ------
    InputError
        If the file cannot be written, its ending is that of another format such as .gml, or the format cannot hold the
        labels. HIF holds more kinds of label than a table does.

    References
    ----------
    .. [1] M. Coll et al., "HIF: The hypergraph interchange format for higher-order networks", Network Science 13
       (2025), doi:10.1017/nws.2025.10018.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_network([("a", "b", 0.5)], pathlib.Path(folder, "links.csv"))
    ...     print(pathlib.Path(folder, "links.csv").read_text(), end="")
    source,target,weight
    a,b,0.5
    """
    contacts = load_network(network)
    name = Path(path).name.lower()
    ending = Path(plain_name(name)).suffix
    if ending in _OTHER_FORMATS:
        raise InputError(f"cannot write {path}: end the name in .json for HIF, or in .csv, .tsv or .txt for a table")
    if ending in _ONLY_READ:
        warnings.warn(f"{path} is written as a plain table, whatever its name says", SymsisWarning, stacklevel=2)
    separator = {".csv": ",", ".tsv": "\t"}.get(ending, " ")
    text = hif_text(contacts) if ending in _HIF else table_text(contacts, separator)
    compress = _COMPRESSORS.get(name.removeprefix(plain_name(name)))
    write_whole(path, compress(text.encode()) if compress else text)


def hif_text(contacts: Contacts) -> str:
    """Write a structure as HIF. If it is directed, each link has a tail and a head; larger groups have neither."""
    labels = _plain_labels(contacts)
    names = [json.dumps(label) for label in labels]
    edges, incidences, first = [], [], 0
    for members, weights in _blocks(contacts):
        size = members.shape[1]
        roles = [', "direction": "tail"', ', "direction": "head"'] if contacts.directed and size == 2 else [""] * size
        incidences.append(
            ",\n".join(
                f'{{"edge": {edge}, "node": {names[node]}{role}}}'
                for edge, row in enumerate(members.tolist(), first)
                for node, role in zip(row, roles, strict=True)
            )
        )
        if contacts.weighted:
            edges.append(",\n".join(f'{{"edge": {k}, "weight": {w!r}}}' for k, w in enumerate(weights.tolist(), first)))
        first += len(members)
    lists = {"nodes": [f'{{"node": {name}}}' for name in names], "edges": edges, "incidences": incidences}
    parts = [f'{{"network-type": "{"directed" if contacts.directed else "undirected"}"']
    for key, lines in lists.items():
        parts += f',\n"{key}": [\n', ",\n".join(lines), "\n]"
    return "".join([*parts, "}\n"])


def table_text(contacts: Contacts, separator: str) -> str:
    """Write a structure as a table with one link or group a line, and a line for each isolated node.

    If there are groups of three or more, the weight comes first, so that it has the same column in every line.
    """
    names = _fields(contacts)
    largest = max(contacts.groups, default=2)
    weight_first = contacts.weighted and largest > 2
    weight_last = contacts.weighted and largest == 2
    isolated = np.flatnonzero(contacts.degrees(None) == 0).tolist()
    suffix = ""
    header = ["source", "target", *["weight"] * weight_last]
    if largest > 2:
        header = [*["weight"] * weight_first, *(f"node{k + 1}" for k in range(largest))]
    # Other programs read a CSV file best with a header alone, and a list of numbers best without one.
    if largest == 2 and separator != " " and not isolated and "source" not in names:
        lines = [separator.join([*header, *["type"] * contacts.directed])]
        suffix = f"{separator}Directed" * contacts.directed
    else:
        lines = [f"# layout: {'edges' if largest == 2 else 'groups'}{', directed' * contacts.directed}"]
        if weight_first or not all(isinstance(label, numbers.Integral) for label in contacts.labels):
            lines.append(separator.join(header))
    for members, weights in _blocks(contacts):
        columns = [list(map(names.__getitem__, column)) for column in members.T.tolist()]
        if contacts.weighted:
            columns.insert(0 if weight_first else 2, list(map(repr, weights.tolist())))
        lines.append(f"{suffix}\n".join(map(separator.join, zip(*columns, strict=True))) + suffix)
    lines += [f"1{separator}" * weight_first + names[node] for node in isolated]
    return "\n".join([*lines, ""])


def _blocks(contacts: Contacts) -> Iterator[tuple[Ints, Floats]]:
    """Yield the members and weights of the groups, by rising size and in chunks that bound the memory."""
    for _, (members, weights) in sorted(contacts.groups.items()):
        for start in range(0, len(members), _BLOCK):
            yield members[start : start + _BLOCK], weights[start : start + _BLOCK]


def _plain_labels(contacts: Contacts) -> list[int | str]:
    """Convert the labels to ints and strings, and check that they are still distinct."""
    labels = [int(label) if isinstance(label, numbers.Integral) else str(label) for label in contacts.labels]
    if len(set(labels)) < len(labels):
        raise InputError("two nodes have labels that are the same as text; relabel them")
    return labels  # type: ignore[return-value]


def _fields(contacts: Contacts) -> list[str]:
    """Write each label as a field of a table, quoted if need be. Refuse labels that would not read back the same."""
    labels = _plain_labels(contacts)
    if not labels:
        raise InputError("a table cannot hold a structure without nodes; write HIF (.json)")
    if all(isinstance(label, int) for label in labels):
        return list(map(str, labels))
    names = ["'" * bool(SPREADSHEET_FORMULA.match(name)) + name for name in map(str, labels)]
    for name in names:
        if (
            not name
            or name != unicodedata.normalize("NFC", normalize_whitespace(name)).strip()
            or not name.isprintable()
        ):
            raise InputError(f"a table cannot hold the label {shown(name)}; write HIF (.json)")
    if len(node_labels(names)[0]) < len(names):
        raise InputError("a table cannot tell some of these labels apart, as 1 from '1'; write HIF (.json)")
    return [name if re.fullmatch(r"[\w.-]+", name) else '"' + name.replace('"', '""') + '"' for name in names]
