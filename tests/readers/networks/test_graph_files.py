"""Graph files as other programs write them, and the attribute that holds their weights."""

import json

import networkx as nx
import numpy as np
import pytest

from symsis import InputError, SymsisWarning, load_network, save_network
from symsis.cli.main import run
from tests.readers.networks.saved_graphs import FORMATS, by_networkx, dot, node_link, random_graph, sheet_of_links

pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")


@pytest.fixture
def read(tmp_path):
    def read(content, name="contacts", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_network(tmp_path / name, **options)

    return read


def links(contacts):
    """Each link by its labels, with its weight: "a>b" if directed, and "a-b" in sorted order if not."""
    members, weights = contacts.groups[2]
    pairs = [[str(contacts.labels[node]) for node in row] for row in members.tolist()]
    names = [">".join(pair) if contacts.directed else "-".join(sorted(pair)) for pair in pairs]
    return dict(zip(names, weights.tolist(), strict=True))


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.slow)], ids=["few", "many"])
@pytest.mark.parametrize("form", FORMATS)
def test_a_random_graph_reads_back_equal_from_a_file_without_an_ending(read, form, seeds):
    write, labels, holds = FORMATS[form]
    if form == "xlsx":
        pytest.importorskip("openpyxl")
    for seed in seeds:
        directed = seed % 2 == 1 and ("directions" in holds or "arcs" in holds)
        graph = random_graph(seed, labels, seed % 4 < 2 and "weights" in holds, directed)
        contacts = read(write(graph), directed=directed and "arcs" in holds)
        assert (contacts.nodes, contacts.directed, list(contacts.groups)) == (len(graph), directed, [2])
        order = list(map(str, contacts.labels)) if labels else list(graph)
        assert np.allclose(contacts.links().toarray(), nx.to_numpy_array(graph, order).T, rtol=1e-15, atol=0)


@pytest.mark.parametrize("nodes", [1, 2, 4, 8, 16, 62, 63, 64])
def test_graph6_at_the_sizes_where_its_coding_changes(read, nodes):
    for graph in nx.gnm_random_graph(nodes, 2 * nodes, seed=1), nx.star_graph(nodes - 1), nx.empty_graph(nodes):
        graph.remove_edges_from([(0, nodes - 1)])  # sparse6 pads in a way of its own if the last node is isolated
        for data in nx.to_graph6_bytes(graph), nx.to_sparse6_bytes(graph):
            assert np.array_equal(read(data).links().toarray(), nx.to_numpy_array(graph))


def test_the_examples_in_the_definition_of_graph6(read):
    assert set(links(read("DQc\n"))) == {"0-2", "0-4", "1-3", "3-4"}
    assert set(links(read(":Fa@x^\n"))) == {"0-1", "0-2", "1-2", "5-6"}
    assert set(links(read("&DI?AO?\n"))) == {"0>2", "0>4", "3>1", "3>4"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/* a */ strict Graph G { a--b--c // d--e\n b -- a }", {"a-b": 1, "b-c": 1}),
        ('# 1 "x"\ndigraph { rankdir=LR; node [shape=box] a:n -> b:p:s }', {"a>b": 1}),
        ("digraph { a -> {b c} -> d }", {"a>b": 1, "a>c": 1, "b>d": 1, "c>d": 1}),
        ("graph { edge [weight=2] subgraph s { edge [weight=3] c--d } a,b--e }", {"c-d": 3, "a-e": 2, "b-e": 2}),
        ("graph { subgraph s {a} subgraph s {b} c -- subgraph s {} }", {"a-c": 1, "b-c": 1}),
        ('graph { "a\\"" + "b" -- <<i>c</i>> [weight="1e-3"][label="]"] }', {'<i>c</i>-a"b': 0.001}),
        ("strict graph { a -- b [weight=2] b -- a [weight=5] }", {"a-b": 5}),
        ('graph { 0 [name="ann"]; 1 [name=bo]; 1 -- 0 [\n weight=.5\n]; }', {"ann-bo": 0.5}),
    ],
)
def test_the_grammar_of_dot(read, text, expected):
    assert links(read(text)) == expected


