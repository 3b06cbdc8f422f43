import ast
import graphlib
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symsis

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = sorted(path.parent for path in (ROOT / "symsis").rglob("__init__.py"))
FLOORS = {
    "cli": 6,
    "sweep": 5,
    **dict.fromkeys(["questions", "typeset", "generators"], 4),
    **dict.fromkeys(["solvers", "sampling", "report"], 3),
    **dict.fromkeys(["theory", "systems", "readers"], 2),
    **dict.fromkeys(["model", "contacts"], 1),
    **dict.fromkeys(["arrays", "caveats", "errors", "files", "names", "phases", "version", "watch", "work"], 0),
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_downwards():
    upward = []
    for path in (ROOT / "symsis").rglob("*.py"):
        part = path.relative_to(ROOT / "symsis").parts[0].removesuffix(".py")
        for name in imported(path) if not part.startswith("__") else ():
            package, _, inner = name.partition(".")
            if package == "symsis" and FLOORS.get(inner.split(".")[0], 6) > FLOORS[part]:
                upward.append((path.name, name))
            if package == "symsis_ext" and part not in ("sampling", "solvers"):
                upward.append((path.name, name))
    assert upward == []


def members(package):
    """For each module or subpackage directly in this folder, the others that it imports."""
    prefix = ".".join(package.relative_to(ROOT).parts) + "."
    graph = {}
    for path in package.rglob("*.py"):
        part = path.relative_to(package).parts[0].removesuffix(".py")
        inner = {name.removeprefix(prefix).split(".")[0] for name in imported(path) if name.startswith(prefix)}
        graph.setdefault(part, set()).update(inner - {part})
    return graph


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: str(package.relative_to(ROOT)))
def test_no_imports_run_in_a_circle(package):
    """Imports inside functions count too."""
    graphlib.TopologicalSorter(members(package)).prepare()


def test_a_circle_of_imports_is_noticed(tmp_path, monkeypatch):
    for here, there in ("ab", "ba"):
        (tmp_path / "pack" / here).mkdir(parents=True)
        (tmp_path / "pack" / here / "x.py").write_text(f"def f():\n    from pack.{there}.x import f")
    monkeypatch.setitem(globals(), "ROOT", tmp_path)
    with pytest.raises(graphlib.CycleError):
        test_no_imports_run_in_a_circle(tmp_path / "pack")


def test_derivations_use_the_public_interface_alone():
    for path in (ROOT / "derivations").glob("*.py"):
        names = [name.split(".") for name in imported(path) if name.startswith("symsis.")]
        assert [name for name in names if name[1] not in symsis.__all__] == [], path
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        attributes = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
        assert [name for name in attributes if name.startswith("_") and not name.startswith("__")] == [], path


def test_every_public_name_resolves_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in symsis.__all__:
        assert getattr(symsis, name).__doc__, name
        assert f"`{name}" in manual, name


def test_help_loads_no_heavy_library():
    program = "import sys; from symsis.cli.main import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert {"sympy", "matplotlib", "scipy", "networkx"}.isdisjoint(loaded)


@pytest.mark.parametrize("method", ["exact", "gillespie"])
def test_an_unbuilt_kernel_says_what_to_do(method, tmp_path):
    shutil.copytree(ROOT / "symsis_ext", tmp_path / "symsis_ext")
    (tmp_path / "symsis_ext" / "unbuilt.pyi").touch()
    command = [sys.executable, "-m", "symsis", "extinction", "sis", "beta=2", "N=10", "--method", method]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1
    assert "make build" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_kernels_do_not_disturb_a_program_that_pickles():
    """Pickle finds the home of a ufunc by asking every loaded module for its name."""
    program = "import pickle, symsis_ext.chain, scipy.special; pickle.dumps(scipy.special.erf)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_nothing_asks_for_the_class_of_a_system_or_a_process():
    """What differs between them is behind `System` and `Process`."""
    forks = [
        (path.name, node.lineno)
        for path in (ROOT / "symsis").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("isinstance", "issubclass")
        and re.search(r"\w(System|Process)\b", ast.unparse(node.args[1]))
    ]
    assert forks == []


def test_every_package_says_what_it_is_for_and_what_it_offers():
    for package in PACKAGES:
        text = ast.get_docstring(ast.parse((package / "__init__.py").read_text(encoding="utf-8")))
        assert len(text.split("\n\n")) > 1, package


def test_public_functions_say_what_they_return_and_show_an_example():
    for name in symsis.__all__:
        if inspect.isfunction(function := getattr(symsis, name)):
            headings = ["Parameters"] * bool(inspect.signature(function).parameters)
            headings += ["Returns"] * (function.__annotations__["return"] is not None)
            for heading in (*headings, "Examples"):
                assert re.search(rf"{heading}\n *-+\n", function.__doc__), (name, heading)
