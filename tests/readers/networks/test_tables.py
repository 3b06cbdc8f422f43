"""Tables as R, pandas, NetworkX and KONECT write them, and headers in the user's own words."""

import csv
import io
import itertools
import random
import warnings
from collections import Counter

import networkx as nx
import pytest

from symsis import InputError, SymsisWarning, load_network
from symsis.contacts import closure

pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")

RING = "ann,bo\nbo,cy\ncy,dee\ndee,ann\n"


@pytest.fixture
def read(tmp_path):
    """Read a text, and give the weight of each group by its labels as text. Only directed links keep their order."""

    def read(text, **options):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        contacts = load_network(tmp_path / "table.txt", **options)
        order = tuple if contacts.directed else lambda names: tuple(sorted(names))
        return {
            order(str(contacts.labels[node]) for node in row): weight
            for members, weights in contacts.groups.values()
            for row, weight in zip(members.tolist(), weights.tolist(), strict=True)
        }

    return read


@pytest.mark.parametrize(
    "header",
    ["infector,infectee", "Case ID,Contact ID", "from_farm,to_farm", "bird1,bird2", "caller,callee", "X1,X2", "0,1"],
)
def test_a_header_whose_words_belong_together_is_no_link(read, header):
    assert read(f"{header}\n{RING}") == read(RING)
    assert read(f"Outbreak in May\n{header}\n{RING}{header}\n".removesuffix("0,1\n")) == read(RING)


@pytest.mark.parametrize(
    ("header", "body"), [("Owner,Pet", RING), ("giver,taker", RING.title()), ("giver,taker", "p0,p1\np1,p2\n")]
)
def test_a_first_line_written_unlike_all_others_is_a_header(read, header, body):
    with pytest.warns(SymsisWarning, match="line 1, .* is taken for a heading"):
        assert read(f"{header}\n{body}") == read(body)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("giver,taker\n" + RING, ("giver", "taker")),
        ("0,1\n1,2\n2,0\n", ("0", "1")),
        ("0\t1\n4\t2\n2\t0\n", ("0", "1")),
        ("0 1 2\n3 4 0.5\n4 5 1.0\n", ("0", "1")),
        ("5 6\n1 2\n2 3\n3 4\n4 5\n1 5\n2 4\n", ("5", "6")),
    ],
)
def test_a_first_line_that_may_be_data_stays_data_with_a_warning(read, text, first):
    with pytest.warns(SymsisWarning, match="line 1, .* is read as data, but"):
        assert first in read(text)
    assert first in read("# layout: edges\n" + text)


@pytest.mark.parametrize(
    "text",
    [
        "p1,p2\np3,p4\np4,p5\n",
        "X1,X2\nY1,Y2\nZ1,Z2\n",
        "mouse1,mouse2\nrat1,rat2\n",
        "0 1\n0 2\n1 2\n",
        "parent,child\nchild,teacher\n",
        "hub,spoke\n" + "".join(f"p{k},p{k + 1}\n" for k in range(400)) + "hub,p7\n",
    ],
    ids=range(6),
)
def test_a_first_link_is_not_taken_for_a_header(read, text):
    assert len(read(text)) == text.count("\n")


@pytest.mark.parametrize("header", ["i,j,time", "a,b,t", "infector,infectee,day", "giver,taker,onset_date"])
@pytest.mark.parametrize("nodes", ["123", "xyz"])
def test_times_are_no_weights(read, header, nodes):
    a, b, c = nodes
    text = f"{header}\n{a},{b},20\n{a},{b},40\n{b},{c},60\n"
    with pytest.warns(SymsisWarning, match="--layout contacts"):
        assert read(text) == {(a, b): 1, (b, c): 1}
    assert read(text, layout="contacts") == {(a, b): 2, (b, c): 1}


def test_a_line_list_gives_its_infectors_and_cases(read):
    with pytest.warns(SymsisWarning, match="columns not used: 'age', 'hospital'"):
        found = read("case_id,age,infector,hospital\na1,30,a0,X\na2,41,a1,Y\n", directed=True)
    assert found == {("a0", "a1"): 1, ("a1", "a2"): 1}


