"""Any text gives a structure or a clear error, and what is written reads back the same."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symsis import InputError, generators, load_network, save_network
from symsis.contacts.assemble import assemble

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

SAMPLES = [
    'Source,Target,Type,Weight\na,"b c",Directed,1.5\nb,a,Undirected,2\n',
    "# layout: groups\nweight node1 node2 node3\n2 1 2 3\n1 4\n",
    "t\ti\tj\n1\t1\t2\n1\t2\t3\n",
    "1 2 {'weight': 3}\n2 3 {}\n",
    "{1, 2}\n{2, 3, 4}\n",
    ",a,b\na,0,1\nb,1,0\n",
    "0 1 1\n1 0 0\n1 0 0\n",
    "[[1, 2, 0.5], [2, 3, 1]]",
    'graph [ directed 1 node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 value 2 ] ]',
    '*Vertices 3 1\n1 "a"\n*Arcs\n1 2 2\n*Edgeslist\n1 2 3\n*Matrix\n0 1\n',
    "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1.5\n3 1 2\n",
    "%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
    '<graphml><key id="w" attr.name="weight"><default>1</default></key><graph><node id="a"/><node id="b"/>'
    '<edge source="a" target="b"><data key="w">2</data></edge></graph></graphml>',
    '{"network-type": "directed", "edges": [{"edge": 0, "weight": 2, "attrs": {}}], "incidences": '
    '[{"edge": 0, "node": 1, "direction": "tail"}, {"edge": 0, "node": "b", "direction": "head"}]}',
    '{"node-data": {"1": {}}, "edge-data": {"0": {"weight": 2}}, "edge-dict": {"0": ["1", 2]}}',
]
PIECES = st.sampled_from([*"\n\t ,;\"'#%*[]{}<>/:-.019e²", "", "nan", "1e999", "null", "[]", "weight", "9" * 30])


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(PIECES) + text[at + draw(st.integers(0, 4)) :]
    return text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("contacts")


@settings(max_examples=400)
@given(damaged() | st.text(max_size=40), st.sampled_from([None, None, "edges", "groups", "contacts"]))
def test_any_text_gives_a_sound_structure_or_an_error_that_names_the_file(folder, text, layout):
    (folder / "any.txt").write_text(text, encoding="utf-8")
    try:
        contacts = load_network(folder / "any.txt", layout=layout)
    except InputError as error:
        assert "any.txt" in str(error)
        return
    assert len(set(contacts.labels)) == contacts.nodes
    for size, (members, weights) in contacts.groups.items():
        rows = members.tolist()
        assert len(set(map(tuple, rows))) == len(rows) == len(weights) > 0
        assert all(len(set(row)) == size and min(row) >= 0 and max(row) < contacts.nodes for row in rows)
        assert (weights > 0).all() and np.isfinite(weights).all()


WORDS = ["source", "target", "weight", "time", "node1", "node2", "node3", "1 2", "=1+1", "'=a", "#a", "a # b", "1,5"]
NAMES = st.sampled_from(WORDS) | st.text("ab1é ,;\"'#%={}[]*<-.\t", min_size=1, max_size=4)


@st.composite
def structures(draw):
    labels = draw(st.one_of(*(st.lists(kind, min_size=1, max_size=6, unique=True) for kind in (st.integers(), NAMES))))
    rows = draw(st.lists(st.lists(st.integers(0, len(labels) - 1), min_size=2, max_size=4), max_size=6))
    weights = np.array([draw(st.floats(1e-30, 1e30)) for _ in rows]) if draw(st.booleans()) else None
    sizes, members = (
        np.array(list(map(len, rows)), dtype=int),
        np.array([k for row in rows for k in row], dtype=np.int32),
    )
    return assemble(labels, sizes, members, weights, draw(st.booleans()))[0]


def as_text(contacts):
    names = list(map(str, contacts.labels))
    order = {size: tuple if contacts.directed and size == 2 else frozenset for size in contacts.groups}
    return sorted(names), {
        order[size](names[node] for node in row): weight
        for size, groups in contacts.groups.items()
        for row, weight in zip(*groups, strict=True)
    }


@settings(max_examples=200)
@given(structures(), st.sampled_from([".json", ".csv", ".tsv", ".txt", ".txt.gz"]))
def test_what_is_written_reads_back_the_same(folder, contacts, ending):
    try:
        save_network(contacts, folder / f"saved{ending}")
    except InputError as error:
        assert ending != ".json" and "write HIF" in str(error)
        return
    assert as_text(load_network(folder / f"saved{ending}")) == as_text(contacts)


def test_other_libraries_read_what_is_written(tmp_path):
    contacts = generators.barabasi_albert(30, 2, max_weight=3, seed=1)
    save_network(contacts, tmp_path / "links.txt")
    graph = nx.read_weighted_edgelist(tmp_path / "links.txt", nodetype=int)
    assert np.array_equal(nx.to_numpy_array(graph, range(30)), contacts.links().toarray())
    xgi = pytest.importorskip("xgi")
    save_network([(1, 2), (2, 3, 4)], tmp_path / "groups.json")
    assert xgi.read_hif(tmp_path / "groups.json").edges.members() == [{1, 2}, {2, 3, 4}]


def test_a_label_is_no_formula_in_a_spreadsheet_and_keeps_its_type_in_hif(tmp_path):
    save_network([("=1+1", "b")], tmp_path / "links.csv")
    assert (tmp_path / "links.csv").read_text().splitlines()[1] == '"\'=1+1",b'
    save_network([("1", 1)], tmp_path / "links.json")
    assert json.loads((tmp_path / "links.json").read_text())["nodes"] == [{"node": "1"}, {"node": 1}]
    with pytest.raises(InputError, match="end the name in"):
        save_network([(1, 2)], tmp_path / "links.gml")


GML_VALUES = st.recursive(
    st.sampled_from(["7", "-7", "+7", "1.", ".5", "-1.5E+3", '""', '"a [ b"', '"# two\nlines ]"', '"&quot;"']),
    lambda inner: st.lists(st.tuples(st.sampled_from(["id", "node", "edge", "source", "weight"]), inner), max_size=3),
    max_leaves=4,
)


@settings(max_examples=100)
@given(st.data(), st.sampled_from([" ", "\t", "\n", "\n# a remark ]\n"]))
@pytest.mark.slow
def test_gml_in_any_order_and_with_any_further_keys_that_its_grammar_allows(folder, data, space):
    def written(pairs):
        return space.join(f"{key} {value if isinstance(value, str) else f'[{written(value)}]'}" for key, value in pairs)

    def among_others(*pairs):
        others = data.draw(st.lists(st.tuples(st.sampled_from(["comment", "graphics", "x9"]), GML_VALUES), max_size=2))
        return data.draw(st.permutations([*pairs, *others]))

    graph = among_others(
        ("directed", "1"),
        ("node", among_others(("id", "-1"), ("label", '"Zo&euml;"'))),
        ("node", among_others(("id", "+20"), ("label", '"R&D&not"'))),
        ("edge", among_others(("source", "20"), ("target", "-1"), ("value", "+2.5E-1"))),
    )
    (folder / "any.gml").write_text(written(among_others(("graph", graph))), encoding="ascii")
    assert as_text(load_network(folder / "any.gml"))[1] == {("R&D&not", "Zoë"): 0.25}
