"""Contact files as people save them, and objects of other libraries."""

import codecs
import gzip
import json
import logging

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse

from symsis import InputError, SymsisWarning, load_network

pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")

CLEAN = "source,target,weight\nZoë,Bob,1.5\nBob,Cy,2\nCy,Dee,0.25\n"
LINKS = {("Bob", "Zoë"): 1.5, ("Bob", "Cy"): 2, ("Cy", "Dee"): 0.25}


def groups(contacts):
    """Each group by its labels, with its weight. Directed links keep their order."""
    found = {}
    for size, (members, weights) in contacts.groups.items():
        for row, weight in zip(members.tolist(), weights.tolist(), strict=True):
            labels = [contacts.labels[node] for node in row]
            found[tuple(labels if contacts.directed and size == 2 else sorted(labels))] = weight
    return found


@pytest.fixture
def read(tmp_path):
    def read(content, name="contacts.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_network(tmp_path / name, **options)

    return read


SAVED = {
    "mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "spaces": CLEAN.replace(",", "  "),
    "non-breaking spaces": CLEAN.replace(",", "\u00a0"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "comments": "# who met whom\n% in May\n" + CLEAN.replace("2\n", "2 # twice\n# later\n"),
    "column order and case": "WEIGHT,Target,Source\n1.5,Bob,Zoë\n2,Cy,Bob\n0.25,Dee,Cy\n",
    "title": "Contacts of ward 3,,\n,,\n" + CLEAN,
    "quotes": '"from","to","weight"\n"Zoë","Bob","1,5"\n"Bob","Cy","2"\n"Cy","Dee","0,25"\n',
    "gephi": "Source,Target,Type,Id,Weight\nZoë,Bob,Undirected,0,1.5\nBob,Cy,Undirected,1,2\nCy,Dee,Undirected,2,.25\n",
    "no header": CLEAN.partition("\n")[2],
    "header repeated": CLEAN.replace("Cy,Dee", "source,target,weight\nCy,Dee"),
    "accent apart": CLEAN.replace("ë", "e\u0308"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "networkx": "Zoë Bob {'weight': 1.5}\nBob Cy {'weight': 2}\nCy Dee {'weight': 0.25}\n",
    "matrix": '"",Zoë,Bob,Cy,Dee\nZoë,0,1.5,0,0\nBob,1.5,NA,2,0\nCy,0,2,,0.25\nDee,0,0,0.25,\n',
    "matrix without a corner": "Zoë Bob Cy Dee\nZoë 0 1.5 0 0\nBob 1.5 0 2 0\nCy 0 2 0 0.25\nDee 0 0 0.25 0\n",
    "json lists": '[["Zoë", "Bob", 1.5], ["Bob", "Cy", 2], ["Cy", "Dee", 0.25]]',
}


@pytest.mark.parametrize("form", SAVED)
def test_an_edge_list_reads_the_same_however_it_is_saved(read, form):
    contacts = read(SAVED[form])
    assert (groups(contacts), contacts.nodes, contacts.directed) == (LINKS, 4, False)


def test_a_space_typed_for_a_tab_far_down_the_file(read):
    lines = [f"{k}\t{k + 1}" for k in range(500)]
    lines[400] = "400 401"
    assert groups(read("\n".join(lines))) == {(k, k + 1): 1 for k in range(500)}


def test_whole_numbers_name_one_node_in_any_notation(read):
    assert groups(read("1 2\n2.0 1e+05\n100000 1.000E+00\n")) == {(1, 2): 1, (2, 100000): 1, (1, 100000): 1}


def test_columns_that_describe_the_nodes_are_no_members(read):
    with pytest.warns(SymsisWarning, match="columns not used: 'name1', 'name2'"):
        assert groups(read("id1,id2,name1,name2\n1,2,Ann,Bo\n")) == {(1, 2): 1}


@pytest.mark.parametrize(("header", "labels"), [("", (0, 1, 2)), ("a,b,c\n", "abc")])
def test_a_square_table_with_an_empty_diagonal_is_a_matrix(read, header, labels):
    a, b, c = labels
    with pytest.warns(SymsisWarning, match="read as an adjacency matrix"):
        assert groups(read(header + "0,0.5,0.25\n0,0,0\n1,0,0\n")) == {(a, b): 0.5, (a, c): 0.25, (c, a): 1}
    assert len(groups(read("0,1,0.5\n1,2,0.5\n2,0,0.5\n"))) == 3
    assert len(groups(read("a b c\nb c d\nc d e\n"))) == 3
    with pytest.raises(InputError, match="--layout"):
        read("1 2 3\n2 3 4\n3 4 5\n")


def test_gephi_type_gives_the_direction(read):
    contacts = read("Source,Target,Type\na,b,Directed\nb,c,Undirected\n")
    assert groups(contacts) == {("a", "b"): 1, ("b", "c"): 1, ("c", "b"): 1}
    assert contacts.links().toarray().tolist() == [[0, 0, 0], [1, 0, 1], [0, 1, 0]]


def test_three_whole_numbers_need_a_layout(read):
    text = "1 2 3\n1 3 4\n"
    with pytest.raises(InputError, match="--layout"):
        read(text)
    assert groups(read(text, layout="edges")) == {(1, 2): 3, (1, 3): 4}
    assert groups(read(text, layout="groups")) == {(1, 2, 3): 1, (1, 3, 4): 1}
    assert groups(read(text, layout="contacts")) == {(2, 3): 1, (3, 4): 1}


@pytest.mark.parametrize("names", [(1, 2, 3, 4), ("ann", "bo", "cy", "dee")])
def test_lines_of_varying_length_are_groups(read, names):
    a, b, c, d = names
    assert groups(read(f"{a} {b}\n{b} {c} {d}\n{d} {a} {b} {c}\n")) == {(a, b): 1, (b, c, d): 1, names: 1}


@pytest.mark.parametrize(
    ("weight", "fault"),
    [("-1", "negative"), ("", "missing"), ("n/a", "missing"), ("inf", "infinite"), ('"1,200"', "thousands")],
)
def test_a_bad_weight_is_an_error_with_its_line_unless_weights_are_ignored(read, weight, fault):
    text = f"source,target,weight\na,b,2\nb,c,{weight}\n"
    with pytest.raises(InputError, match=f"contacts.txt, line 3: .*{fault}"):
        read(text)
    assert groups(read(text, unweighted=True)) == {("a", "b"): 1, ("b", "c"): 1}


def test_repeats(read):
    assert groups(read("1 2\n2 1\n1 2\n1 2 3\n3 1 2\n")) == {(1, 2): 1, (1, 2, 3): 1}
    assert groups(read("1 2 0.5\n2 1 0.5\n3 4 0.5\n3 4 1.5\n")) == {(1, 2): 0.5, (3, 4): 2}
    with pytest.warns(SymsisWarning, match="--directed"):
        assert groups(read("1 2 0.5\n2 1 1.5\n")) == {(1, 2): 2}
    assert groups(read("1 2 0.5\n2 1 1.5\n", directed=True)) == {(1, 2): 0.5, (2, 1): 1.5}


def test_what_is_dropped_is_counted_in_one_line_and_its_nodes_stay(read, caplog):
    with caplog.at_level(logging.INFO, "symsis"):
        contacts = read("1 2\n2 1\n7 7\n40\n900 1000 1\n")
    assert contacts.labels == [1, 2, 7, 40, 900, 1000]
    assert caplog.messages == [
        "contacts.txt: 6 nodes, 1 link, 1 triangle; unweighted; 2 isolated nodes; dropped 1 self-loop, "
        "1 one-node group; merged 1 reverse listing"
    ]


def test_timed_contacts_are_the_maximal_cliques_of_each_instant(read):
    text = "time,i,j\n20,1,2\n20,2,3\n20.0,3,1\n20,3,4\n40,2,1\n60,1,2\n60,2,1\n80,3,4\n"
    assert groups(read(text)) == {(1, 2, 3): 1, (3, 4): 2, (1, 2): 2}


def test_a_set_alone_has_links_only_with_its_faces(read):
    assert groups(read("{1, 2, 3}\n")) == {(1, 2, 3): 1}
    assert set(groups(read("{1, 2, 3}\n", groups="faces"))) == {(1, 2), (1, 3), (2, 3), (1, 2, 3)}


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("1 2\n2 3\n3 4\nNA 1\n", "every node is a number but 'NA'"),
        ("Ann,Bo\nBo,Cy\nCy,ANN.\n", "'Ann' and 'ANN.' are read as two nodes"),
        ("Иван,Bo\nBo,Cy\n".encode("cp1251"), "read as Windows-1252, in which it has words such as 'Èâàí'"),
        ("source,target,seconds\na,b,3\n", "columns not used: 'seconds'"),
        ("# Directed graph: calls\n1 2\n2 1\n2 3\n", "unless you give --directed"),
        ("Ward three\n1 2\n2 3\n3 4\n", "taken for a heading"),
    ],
)
def test_a_doubtful_reading_is_remarked_on(read, text, remark):
    with pytest.warns(SymsisWarning, match=remark):
        read(text)


GRAPHML = '<graphml><key id="w" for="edge" attr.name="weight"><default>3</default></key>\n{}</graphml>'


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("a.txt", " \n", "empty"),
        ("a.txt", "1,2\n#REF!,3\n", "line 2: #REF! is a spreadsheet's error"),
        ("a.txt", 'a,b\n"c,d\n', "line 2: a quotation mark"),
        ("a.txt", "source,target\na,b\nLee, Jr,c\n", "line 3: there are 3 fields"),
        ("a.txt", "edge,node\n1,a\n1,b\n", "pairs nodes with groups"),
        ("a.gml", "graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3: there is no node '2'"),
        ("a.gml", "graph [ directed 2 ]", "'directed' is 0 or 1"),
        ("a.gml", "graph [\nnode [ id 1", "line 2: .* cut short"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: .* from 1 to 2"),
        ("a.net", "*Vertices 2\n*Matrix\n0 1\n", "line 2: .* cut short"),
        ("a.mtx", "3 3 1\n1 2\n", "does not start as Matrix Market"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "line 2: 2 entries .* cut short"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n0 2\n", "line 3: .* from 1 to 3"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 4 0\n", "no adjacency matrix"),
        ("a.mtx", "%%MatrixMarket matrix coordinate complex general\n", "not 'complex'"),
        ("a.graphml", GRAPHML.format("<graph><node/></graph>"), "line 2: this <node> has no id"),
        ("a.graphml", GRAPHML.format("<graph>"), "line 2, column \\d+: this is not valid XML"),
        ("a.gexf", "<?xml version='1.0'?><gexf/>", "no <graph> in this GEXF"),
        ("a.xml", "<?xml version='1.0'?><svg/>", "this is <svg>"),
        ("a.json", '// exported\n{"incidences": []}', "does not start as HIF"),
        ("a.json", '{"incidences": [\n{"edge": 1, "node": 2},\n', "line 3, column 1: this is not valid JSON"),
        ("a.json", '{"type": "graph"}', "neither HIF"),
    ],
)
def test_a_fault_is_named_with_its_place(read, name, text, fault):
    with pytest.raises(InputError, match=f"{name}.*{fault}"):
        read(text, name)