def test_a_third_column_of_the_users_own_is_the_weight_and_says_so(read):
    with pytest.warns(SymsisWarning, match="'calls' is taken for the weight"):
        assert read("caller,callee,calls\n1,2,3\n2,3,4\n") == {("1", "2"): 3, ("2", "3"): 4}


def test_r_default_names_leave_whole_numbers_in_doubt(read):
    text = '"V1","V2","V3"\n1,2,5\n2,3,7\n'
    with pytest.warns(SymsisWarning, match="--layout edges"):
        assert read(text) == {("1", "2", "5"): 1, ("2", "3", "7"): 1}
    assert read(text, layout="edges") == read(text, weight="V3") == {("1", "2"): 5, ("2", "3"): 7}


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight,Minutes\na,b,9,2\nb,c,9,3\n",
        "minutes,giver,taker\n2,a,b\n3,b,c\n",
        "time,i,j,minutes\n1,a,b,2\n1,b,c,1\n2,b,c,2\n",
        "# one two minutes\na b 2\nb c 3\n",
        '"x" "y" "minutes"\n"1" "a" "b" 2\n"2" "b" "c" 3\n',
        "a b {'weight': 9, 'minutes': 2}\nb c {'minutes': np.float64(3.0), 'kind': 'x, y'}\n",
    ],
)
def test_weight_picks_a_column_or_an_attribute(read, text):
    assert read(text, weight="minutes") == {("a", "b"): 2, ("b", "c"): 3}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("source,target,minute\na,b,2\n", "the columns are 'source', 'target', 'minute'; did you mean 'minute'"),
        ("giver,taker,hours\na,b,2\n", "the columns are 'giver', 'taker', 'hours'"),
        ("a b {'hours': 2}\n", "the attributes are 'hours'"),
        ("a b {'minutes': 'few'}\n", "holds no numbers"),
        ("a b 2\n", "there is no header"),
        ("minutes,other\n1,2\n", "holds nodes"),
        ("source,target,minutes\na,b,few\n", "line 2: the weight is missing"),
        ("0 1 0 0 0\n1 0 0 0 0\n" + "0 0 0 0 0\n" * 3, "adjacency matrix"),
    ],
)
def test_a_weight_that_cannot_be_picked_is_an_error(read, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text, weight="minutes")


def test_attribute_dictionaries(read):
    with pytest.warns(SymsisWarning, match="attributes not used: 'hours'"):
        assert read("a b {'hours': 2, 'kind': 'kin'}\n") == {("a", "b"): 1}
    with pytest.raises(InputError, match="line 2: 'Bo Ann Lee' is more than two nodes"):
        read("Bo Cy {}\nBo Ann Lee {}\n")
    with pytest.raises(InputError, match="line 2: the attributes of this link are cut short"):
        read("a b {'weight': 25}\nb c {'weight': 2")


def test_python_lists_of_tuples(read):
    assert read("[(0, 1), (1, 2)]") == {("0", "1"): 1, ("1", "2"): 1}
    assert read("((0, 0), (0, 1))\n((0, 1), (1, 1))\n") == {("(0, 0)", "(0, 1)"): 1, ("(0, 1)", "(1, 1)"): 1}


def test_names_that_start_with_a_hash_are_told_from_comments(read):
    assert read("source target\n#a b\n# a remark\nb #c\n") == {("#a", "b"): 1, ("#c", "b"): 1}
    assert read("Tags,\n,\nsource,target\n#a,b\n") == {("#a", "b"): 1}
    with pytest.warns(SymsisWarning, match="'#a' is read as a node"):
        assert read("source,target\n#a,b\nb,c\n") == {("#a", "b"): 1, ("b", "c"): 1}
    with pytest.warns(SymsisWarning, match="1 line like a row"):
        assert read("source,target\na,b\n#a,c\nb,c\n") == {("a", "b"): 1, ("b", "c"): 1}
    assert read("1 2\n#2 3\n3 4\n") == {("1", "2"): 1, ("3", "4"): 1}


