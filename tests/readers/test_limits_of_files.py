"""Small input that asks for more than a limit is refused before the memory is taken."""

import bz2
import gzip
import importlib.util
import json
import lzma
import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

from tests.readers.networks.saved_graphs import saved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

CHILD = """
import json, os, resource, sys
import networkx, scipy.sparse.csgraph, symsis
from symsis.cli.main import run
symsis.load_network, symsis.load_model, symsis.network
if "ASAN_OPTIONS" not in os.environ:  # a sanitizer reserves far more than any cap
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + 2**29, size + 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for line in json.loads(sys.argv[1]):
    print(run(line.split()))
"""


def sbml(math, functions=""):
    space = 'xmlns="http://www.w3.org/1998/Math/MathML"'
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>{functions}
    <listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="c" initialAmount="1"/></listOfSpecies>
    <listOfReactions><reaction id="r"><listOfProducts><speciesReference species="A"/></listOfProducts>
    <kineticLaw><math>{math}</math></kineticLaw></reaction></listOfReactions></model></sbml>"""
    return text.replace("<math>", f"<math {space}>")


def refusals(folder, cases):
    for k, (content, _, _) in enumerate(cases):
        (folder / str(k)).write_bytes(content if isinstance(content, bytes) else gzip.compress(content.encode(), 1))
    lines = [command.format(k) for k, (_, command, _) in enumerate(cases)]
    done = subprocess.run(
        [sys.executable, "-c", CHILD, json.dumps(lines)],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    errors = [line for line in done.stderr.splitlines() if line.startswith("error")]
    assert done.stdout.split() == ["2"] * len(cases), done.stderr
    for (_, _, fault), error in zip(cases, errors, strict=True):
        assert fault in error


ENTITIES = '<?xml version="1.0"?><!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'


@pytest.mark.slow
def test_contact_structures_and_the_size_of_files(tmp_path):
    crowd = "\n".join(f"0 {i} {j}" for i in range(45) for j in range(i) if i // 3 != j // 3)
    complete = "\n".join(f"{i} {j}" for i in range(200) for j in range(i))
    variable = zlib.compress(bytes(2**26), 1)
    variable = struct.pack("<II", 15, len(variable)) + variable
    cases = [
        (gzip.compress(b"1 2\n" * 2**22, 1) * 65, "network {}", "limit of 1,024 MiB"),
        (bz2.compress(b"\n" * 2**24) * 65, "network {}", "limit of 1,024 MiB"),
        (lzma.compress(b"\n" * 2**24, preset=0) * 65, "network {}", "limit of 1,024 MiB"),
        (b"MATLAB".ljust(124) + b"\0\1IM" + variable * 17, "network {}", "limit of 1,024 MiB"),
        (saved(np.savez_compressed, np.ones((6000, 6000), dtype=bool)), "network {}", "limit of 20,000,000"),
        ("#" * (2**25 + 1), "derive {}", "limit of 32 MiB"),
        ("*Vertices 999999999999\n", "network {}", "limit of 20,000,000"),
        ("%%MatrixMarket matrix coordinate pattern general\n99999999 99999999 0\n", "network {}", "limit of 20,"),
        ("%%MatrixMarket matrix array real general\n9999999 9999999\n1\n", "network {}", "cut short"),
        ("graph [" + "a [ " * 10**5, "network {}", "nested more than 100"),
        ("<graphml>" + "<a>" * 10**5, "network {}", "nested more than 100"),
        (ENTITIES + "<graphml>&b;</graphml>", "network {}", "entities"),
        ('{"metadata": ' + "[" * 10**6, "network {}", "nested too deeply"),
        ("1 2\n" + " ".join(map(str, range(5000))), "network {} --groups faces", "--max-size"),
        (complete, "network {} --groups cliques --max-size 9", "--max-size"),
        (crowd, "network {} --layout contacts", "maximal cliques"),
        ("", "generate dorogovtsev-mendes nodes=1e9", "nodes must be"),
        ("", "generate random-complex nodes=1e6 degree=1e4", "the limit is"),
    ]
    refusals(tmp_path, cases)


@pytest.mark.skipif(importlib.util.find_spec("libsbml") is None, reason="python-libsbml is not installed")
@pytest.mark.slow
def test_sbml(tmp_path):
    square = "<apply><plus/><apply><times/><ci>x</ci><apply><sin/><ci>x</ci></apply></apply><cn>1</cn></apply>"
    function = f'<functionDefinition id="f"><math><lambda><bvar><ci>x</ci></bvar>{square}</lambda></math>'
    functions = f"<listOfFunctionDefinitions>{function}</functionDefinition></listOfFunctionDefinitions>"
    cases = [
        (sbml("<apply><minus/>" * 10**5 + "<ci>A</ci>" + "</apply>" * 10**5), "derive {}", "nested more than 200"),
        (sbml("<apply><plus/>" + "<ci>A</ci>" * 10**6 + "</apply>"), "derive {}", "the limit"),
        (sbml("<apply><plus/>" + "<ci>A</ci>" * 9000 + "</apply>"), "derive {}", "more than 2000 numbers"),
        (sbml("<apply><ci>f</ci>" * 30 + "<ci>A</ci>" + "</apply>" * 30, functions), "derive {}", "more than 2000"),
        (ENTITIES + sbml("<ci>&b;</ci>"), "derive {}", "entities"),
    ]
    refusals(tmp_path, cases)