def random_graph(kind):
    rng = np.random.default_rng(1)
    graph = kind(nx.gnm_random_graph(12, 20, seed=2, directed=kind().is_directed()))
    graph.add_node(12)
    for _, _, data in graph.edges(data=True):
        data["weight"] = float(rng.integers(1, 99)) / 8
    return nx.relabel_nodes(graph, lambda node: f"né {node}")


def assert_same(contacts, graph, labels=None):
    expected = nx.to_numpy_array(graph, nodelist=labels or contacts.labels).T
    assert contacts.directed == graph.is_directed()
    assert np.array_equal(contacts.links().toarray(), expected)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_pajek])
def test_what_networkx_writes(tmp_path, write, kind):
    write(random_graph(kind), tmp_path / "graph")
    assert_same(load_network(tmp_path / "graph"), random_graph(kind))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("form", [sparse.coo_array, sparse.csr_matrix, np.array])
def test_matrices_and_what_scipy_writes(tmp_path, form, kind):
    graph = random_graph(kind)
    matrix = form(nx.to_numpy_array(graph))
    io.mmwrite(tmp_path / "graph.mtx", matrix)
    for source in matrix, tmp_path / "graph.mtx":
        assert_same(load_network(source), graph, list(graph))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_graphs(kind):
    graph = random_graph(kind)
    graph.add_edge(*next(iter(graph.edges())), weight=2.0)
    assert_same(load_network(graph), graph)


