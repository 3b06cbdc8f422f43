"""Texts that are no contact data never pass in silence, contact data does, and damaged tables give clear errors."""

import contextlib
import random
import textwrap
import time
import tracemalloc

import networkx as nx
import pytest

from symsis import InputError, SymsisWarning, load_network
from symsis.readers.networks.formats.table import read_table

PROSE = (
    "The ward was closed in May. Most of the patients who fell ill had shared a room with one of the first cases, and "
    "it is likely that the staff carried the infection to the others. No visitor was found to be infected."
)
REFUSED = {
    "DL": "DL N=4\nformat = edgelist1\ndata:\n1 2\n2 3\n",
    "DIMACS": "c a path\np edge 3 2\ne 1 2\ne 2 3\n",
    "METIS": "5 6\n2 3\n1 3 4\n1 2 5\n2 5\n3 4\n",
    "LEDA": "LEDA.GRAPH\nstring\nint\n-2\n2\n|{a}|\n|{b}|\n1\n1 2 0 |{}|\n",
    "Trivial Graph": "1 Ann\n2 Bo\n3 Cy\n#\n1 2\n2 3\n",
    "GDF": "nodedef>name VARCHAR\na\nb\nedgedef>node1 VARCHAR,node2 VARCHAR\na,b\n",
    "incidence matrix": ",e1,e2,e3\na,1,0,0\nb,1,1,0\nc,0,1,1\nd,0,0,1\n",
    "reactions of a model": "S + I -> 2 I @ beta\nI -> S @ gamma\n",
    "line 1 as a group of 'a', '->', 'b'": "a -> b\nb -> c\nc -> a\n",
}
DOUBTED = {
    "no line holds two nodes": "a-b\nb-c\nc-a\n",
    "punctuation": "name: ward\nnodes:\n  - a\n  - b\n",
    "signs such as": "def f(x):\n    return g(x)\nprint(f(2))\n",
    "prose": textwrap.fill(PROSE.replace(",", ""), 40),
    "SIF": "a pp b c\nb pp c\nc pp d\ne\n",
    "dates or times": "2020-01-01,a,b\n2020-01-02,b,c\n2020-01-02,a,c\n",
    "fractions": "t,S,I\n0,0.99,0.01\n1,0.95,0.04\n2,0.9,0.08\n",
    "name a node twice": "0\n1 0\n1 1 0\n0 1 1 0\n1 0 0 1 0\n",
    "fixed pairs": "Ann Lee Bo Ng\nBo Ng Cy Dow\nCy Dow Ann Lee\nDi Fox Bo Ng\nDi Fox Cy Dow\n",
    "nodes and their attributes": "".join(f"n{k},{'MF'[k % 2]}\n" for k in range(20)),
    "% of its lines are dropped": "".join(f"{k % 2} {k // 2 % 2}\n" for k in range(2000)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_other_formats_are_refused_by_name_unless_a_layout_is_given(name):
    with pytest.raises(InputError, match=f"{name}.*--layout"):
        read_table(REFUSED[name], None, weighted=True)
    assert read_table(REFUSED[name], "groups", weighted=True).remarks


@pytest.mark.parametrize("sign", DOUBTED)
def test_what_looks_unlike_contacts_is_remarked_on_with_its_first_lines(tmp_path, sign):
    (tmp_path / "odd.txt").write_text(DOUBTED[sign])
    with pytest.warns(SymsisWarning) as caught:
        load_network(tmp_path / "odd.txt")
    assert any(sign in str(each.message) and "It reads " in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "make", [nx.karate_club_graph, nx.les_miserables_graph, nx.davis_southern_women_graph, lambda: nx.star_graph(20)]
)
def test_known_networks_raise_no_doubt(make):
    graph = make()
    separator = "\t" if isinstance(next(iter(graph)), str) else " "
    for rows in graph.edges, [edge[::-1] for edge in graph.edges], list(nx.find_cliques(graph)):
        assert not read_table("\n".join(separator.join(map(str, row)) for row in rows), None, weighted=True).remarks


@pytest.mark.filterwarnings("error::symsis.SymsisWarning")
@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("hypergraphs/contact-high-school.txt", {}),
        ("hypergraphs/tij_InVS13.dat", {"layout": "contacts"}),
        ("made/complex-12.txt", {}),
        ("made/complex-200.txt", {}),
        ("made/directed-40.csv", {}),
        ("networks/CA-GrQc.txt", {}),
        ("networks/got-s1-edges.csv", {}),
        ("networks/salathe-high-school.txt", {"layout": "edges"}),
    ],
)
def test_public_tables_raise_no_doubt(data, file, options):
    assert load_network(data / file, **options).groups


