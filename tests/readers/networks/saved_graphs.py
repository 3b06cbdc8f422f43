"""Random graphs, and the ways in which other libraries save them."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import networkx as nx
import numpy as np
import scipy.io
from scipy import sparse

WORDS = ["Zoë", "007", "a-b", "graph", "node", "北京", "O'Neil", "1.5", "x_1", "weight", "-3", "a:b", "%", "A&B<"]
PHRASES = [*WORDS, "Ann Lee", "Lee, Jr", 'the "boss"', "a;b", "x -- y", "{z}", "//"]


def random_graph(seed, labels=None, weighted=True, directed=False):
    """A graph in which at least one node is isolated. If it is directed, some link acts one way only."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(5, 13))
    graph = nx.gnm_random_graph(nodes - 1, int(rng.integers(3, 2 * nodes)), seed=seed, directed=directed)
    if directed:
        graph.add_edge(2, 1)
        graph.remove_edges_from([(1, 2)])
    graph.add_node(nodes - 1)
    for _, _, data in graph.edges(data=True) if weighted else ():
        data["weight"] = float(rng.choice([1, 2, 0.25, 1e-7, 1e17, rng.random()]))
    return nx.relabel_nodes(graph, dict(enumerate(rng.permutation(labels).tolist()))) if labels else graph


def saved(write, *values, **options):
    file = io.BytesIO()
    write(file, *values, **options)
    return file.getvalue()


def by_networkx(write, **options):
    return lambda graph: saved(lambda file: write(graph, file, **options))


def node_link(edges):
    return lambda graph: json.dumps(nx.node_link_data(graph, edges=edges), indent=1).encode()


def dot(graph):
    def quoted(node):
        return '"' + str(node).replace('"', '\\"') + '"'

    kind, arrow = ("digraph", "->") if graph.is_directed() else ("graph", "--")
    lines = [f"{quoted(node)};" for node in graph]
    for source, target, data in graph.edges(data=True):
        lines.append(f"{quoted(source)} {arrow} {quoted(target)} [{', '.join(f'{k}={v}' for k, v in data.items())}];")
    return "\n".join([f"{kind} {{", *lines, "}"]).encode()


def lgl(graph):
    lines = []
    for node in graph:
        lines.append(f"# {node}")
        lines += [f"{b} {data.get('weight', '')}" for a, b, data in graph.edges(data=True) if a == node]
    return "\n".join(lines).encode()


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def sheet_of_links(graph):
    kind = "Directed" if graph.is_directed() else "Undirected"
    links = [(a, b, kind, weight) for a, b, weight in graph.edges(data="weight", default=1)]
    return workbook(Sheet=[("Source", "Target", "Type", "Weight"), *links, *((node,) for node in nx.isolates(graph))])


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()


def sparse_npz(kind):
    return lambda graph: saved(sparse.save_npz, nx.to_scipy_sparse_array(graph, format=kind), compressed=kind != "csr")


def matlab(form, **options):
    return lambda graph: saved(scipy.io.savemat, {"n": len(graph), "A": form(nx.to_numpy_array(graph))}, **options)


GEXF = by_networkx(nx.write_gexf)
# By format: the writer, the labels that it can hold (None for numbers by position), and what else it holds.
FORMATS = {
    "gexf": (GEXF, PHRASES, "weights directions"),
    "gexf 1.1": (by_networkx(nx.write_gexf, version="1.1draft"), PHRASES, "weights directions"),
    "graphml": (by_networkx(nx.write_graphml), PHRASES, "weights directions"),
    "gml": (by_networkx(nx.write_gml), PHRASES, "weights directions"),
    "pajek": (by_networkx(nx.write_pajek), WORDS, "weights directions"),
    "links": (node_link("links"), PHRASES, "weights directions"),
    "edges": (node_link("edges"), PHRASES, "weights directions"),
    "dot": (dot, PHRASES, "weights directions"),
    "adjlist": (by_networkx(nx.write_adjlist), WORDS, "arcs"),
    "adjlist with commas": (by_networkx(nx.write_adjlist, delimiter=","), [*WORDS, "Ann Lee"], "arcs"),
    "adjlist with tabs": (by_networkx(nx.write_adjlist, delimiter="\t"), PHRASES, "arcs"),
    "multi-line": (by_networkx(nx.write_multiline_adjlist), PHRASES, "weights arcs"),
    "lgl": (lgl, WORDS, "weights arcs"),
    "graph6": (nx.to_graph6_bytes, None, ""),
    "bare graph6": (lambda graph: nx.to_graph6_bytes(graph, header=False), None, ""),
    "sparse6": (lambda graph: nx.to_sparse6_bytes(graph, header=False), None, ""),
    "xlsx": (sheet_of_links, [name for name in PHRASES if ";" not in name], "weights directions"),
    "npy": (lambda graph: saved(np.save, nx.to_numpy_array(graph)), None, "weights directions"),
    "npy by columns": (lambda g: saved(np.save, nx.to_numpy_array(g).astype(">f8", "F")), None, "weights directions"),
    "npz": (lambda graph: saved(np.savez_compressed, nx.to_numpy_array(graph)), None, "weights directions"),
    **{kind: (sparse_npz(kind), None, "weights directions") for kind in ("csr", "csc", "coo", "bsr", "dia")},
    "mtx": (lambda graph: saved(scipy.io.mmwrite, nx.to_scipy_sparse_array(graph)), None, "weights directions"),
    "mat": (matlab(np.array), None, "weights directions"),
    "sparse mat": (matlab(sparse.csc_array), None, "weights directions"),
    "compressed mat": (matlab(sparse.csc_array, do_compression=True), None, "weights directions"),
    "gzip": (lambda graph: gzip.compress(GEXF(graph), mtime=0), PHRASES, "weights directions"),
    "bzip2": (lambda graph: bz2.compress(GEXF(graph), 1), PHRASES, "weights directions"),
    "xz": (lambda graph: lzma.compress(GEXF(graph), preset=0), PHRASES, "weights directions"),
    "zip": (lambda graph: zipped({"README.md": "a b", "data/g": dot(graph)}), PHRASES, "weights directions"),
}