def test_lists_and_tables():
    assert groups(load_network([(1, 2), (3, 2, 4)])) == {(1, 2): 1, (2, 3, 4): 1}
    assert groups(load_network([(*link, weight) for link, weight in LINKS.items()])) == LINKS
    with pytest.raises(InputError, match="layout="):
        load_network([(1, 2, 3)])
    with pytest.raises(InputError, match="no contact structure"):
        load_network(7)
    pandas = pytest.importorskip("pandas")
    assert groups(load_network(pandas.DataFrame({"to": ["b"], "from": ["a"], "weight": [2]}))) == {("a", "b"): 2}


def test_xgi_objects_and_files(tmp_path):
    xgi = pytest.importorskip("xgi")
    hypergraph = xgi.Hypergraph([(["a", "b"], {"weight": 2}), (["b", "c", "d"], {"weight": 0.5})])
    hypergraph.add_node("alone")
    xgi.write_hif(hypergraph, tmp_path / "hif.json")
    parts = {
        "node-data": hypergraph.nodes.attrs.asdict(),
        "edge-data": hypergraph.edges.attrs.asdict(),
        "edge-dict": hypergraph.edges.members(dtype=dict),
    }
    (tmp_path / "xgi.json").write_text(json.dumps(parts, default=list))
    for source in hypergraph, tmp_path / "hif.json", tmp_path / "xgi.json":
        contacts = load_network(source)
        assert (groups(contacts), contacts.nodes) == ({("a", "b"): 2, ("b", "c", "d"): 0.5}, 5)
    directed = xgi.DiHypergraph([(["b"], ["a"])])
    xgi.write_hif(directed, tmp_path / "directed.json")
    assert groups(load_network(directed)) == groups(load_network(tmp_path / "directed.json")) == {("b", "a"): 1}