def test_konect(read):
    rows = "1 2 3 1300\n2 1 3 1400\n2 3 1 1500\n"
    assert read("% sym unweighted\n" + rows) == {("1", "2"): 1, ("2", "3"): 1}
    assert read("% sym positive\n% 3 3 3\n" + rows) == {("1", "2"): 6, ("2", "3"): 1}
    assert read("% asym posweighted\n" + rows) == {("1", "2"): 3, ("2", "1"): 3, ("2", "3"): 1}
    with pytest.warns(SymsisWarning, match="bipartite"):
        assert read("% bip unweighted\n1 1\n2 1\n") == {("L1", "R1"): 1, ("L2", "R1"): 1}
    with pytest.warns(SymsisWarning, match="promises 5 links, but it has 1"):
        read("% sym unweighted\n% 5 3 3\n1 2\n")
    for kind in "signed", "dynamic":
        with pytest.raises(InputError, match="--unweighted"):
            read(f"% sym {kind}\n1 2 +1\n1 2 -1\n")


def test_matrices_with_columns_in_another_order_or_true_and_false(read):
    assert read(",c,a,b\na,0,0,2\nb,3,2,0\nc,0,0,3\n") == {("a", "b"): 2, ("b", "c"): 3}
    assert read('"","a","b"\n"a",FALSE,TRUE\n"b",TRUE,FALSE\n') == {("a", "b"): 1}


def test_a_matrix_under_a_title_is_read_and_a_damaged_one_is_refused(read):
    rows = [f"{k + 1}," + ",".join(str(int(abs(j - k) == 1)) for j in range(6)) for k in range(6)]
    lines = [",V1,V2,V3,V4,V5,V6", *rows]
    path = {(str(k), str(k + 1)): 1 for k in range(1, 6)}
    assert read("\n".join(["Ward 3,,,,,,", ",,,,,,", *lines])) == read("\n".join(lines).lower()) == path
    for damaged in [line + ",note" for line in lines], [line.rpartition(",")[0] for line in lines]:
        with pytest.raises(InputError, match="rows and columns are not the same nodes"):
            read("\n".join(damaged))


NAMINGS = [int, lambda k: k + 1, "p{}".format, ["Ann", "Bo", "Cy", "Di", "Ed", "Fay", "Gus", "Hal", "Ida"].__getitem__]


def by_r(columns, rows, names, separator, quote):
    """Write as R's write.csv (with a comma) and write.table do: text in quotes, and row names if there are any."""
    out = io.StringIO()
    style = csv.QUOTE_NONNUMERIC if quote else csv.QUOTE_MINIMAL
    writer = csv.writer(out, delimiter=separator, quoting=style, lineterminator="\n")
    writer.writerow([*[""] * (bool(names) and separator == ","), *columns])
    writer.writerows([[str(name), *row] for name, row in zip(names, rows, strict=True)] if names else rows)
    return out.getvalue()


def edge_lists(graph, weighted, rng):
    pandas = pytest.importorskip("pandas")
    rows = [[a, b, *[weight] * weighted] for a, b, weight in graph.edges(data="weight")]
    rng.shuffle(rows)
    headers = [["source", "target", "weight"], ["V1", "V2", "V3"], ["X1", "X2", "X3"], ["infector", "infectee", "n"]]
    for columns in (header[: 2 + weighted] for header in headers):
        frame = pandas.DataFrame(rows, columns=columns)
        yield frame.to_csv(index=rng.random() < 0.5, sep=rng.choice(",;\t"))
        for separator, names in itertools.product(", \t", [[], range(1, len(rows) + 1)]):
            yield by_r(columns, rows, names, separator, rng.random() < 0.7)
    yield pandas.DataFrame(rows).to_csv()
    yield pandas.read_csv(io.StringIO(pandas.DataFrame(rows).to_csv())).to_csv()
    tuples = nx.relabel_nodes(graph, lambda node: (node, 0))
    for delimiter, data in itertools.product(" ,\t", [True, ["weight"]] if weighted else [False]):
        for each in graph, tuples:
            yield "\n".join(nx.generate_edgelist(each, delimiter, data))


