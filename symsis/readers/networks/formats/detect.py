"""Choosing the reader for a file by its content.

The file's name settles what the content leaves open, and serves to catch a file that has lost its start.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from pathlib import Path

from symsis.errors import InputError
from symsis.readers.archives import ZIP_STARTS, ZipArchive
from symsis.readers.decode import decode, decompressed, plain_name, read_bytes
from symsis.readers.networks.formats.adjacency_list import NETWORKX_STAMP, is_multiline, read_adjacency_list
from symsis.readers.networks.formats.arrays import NPY_START, read_npy, read_npz
from symsis.readers.networks.formats.dot import DOT_START, read_dot
from symsis.readers.networks.formats.gexf import read_gexf
from symsis.readers.networks.formats.gml import read_gml
from symsis.readers.networks.formats.graph6 import GRAPH6_HEADER, is_graph6, read_graph6
from symsis.readers.networks.formats.graphml import read_graphml
from symsis.readers.networks.formats.hif import read_hif
from symsis.readers.networks.formats.json_cursor import JsonCursor
from symsis.readers.networks.formats.lgl import is_lgl, read_lgl
from symsis.readers.networks.formats.listing import Listing
from symsis.readers.networks.formats.matlab import is_matlab, read_matlab
from symsis.readers.networks.formats.matrix_market import read_matrix_market
from symsis.readers.networks.formats.node_link import read_node_link
from symsis.readers.networks.formats.objects import read_object
from symsis.readers.networks.formats.pajek import read_pajek
from symsis.readers.networks.formats.spreadsheet import WORKBOOK, sheet_text
from symsis.readers.networks.formats.table import read_table
from symsis.readers.networks.formats.xgi_json import XGI_KEYS, read_xgi
from symsis.readers.networks.formats.xml_events import root_tag

Reader = Callable[[str, str | None], Listing]
"""Takes a text, and the name of the attribute that holds the weights."""

NOT_TABLES = {
    ".json": "HIF, node-link JSON or XGI's JSON",
    ".hif": "HIF",
    ".gml": "GML",
    ".graphml": "GraphML",
    ".xml": "GraphML",
    ".paj": "Pajek",
    ".mtx": "Matrix Market",
}
"""The format that a file with each of these endings should have."""

_COMMENTS = r"(?:\s*+[#%][^\n]*+)*+\s*+"
_GML_TOKEN = rf'(?!graph\s*\[)(?:"[^"]*+"|[\[\]]|[-+.\w]++){_COMMENTS}'
_GML_PREAMBLE = rf'(?=[a-z]\w*+\s*+[-+.\d"\[])(?:{_GML_TOKEN}){{0,200}}+'
"""Matches the keys and values that may stand before the graph in GML."""
_XML = re.compile(r"\s*+<(?:[?!]|(?:\w++:)?(?:graphml|gexf|html|sbml)\b)", re.I)
_FORMATS: tuple[tuple[re.Pattern[str], Reader], ...] = (
    (re.compile(r"\s*+%++\s*+MatrixMarket", re.I), read_matrix_market),
    (re.compile(rf"{_COMMENTS}\*\s*+(?:vertices|network|description|arcs|edges)", re.I), read_pajek),
    (re.compile(rf"{_COMMENTS}{_GML_PREAMBLE}graph\s*\[", re.I), read_gml),
    (DOT_START, read_dot),
    (GRAPH6_HEADER, read_graph6),
)
_JSON_OBJECT = re.compile(r'\s*+(\[\s*+)?\{\s*+(?:"([^"\n]*+)"\s*+:|\}\s*+\Z)')
_JSON_LISTS = re.compile(r"\s*+\[\s*+\[")
_HYPERGRAPH_KEY = re.compile(r'"(?:incidences|edge-dict)"\s*+:')
_NODE_LINK_KEY = re.compile(r'"(?:links|source|from|multigraph)"\s*+:')
_DECLARED_TABLE = re.compile(r"\s*+#\s*+layout:", re.I)
_FENCED = re.compile(r"(\s*+)```\w*+[ \t]*+(\n.*)```\s*+", re.DOTALL)


class NetworkFile:
    """A file of contacts, unpacked and decoded, for `listing` to read once.

    Errors of the constructor name the file, and those of `listing` do not.
    """

    def __init__(self, path: str) -> None:
        self._name, data = plain_name(path), read_bytes(path)
        self._files: dict[str, bytes] = {}
        """The parts of a workbook or of a .npz file."""
        try:
            if data.startswith(ZIP_STARTS):
                data = self._unzipped(ZipArchive(data), nested=False)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        binary = self._files or data.startswith(NPY_START) or is_matlab(data)
        if not binary and b"\0" in data[:2] and self._name.lower().endswith(".mat") and b"\0\0" in data[:20]:
            raise InputError(f"{path}: MATLAB's format 4 is not supported; save it with the option -v7")
        self._data, self._text = (data, []) if binary else (b"", [decode(data, path)])

    def _unzipped(self, archive: ZipArchive, nested: bool) -> bytes:
        """Keep the parts of an archive that is one document; of any other, return the content of its data file."""
        if WORKBOOK in archive.names or (archive.names and all(name.endswith(".npy") for name in archive.names)):
            self._files = archive.read(archive.names)
            return b""
        if nested or {"[Content_Types].xml", "META-INF/manifest.xml"}.intersection(archive.names):
            raise InputError("this archive or document is no workbook of Excel; save the contacts as .xlsx or .csv")
        name = archive.data_file()
        self._name, data = plain_name(name), decompressed(archive.read([name])[name], "its file")
        return self._unzipped(ZipArchive(data), nested=True) if data.startswith(ZIP_STARTS) else data

    def listing(self, layout: str | None, *, weighted: bool, weight: str | None) -> Listing:
        """List the entries of the file. Unless `weighted`, the weights may be left unread."""
        files, data, self._files, self._data = self._files, self._data, {}, b""  # so that they are freed once read
        if self._text:
            return _read_text(self._text.pop(), Path(self._name.lower()).suffix, layout, weighted, weight)
        if WORKBOOK in files:
            text, remarks = sheet_text(files)
            listing = read_table(unicodedata.normalize("NFC", text), layout, weighted=weighted, weight=weight)
            listing.remarks += remarks
            return listing
        if files:
            return read_npz(files, layout, weight)
        return (read_npy if data.startswith(NPY_START) else read_matlab)(data, layout, weight)


def _read_text(text: str, ending: str, layout: str | None, weighted: bool, weight: str | None) -> Listing:
    """Recognise the format of the text of a file whose name has this `ending`, and read it."""
    text = unicodedata.normalize("NFC", text)  # an accent may be stored in its letter or after it
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if not text or text.isspace():
        raise InputError("the file is empty")
    if _JSON_LISTS.match(text):
        cursor = JsonCursor(text)
        rows = cursor.value()
        cursor.finish()
        return read_object(rows, layout, weight)
    if read := _marked_format(text):
        listing = read(text, weight)
        if layout is not None:
            listing.remarks.append("--layout is for tables, and has no effect on this format")
        return listing
    if layout is None and (promised := NOT_TABLES.get(ending)):
        raise InputError(f"it does not start as {promised} does; if it is a plain table, give --layout")
    settled = layout is not None or _DECLARED_TABLE.match(text)
    if not settled and (read := _table_like_format(text, ending)):
        return read(text, weight)
    listing = read_table(text, layout, weighted=weighted, weight=weight)
    if not settled and is_lgl(text) is None:
        listing.remarks.append("it is read as an edge list with comments; if it is LGL, end its name in .lgl")
    return listing


def _marked_format(text: str) -> Reader | None:
    """Return the reader for a text that starts as no table does, or else None."""
    if start := _JSON_OBJECT.match(text):
        hypergraph = start[2] not in ("directed", "multigraph", "links") and _HYPERGRAPH_KEY.search(text)
        node_link = start[1] or (not hypergraph and _NODE_LINK_KEY.search(text))
        read = read_node_link if node_link else read_xgi if start[2] in XGI_KEYS else read_hif
        return lambda text, weight: read(JsonCursor(text), weight)
    if _XML.match(text):
        return read_gexf if root_tag(text) == "gexf" else read_graphml
    if NETWORKX_STAMP.match(text):  # an adjacency list, even if its first node is called "graph"
        return None
    return next((read for start, read in _FORMATS if start.match(text)), None)


def _table_like_format(text: str, ending: str) -> Reader | None:
    """Return the reader for a text that could pass for a table but is none, or else None."""
    if ending in (".multiadj", ".multiline_adjlist") or is_multiline(text):
        return partial(read_adjacency_list, multiline=True)
    if ending == ".adjlist" or NETWORKX_STAMP.match(text):
        return read_adjacency_list
    if (ending == ".lgl" and re.search(r"(?m)^[ \t]*+#", text)) or is_lgl(text):
        return read_lgl
    if (ending in (".g6", ".s6", ".d6") and not re.search(r"\S[ \t,;]++\S", text)) or is_graph6(text):
        return read_graph6
    return read_dot if ending in (".dot", ".gv") and re.search("[{}]|--|->", text) else None