SAMPLES = [
    *REFUSED.values(),
    *(text[:200] for text in DOUBTED.values()),
    "infector,infectee,day\np0,p1,3\np1,p2,4\np2,p3,4\n",
    '"from" "to" "w"\n"1" "a" "b" 2\n"2" "b" "c" 3\n',
    '"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n',
    ",0,1\n0,0,11\n1,0,8\n2,8,11\n",
    "a,0,1,0,0,1\nb,1,0,0,0,0\nc,0,0,0,1,0\nd,0,0,1,0,0\ne,1,0,0,0,0\n",
    "source,target,w\n#a,#b,1\n#b,c,2\n# c\n",
    "(0, 0) (0, 1) {'w': 2}\n(0, 1) (1, 1) {'w': 3}\n",
    "[(1, 2), (2, 3)]",
    "% bip positive\n% 2 2 2\n1 1 2 100\n2 1 1 200\n",
    "t,i,j\n1,a,b\n1,b,c\n1,a,c\n",
]
PIECES = [*"\n\n\t ,,;\"'#%()[]{}:-.01e²w", "", "NA", "1e999", "V1", '""', "weight", "9" * 30, "\n#\n", "x" * 99]


def mutated(rng):
    text = rng.choice(SAMPLES)
    for _ in range(rng.randint(1, 4)):
        at, lines = rng.randint(0, len(text)), text.split("\n")
        text = rng.choice(
            [text[:at] + rng.choice(PIECES) + text[at + rng.randint(0, 4) :]] * 4
            + [text[:at], text[:at] + rng.choice(SAMPLES), "\n".join(rng.sample(lines, len(lines)))]
        )
    return text


@pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")
@pytest.mark.parametrize("count", [150, pytest.param(10_000, marks=pytest.mark.slow)])
def test_mutated_tables_give_a_structure_or_an_error(tmp_path, count):
    rng = random.Random(count)
    accepted = 0
    for _ in range(count):
        (tmp_path / "any.txt").write_text(mutated(rng), encoding="utf-8")
        layout, weight = rng.choice([None] * 4 + ["edges", "groups", "contacts"]), rng.choice([None] * 4 + ["w"])
        try:
            contacts = load_network(tmp_path / "any.txt", layout=layout, weight=weight, groups="faces")
        except InputError as error:
            assert "any.txt" in str(error)
        else:
            accepted += 1
            assert len(set(contacts.labels)) == contacts.nodes
            assert all(members.max() < contacts.nodes and (w > 0).all() for members, w in contacts.groups.values())
    assert count / 5 < accepted < count


@pytest.mark.slow
@pytest.mark.parametrize(
    "piece", [*"([{'\"#, \t\n0a", "(a, ", " {'", "#a,b\n", "a ", "c\n", "0,", ") ", "'a': ", "V1,"]
)
def test_long_runs_of_one_piece_neither_hang_nor_fill_the_memory(piece):
    for sample in SAMPLES[-10:]:
        for at in 0, sample.find("\n") - 1, len(sample) - 1:
            text = sample[:at] + piece * 10_000 + sample[at:]
            tracemalloc.start()
            began = time.process_time()
            with contextlib.suppress(InputError):
                read_table(text, None, weighted=True)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert time.process_time() - began < 20 and peak < 1e8, (sample, at)