def test_gml_values_and_nodes_without_ids(read):
    text = 'Creator "x"\ngraph [ node [ id 1 ] node [ id 2 ] node [ ] edge [ source 1 target 2 value 4 ] ]'
    with pytest.warns(SymsisWarning, match="'value' is taken as the weight"):
        contacts = read(text)
    assert (groups(contacts), contacts.nodes) == ({(1, 2): 4}, 3)


def test_pajek_sections(read):
    text = "*Network x\n*Vertices 4\n*Arcs\n1 2 2.5\n2 3 c Red\n*Edgeslist\n4 1 2\n*Partition p\n*Vertices 4\n1\n1\n"
    assert groups(read(text)) == {(1, 2): 2.5, (2, 3): 1, (4, 1): 1, (1, 4): 1, (4, 2): 1, (2, 4): 1}
    assert groups(read("*Vertices 2\n*Matrix\n0 3\n3 0\n")) == {(1, 2): 3}
    assert groups(read("*Vertices 3 1\n*Matrix\n0 2\n")) == {(1, 3): 2}


def test_graphml_hyperedges_and_defaults(read):
    ends = "".join(f'<endpoint node="{node}"/>' for node in "abc")
    nodes = "".join(f'<node id="{node}"/>' for node in "abc")
    edges = f'<edge source="a" target="b"><data key="w">2</data></edge><hyperedge>{ends}</hyperedge>'
    text = GRAPHML.format(f'<graph edgedefault="undirected">{edges}{nodes}</graph>')
    assert groups(read(text)) == {("a", "b"): 2, ("a", "b", "c"): 3}


def hif(edges, kind="undirected", **extra):
    incidences = [{"edge": edge, "node": node, **extra} for edge, nodes in edges.items() for node in nodes]
    return json.dumps({"incidences": incidences, "network-type": kind})


def test_hif(read):
    assert groups(read(hif({1: [1, 2], 2: [1, 2, 3]}))) == {(1, 2): 1, (1, 2, 3): 1}
    assert len(groups(read(hif({0: [1, 2, 3]}, "asc")))) == 4
    assert len(groups(read(hif({0: [1, 2, 3]}, "asc"), groups="as-given"))) == 1
    with pytest.warns(SymsisWarning, match="weights on its incidences are ignored"):
        assert groups(read(hif({0: [1, 2]}, weight=5))) == {(1, 2): 1}
    with pytest.raises(InputError, match="only a link"):
        read(hif({0: [1, 2, 3]}, "directed", direction="head"))
