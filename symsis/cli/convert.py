"""`symsis convert`: a model, written to a file or to standard output."""

import sys
from pathlib import Path
from typing import Any

import symsis
from symsis.cli import arguments
from symsis.errors import InputError


def convert_file(model: str, assignments: tuple[str, ...], extinct: str | None, out: str | None, **typed: Any) -> None:
    """Call `symsis.convert`. The file that is read is never replaced, as what the model ignores would be lost."""
    options = arguments.given(typed)
    if out is not None and Path(out).exists() and Path(out).resolve() == Path(model).resolve():
        raise InputError(f"cannot write {out}: this command uses that file for something else")
    if "start" in options:
        options["start"] = arguments.start(options["start"])
    loaded = symsis.load_model(model, extinct=extinct)
    text = symsis.convert(loaded, arguments.pairs(assignments, "beta=1.5"), out=out, **options)
    if out is None:
        sys.stdout.write(text)