def matrices(graph, rng):
    pandas = pytest.importorskip("pandas")
    frame, nodes = nx.to_pandas_adjacency(graph), list(graph)
    yield frame.to_csv(), nodes
    yield frame.to_csv(header=False), nodes
    yield frame.to_csv(index=False), nodes
    yield frame.reset_index(drop=True).to_csv(), nodes if isinstance(nodes[0], str) or nodes[0] else range(len(nodes))
    yield pandas.DataFrame(frame.to_numpy()).to_csv(), range(len(nodes))
    rows, counted = frame.to_numpy().tolist(), range(1, len(nodes) + 1)
    for separator, prefix in itertools.product(", ", "VX"):
        defaults, quote = [f"{prefix}{k}" for k in counted], rng.random() < 0.7
        yield by_r(defaults, rows, counted, separator, quote), counted
        yield by_r(defaults, rows, nodes, separator, quote), nodes
        yield by_r(defaults, rows, [], separator, quote), defaults
        yield (
            by_r([f"X{node}" if isinstance(node, int) else node for node in nodes], rows, nodes, separator, quote),
            nodes,
        )


def links(graph, names=None):
    name = dict(zip(graph, map(str, names or graph), strict=True))
    return {tuple(sorted([name[a], name[b]])): weight for a, b, weight in graph.edges(data="weight", default=1)}


@pytest.mark.parametrize("seed", [0, 7, *(pytest.param(k, marks=pytest.mark.slow) for k in range(8, 48))])
def test_random_graphs_read_back_equal(read, seed):
    warnings.simplefilter("ignore", SymsisWarning)
    rng = random.Random(seed)
    nodes, weighted = rng.randint(5, 9), seed // 4 % 2 == 1
    graph = nx.relabel_nodes(nx.gnm_random_graph(nodes, rng.randint(nodes, 2 * nodes), seed), NAMINGS[seed % 4])
    if weighted:
        nx.set_edge_attributes(graph, {edge: rng.randint(1, 40) / 4 for edge in graph.edges}, "weight")
    for text in edge_lists(graph, weighted, rng):
        assert read(text) == links(graph, [(node, 0) for node in graph] if text[0] == "(" else None), text
    for text, names in matrices(graph, rng):
        assert read(text) == links(graph, names), text


@pytest.mark.parametrize("grouping", ["faces", "cliques"])
@pytest.mark.parametrize("max_size", [2, 3, 4])
def test_faces_of_timed_contacts_count_every_instant_at_which_they_met(read, monkeypatch, grouping, max_size):
    monkeypatch.setattr(closure, "_CHUNK", 20)
    rng = random.Random(max_size)
    instants = [{pair for pair in itertools.combinations("abcdef", 2) if rng.random() < 0.6} for _ in range(30)]
    met = Counter(
        face
        for pairs in instants
        for size in range(2, max_size + 1)
        for face in itertools.combinations("abcdef", size)
        if pairs.issuperset(itertools.combinations(face, 2))
    )
    text = "t i j\n" + "".join(f"{t} {b} {a}\n{t} {a} {b}\n" for t, pairs in enumerate(instants) for a, b in pairs)
    found = read(text, groups=grouping, max_size=max_size)
    assert {face: found[face] for face in met} == met
    assert set(read(text, groups=grouping, max_size=max_size, unweighted=True).values()) == {1}


def test_faces_that_meet_too_often_are_refused(read, monkeypatch):
    monkeypatch.setattr(closure, "MAX_TIMED_FACES", 3)
    with pytest.raises(InputError, match="more than 3 times in all"):
        read("t i j\n1 a b\n1 b c\n1 a c\n", groups="faces")
