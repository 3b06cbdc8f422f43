"""Reads damaged copies of a file of every format, under caps on memory and time, and prints each unclear failure.

From the root of the checkout: python -m tests.readers.networks.mutations SEED COUNT FOLDER
"""

import importlib.util
import io
import json
import os
import random
import re
import resource
import signal
import sys
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np

from symsis import InputError, SymsisWarning, load_network
from tests.readers.networks.saved_graphs import FORMATS, random_graph, zipped

SECONDS, MEMORY = 20, 2**31
TYPED = [
    'strict digraph "g" { /* c */ edge [weight=2] a:n -> {b, c} -> subgraph s { d [label=<<b>x</b>>] } x="y" + "z" }',
    '<gexf><graph><attributes class="edge"><attribute id="0" title="weight"><default>2</default></attribute>'
    '</attributes><node id="a"/><node id="b"/><edge source="a" target="b" type="mutual"><attvalue for="0" value="3"/>'
    "</edge></graph></gexf>",
    '<graphml><key id="w" attr.name="weight"><default>1</default></key><graph><node id="a"/><node id="b"/>'
    '<hyperedge><endpoint node="a"/><endpoint node="b"/></hyperedge></graph></graphml>',
    '{"nodes": [{"name": "a"}, {"id": [1, 2]}], "links": [{"source": 0, "target": {"index": 1}, "value": 2}]}',
    '{"network-type": "directed", "edges": [{"edge": 0, "weight": 2, "attrs": {}}], "incidences": '
    '[{"edge": 0, "node": 1, "direction": "tail"}, {"edge": 0, "node": "b", "direction": "head"}]}',
    '{"node-data": {"1": {}}, "edge-data": {"0": {"weight": 2}}, "edge-dict": {"0": ["1", 2]}}',
    "[[1, 2, 0.5], [2, 3, {}]]",
    '*Vertices 3 1\n1 "a"\n*Arcs\n1 2 2 c Red\n*Edgeslist\n1 2 3\n*Matrix\n0 1\n',
    "%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
    "&DI?AO?\n",
    "a: b, (0, 1)\nb: a\n",
    'Source,Target,Type,Weight\na,"b c",Directed,1.5\nb,a,Undirected,2\n',
    "t\ti\tj\n1\t1\t2\n1\t2\t3\n",
    "% sym positive\n% 2 3 3\n1 2 4\n2 3 1\n",
    '"","a","b"\n"a",0,1\n"b",1,0\n',
    "(0, 1) (0, 2) {'weight': 3}\n(0, 2) (1, 1) {}\n",
]
PIECES = [*(bytes([byte]) for byte in b"\n\t ,;\"'#%*[](){}<>/\\:=-.019e~\0\x7f\xff"), b"", "²".encode()]
PIECES += [b"nan", b"1e999", b"null", b"[]", b"weight", b"9" * 30, b"9" * 5000, b"\xff\xff\xff\x7f", b"\0" * 4]
ENDINGS = ["", "", "", "", ".adjlist", ".multiadj", ".lgl", ".g6", ".dot"]
OPTIONS = [{}] * 6 + [{"weight": "weight"}, {"weight": "c"}, {"unweighted": True}, {"directed": True}]
OPTIONS += [{"layout": layout} for layout in ("edges", "groups", "contacts")]


def samples():
    files = [text.encode() for text in TYPED]
    for form, (write, labels, holds) in FORMATS.items():
        if form != "xlsx" or importlib.util.find_spec("openpyxl"):
            data = write(random_graph(11, labels, "weights" in holds))
            files.append(re.sub(rb"\A#.*\n# GMT .*", b"#\n# GMT Thu Jan  1", data))
    return files


def mutated(data, rng):
    """Overwrite, insert, cut or repeat a few pieces. In a zip archive that is mostly done to one of its files."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice(list(files))
        return zipped(files | {name: mutated(files[name], rng)}, zipfile.ZIP_STORED)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), data[other : other + 30]])
        piece *= rng.choice([1] * 30 + [20_000 // (len(piece) + 1)])
        data = data[:at] + piece + data[at + rng.choice([len(piece)] * 5 + [0, 0, 1, 4, 20, len(data)]) :]
    return data


def out_of_time(*_):
    raise KeyboardInterrupt  # which no reader catches


def main(seed, count, folder):
    rng, files, tally = random.Random(seed), samples(), {"read": 0, "refused": 0, "failed": 0}
    if "ASAN_OPTIONS" not in os.environ:  # a sanitizer reserves far more than any cap
        size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + MEMORY, size + MEMORY))
    signal.signal(signal.SIGVTALRM, out_of_time)
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", SymsisWarning)
    for trial in range(count):
        path, options = Path(folder, f"{trial}{rng.choice(ENDINGS)}"), rng.choice(OPTIONS)
        path.write_bytes(mutated(files[trial % len(files)], rng))
        signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
        try:
            try:
                contacts = load_network(path, **options)
            except InputError as error:
                assert path.name in str(error) and len(str(error)) < 1500
                tally["refused"] += 1
            else:
                for members, weights in contacts.groups.values():
                    assert members.min() >= 0 and members.max() < contacts.nodes
                    assert (weights > 0).all() and np.isfinite(weights).all()
                tally["read"] += 1
            path.unlink()
        except (Exception, KeyboardInterrupt):
            tally["failed"] += 1
            print(path, options, traceback.format_exc(-2)[-1000:], file=sys.stderr)
    print(json.dumps(tally))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