GEXF = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz"><graph defaultedgetype="undirected">
<attributes class="node"><attribute id="0" title="weight"><default>70</default></attribute></attributes>
<attributes class="edge"><attribute id="0" title="hours"><default>8</default></attribute></attributes>
<nodes><node id="0" label="a"><viz:size value="3"/></node><node id="1" label="b"/><node id="2" label="c"/></nodes>
<edges><edge source="0" target="1" weight="2.5"><attvalues><attvalue for="0" value="3"/></attvalues></edge>
<edge source="1" target="2" {}/></edges></graph></gexf>"""


def test_gexf_as_gephi_writes_it_with_weights_of_one_left_out(read):
    assert links(read(GEXF.format(""))) == {"a-b": 2.5, "b-c": 1}
    assert links(read(GEXF.format(""), weight="hours")) == {"a-b": 3, "b-c": 8}
    assert links(read(GEXF.format('type="directed"'))) == {"a>b": 2.5, "b>a": 2.5, "b>c": 1}
    with pytest.warns(SymsisWarning, match="times are ignored"):
        read(GEXF.format('start="3"'))


@pytest.mark.parametrize(
    "data",
    [
        {"nodes": [{"name": "b"}, {"name": "a"}, {"name": "c"}], "links": [{"source": 1, "target": 0}]},
        {"nodes": [{"id": "b"}, {"id": "a"}, {"id": "c"}], "links": [{"source": 1, "target": 0}]},
        {"edges": [{"source": {"id": "a", "x": 1}, "target": {"id": "b"}}], "nodes": ["a", "b", "c"]},
        {"nodes": [{"name": "b"}, {"name": "a"}, {"name": "c"}], "edges": [{"from": "a", "to": "b"}]},
        [{"source": "a", "target": "b"}, {"source": "c", "target": "c"}],
    ],
)
def test_the_dialects_of_node_link_json(read, data):
    contacts = read(json.dumps(data), "graph.json")
    assert (links(contacts), contacts.nodes) == ({"a-b": 1}, 3)


def test_numbers_as_ids_are_no_places_in_the_list(read):
    graph = nx.Graph()
    graph.add_nodes_from([2, 0, 1])
    graph.add_edge(0, 1)
    assert links(read(node_link("links")(graph))) == {"0-1": 1}


@pytest.mark.parametrize(
    "write", [node_link("edges"), *map(by_networkx, [nx.write_adjlist, nx.write_multiline_adjlist])]
)
def test_nodes_that_are_tuples(read, write):
    graph = nx.grid_2d_graph(2, 3)
    assert links(read(write(graph))) == links(load_network(graph))


def test_adjacency_lists_without_the_comments_of_networkx(read):
    graph = nx.wheel_graph(6)
    expected = links(load_network(graph))
    plain = "\n".join(nx.generate_adjlist(graph))
    assert links(read(plain, "a.adjlist")) == links(read("\n".join(nx.generate_multiline_adjlist(graph)))) == expected
    assert links(read("a: b, c\nb: a\n", "a.adjlist")) == {"a-b": 1, "a-c": 1}
    assert links(read("1 2\n2\n3\n2 0\n3 0\n", "a.adjlist")) == {"1-2": 1, "1-3": 1}
    assert links(read("a 2\nb 0.5\nc 2\n", "a.multiadj")) == {"a-b": 0.5, "a-c": 2}
    with pytest.warns(SymsisWarning, match="adjacency list"):
        assert 6 in read(plain).groups
    assert 3 in read("a b c\nb d\n", "a.adjlist", layout="groups").groups


@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_multiline_adjlist])
def test_an_adjacency_list_of_a_directed_graph_gives_itself_away(read, write):
    with pytest.warns(SymsisWarning, match="unless you give --directed"):
        read(by_networkx(write)(nx.DiGraph([(0, 1), (2, 1)])))


def test_attributes_in_a_multiline_list_are_read_and_never_run(read):
    text = "a 1\nb {'note': \"x, 'weight': 9\", 'more': {'weight': 8}, 'weight': np.float64(2.5), 'f': exit()}\nb 0\n"
    assert links(read(text)) == {"a-b": 2.5}


def test_an_edge_list_with_comments_of_one_word_is_no_lgl(read):
    assert links(read("# monday\n1 2\n# tuesday\n2 3\n")) == {"1-2": 1, "2-3": 1}
    doubtful = "# 1\n2 5\n# 2\n3 7\n"
    with pytest.warns(SymsisWarning, match=r"end its name in \.lgl"):
        assert links(read(doubtful)) == {"2-5": 1, "3-7": 1}
    assert links(read(doubtful, "a.lgl")) == {"1-2": 5, "2-3": 7}


@pytest.mark.parametrize("ending", [".dot", ".g6", ".lgl", ".adjlist", ".npy", ".mat", ".zip"])
def test_a_table_stays_one_under_the_name_of_another_format(tmp_path, read, ending):
    assert links(read("a b\nb c\n", f"typed{ending}")) == {"a-b": 1, "b-c": 1}
    with pytest.warns(SymsisWarning, match="written as a plain table"):
        save_network([(1, 2), (2, 3, 4)], tmp_path / f"saved{ending}")
    assert list(load_network(tmp_path / f"saved{ending}").groups) == [2, 3]


STAMP = "#x\n# GMT Thu Jan  1 00:00:00 1970\n# \n"


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("a", "graph {\na -> b }", "line 2: DOT needs '--' here"),
        ("a", "graph {\na -- b\n", "line 3: .* cut short"),
        ("a", "graph { a } graph { b }", "a second graph"),
        ("a", 'graph {\n"a }', "line 2: a quotation mark"),
        ("a", "graph {" + "{" * 200, "nested more than 100"),
        ("a.dot", "a -- b\n}", "line 1: DOT needs 'graph' or 'digraph'"),
        ("a", "graph { {%s} -- {%s} }" % ((" ".join(map(str, range(4500))),) * 2), "limit of 20,000,000"),
        ("a", "DQc\nDQc\n", "more after its first graph"),
        ("a.g6", "DQ\n", "5 nodes take 2 characters"),
        ("a", ":~~~~~~~~\n", "limit of 20,000,000"),
        ("a", STAMP + "Ann Lee Bo\nBo\n", "line 4: 'Lee' has no line of its own.*names hold spaces"),
        ("a", STAMP + "a 2\nb {}\n", "line 4: fewer than 2 neighbours"),
        ("a.lgl", "# a\nb 1 2\n", "line 2: LGL needs a neighbour"),
        ("a", "# a\nb -0.5\n# b\n", "line 2: the weight is negative"),
        ("a", GEXF.format('type="up"'), "line 6: an edge's type"),
        ("a", GEXF.format("").replace('target="2"', 'target="9"'), "line 6: there is no node '9'"),
        ("a", '{"nodes": [{"id": 1}],\n"links": [{"source": 1, "target": 2}]}', "line 2, column 11: there is no node"),
        ("a", '{"nodes": [], "links": [{"source": 1}]}', "'source' and 'target'"),
        ("a", json.dumps(nx.adjacency_data(nx.path_graph(2))), "node_link_data"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_place(read, name, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text, name)


def hif(graph):
    edges = [{"edge": k, "attrs": data} for k, (_, _, data) in enumerate(graph.edges(data=True))]
    incidences = [{"edge": k, "node": node} for k, ends in enumerate(graph.edges()) for node in ends]
    return json.dumps({"edges": edges, "incidences": incidences})


def xgi_json(graph):
    data = {k: data for k, (_, _, data) in enumerate(graph.edges(data=True))}
    return json.dumps({"edge-data": data, "edge-dict": dict(enumerate(graph.edges()))})


@pytest.mark.parametrize("write", [hif, xgi_json, dot])
@pytest.mark.parametrize("twin", ["ZOË", " Zoë", "Zoë."])
def test_a_label_that_looks_like_a_typing_error_is_remarked_on(read, write, twin):
    with pytest.warns(SymsisWarning, match="are read as two nodes"):
        assert read(write(nx.Graph([("Zoë", "Bo"), ("Bo", twin)]))).nodes == 3


def test_an_accent_may_be_escaped_apart_from_its_letter(read):
    data = {"nodes": ["Zoë", "Bo"], "links": [{"source": "Zoe\u0308", "target": "Bo"}]}
    assert links(read(json.dumps(data))) == {"Bo-Zoë": 1}


ATTRIBUTED = {form: FORMATS[form][0] for form in ("gml", "graphml", "links", "dot", "multi-line")}
GRAPHS = {**ATTRIBUTED, "object": None}
HYPERGRAPHS = {"hif": hif, "xgi": xgi_json}


def through(read, write, graph, **options):
    return links(read(write(graph), **options) if write else load_network(graph, **options))


@pytest.mark.parametrize("form", [*GRAPHS, *HYPERGRAPHS, "gexf"])
def test_weight_names_the_attribute(read, form):
    write = {**GRAPHS, **HYPERGRAPHS, "gexf": FORMATS["gexf"][0]}[form]
    graph = nx.Graph([("a", "b", {"weight": 2, "Hours": 0.5}), ("b", "c", {"weight": 3, "Hours": 7.0})])
    assert through(read, write, graph) == through(read, write, graph, weight="weight") == {"a-b": 2, "b-c": 3}
    assert through(read, write, graph, weight="Hours") == {"a-b": 0.5, "b-c": 7}
    with pytest.raises(InputError, match=r"(?i)no attribute 'hour' for --weight; it has 'hours', .*did you mean"):
        through(read, write, graph, weight="hour")


def test_weight_where_links_have_one_number_or_none(read):
    pajek = '*Vertices 2\n*Edges\n1 2 3 l "a b" hours 5\n'
    assert (links(read(pajek, weight="weight")), links(read(pajek, weight="hours"))) == ({"1-2": 3}, {"1-2": 5})
    assert links(load_network([(1, 2, {"hours": 5})], weight="hours")) == {"1-2": 5}
    for form in "graph6", "adjlist", "mtx", "npy", "csr", "lgl", "pajek":
        with pytest.raises(InputError, match=r"no attribute 'hours' for --weight; it has (no named|'weight')"):
            read(FORMATS[form][0](random_graph(1)), weight="hours")
    with pytest.raises(InputError, match="contradict"):
        read(pajek, weight="hours", unweighted=True)
    with pytest.raises(InputError, match="loaded already"):
        load_network(read(pajek), weight="hours")


def test_weight_on_the_command_line(tmp_path, capsys):
    (tmp_path / "a.dot").write_bytes(dot(nx.Graph([(0, 1, {"weight": 2, "hours": 4})])))
    options = [str(tmp_path / "a.dot"), "--weight", "hours", "--format", "json"]
    assert run(["network", *options]) == 0
    assert json.loads(capsys.readouterr().out)["eigenvalue"] == pytest.approx(4)
    assert run(["threshold", "sis", "mu=1", "--method", "qmf", "--network", *options]) == 0
    assert json.loads(capsys.readouterr().out)["rows"][0]["threshold"] == pytest.approx(1 / 4)


def test_weight_names_a_column_of_a_sheet(read):
    pytest.importorskip("openpyxl")
    with pytest.raises(InputError, match="'Source'"):
        read(sheet_of_links(random_graph(1)), weight="hours")


@pytest.mark.parametrize("form", [*GRAPHS, *HYPERGRAPHS])
def test_a_link_without_a_weight_among_others_has_the_weight_one_as_in_networkx(read, form):
    write, graph = (GRAPHS | HYPERGRAPHS)[form], nx.Graph([("a", "b", {"weight": 2}), ("b", "c")])
    with pytest.warns(SymsisWarning, match="missing for 1 of 2 links"):
        assert through(read, write, graph) == {"a-b": 2, "b-c": 1}
    assert through(read, write, graph, unweighted=True) == {"a-b": 1, "b-c": 1}


@pytest.mark.parametrize("form", GRAPHS)
def test_value_is_a_weight_with_a_warning(read, form):
    graph = nx.Graph([("a", "b", {"value": 2})])
    with pytest.warns(SymsisWarning, match="'value' is taken as the weight"):
        assert through(read, GRAPHS[form], graph) == {"a-b": 2}
    assert through(read, GRAPHS[form], graph, weight="value") == {"a-b": 2}
    assert through(read, GRAPHS[form], graph, unweighted=True) == {"a-b": 1}


@pytest.mark.parametrize("form", [*GRAPHS, "gexf", "adjlist"])
def test_parallel_links_without_weights_count_once_with_a_warning(read, form):
    write = FORMATS[form][0] if form in FORMATS else None
    with pytest.warns(SymsisWarning, match="multigraph"):
        assert through(read, write, nx.MultiGraph([("a", "b")] * 2)) == {"a-b": 1}
    assert through(read, write, nx.MultiGraph([("a", "b")] * 2), unweighted=True) == {"a-b": 1}
    if form != "adjlist":
        assert through(read, write, nx.MultiGraph([("a", "b", {"weight": 2})] * 2)) == {"a-b": 4}


def test_other_places_where_networkx_would_differ(read):
    with pytest.warns(SymsisWarning, match="listed both ways"):
        assert links(read("*Vertices 2\n*Edges\n1 2 3\n2 1 3\n")) == {"1-2": 3}
    key = '<key id="w" for="edge" attr.name="weight"><default>3</default></key>'
    graph = '<graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph>'
    with pytest.warns(SymsisWarning, match="the file's default"):
        assert links(read(f"<graphml>{key}{graph}</graphml>")) == {"a-b": 3}


def test_pandas_tables_that_networkx_makes():
    pandas = pytest.importorskip("pandas")
    graph = nx.Graph([("a", "b", {"hours": 2}), ("b", "c", {"hours": 3})])
    expected = {"a-b": 2, "b-c": 3}
    assert links(load_network(nx.to_pandas_adjacency(graph, weight="hours"))) == expected
    assert links(load_network(nx.to_pandas_edgelist(graph), weight="hours")) == expected
    assert links(load_network(pandas.DataFrame([(0, 1), (1, 2), (2, 3)]))) == {"0-1": 1, "1-2": 1, "2-3": 1}


def test_timed_contacts_have_the_same_faces_whenever_those_are_added():
    rows = [(0, 1, 2), (0, 2, 3), (0, 1, 3), (1, 1, 2)]
    later = load_network(load_network(rows, layout="contacts"), groups="faces")
    assert (
        links(later) == links(load_network(rows, layout="contacts", groups="faces")) == {"1-2": 2, "2-3": 1, "1-3": 1}
    )
