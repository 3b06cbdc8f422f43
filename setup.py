"""Builds every Cython module in symsis_ext. The metadata is in pyproject.toml.

SYMSIS_SANITIZE=1 builds with bounds checks and the address and undefined-behaviour sanitizers.
"""

import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("symsis_ext")
SHARED = "symsis_ext._shared"
"""Cython's own code for memory views. Compiled once instead of in each kernel, it halves the time of a build."""
SANITIZE = os.environ.get("SYMSIS_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined", "-fno-omit-frame-pointer"]
# No fused multiply-add unless asked for by name: a seed then gives the same bits with every instruction set.
FLAGS = ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]


def headers(source: Path) -> list[str]:
    """The C headers that a kernel reads, itself or through its declarations and other headers."""
    found, waiting = set(), [source, source.with_suffix(".pxd")]
    while waiting:
        if (file := waiting.pop()) not in found and file.exists():
            found.add(file)
            text = file.read_text(encoding="utf-8")
            waiting += [KERNELS / name for name in re.findall(r'"(\w+\.(?:h|pxi))"', text)]
            waiting += [KERNELS / f"{name}.pxd" for name in re.findall(r"symsis_ext\.(\w+) cimport", text)]
    return sorted(str(file) for file in found if file.suffix == ".h")


def extensions(sources: list[Path]) -> list[Extension]:
    modules = [
        Extension(
            f"symsis_ext.{source.stem}",
            [str(source)],
            include_dirs=[str(KERNELS)],
            depends=headers(source),
            extra_compile_args=[*FLAGS, *(["-O1", "-g", *SANITIZERS] if SANITIZE else ["-O3", "-g0"])],
            extra_link_args=SANITIZERS if SANITIZE else [],
        )
        for source in sources
    ]
    modules.append(Extension(SHARED, [str(KERNELS / "_shared.c")], extra_compile_args=["-O1", "-g0"]))
    directives = {
        "language_level": 3,
        "boundscheck": SANITIZE,
        "initializedcheck": SANITIZE,
        "wraparound": False,
        "cdivision": True,
        "show_performance_hints": not SANITIZE,
    }
    folder = "build/checked" if SANITIZE else "build/cython"
    processes = os.cpu_count() if sys.platform == "linux" else 0  # elsewhere each would run this file again
    return cythonize(
        modules,
        nthreads=processes,
        compiler_directives=directives,
        build_dir=folder,
        shared_utility_qualified_name=SHARED,
    )


if __name__ == "__main__":
    setup(
        ext_modules=extensions(sorted(KERNELS.glob("*.pyx"))),
        options={"build_ext": {"parallel": os.cpu_count() or 1}},
    )
