"""From the words of a command line to the arguments of a question."""

import re
from collections.abc import Iterable
from typing import Any

from symsis.errors import InputError

READING = ("layout", "groups", "max_size", "unweighted", "directed", "weight")


def pairs(words: Iterable[str], example: str) -> dict[str, str]:
    """Read NAME=VALUE words; spaces round the sign, or after a comma, do no harm."""
    found: dict[str, str] = {}
    for word in re.sub(r"\s*([=,:])\s*", r"\1", " ".join(words)).replace(" %", "%").split():
        name, sign, value = word.partition("=")
        if not (name and sign and value) or "=" in value:
            raise InputError(f"expected NAME=VALUE, as in {example}, not '{word}'")
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = value
    return found


def start(text: str) -> dict[str, str]:
    """Read `I=105,E=5%`, or with nodes `@ann,@bo=E`."""
    if re.search(r"(?:^|[\s,;])@", text):
        from symsis.systems.placement import as_mapping

        return as_mapping(text)
    return pairs(re.split(r"[,;](?=\s*\D)", text), "--start I=105,E=135 or --start I=90%")


def control_span(text: str) -> tuple[str | None, tuple[float, float]]:
    """Read `beta=0:2`, or `0:2` for the model's first parameter."""
    from symsis.model.symbols import exact

    name, _, span = text.rpartition("=")
    if span.count(":") != 1:
        raise InputError(f"--control needs the ends of a range, as in --control beta=0:2, not '{text}'")
    low, high = (float(exact(end, "each end of --control")) for end in span.split(":"))
    return name.strip() or None, (low, high)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were typed, so that the library's defaults are the only ones."""
    return {name: value for name, value in options.items() if value is not None and value is not False}


def take(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these options, and return those of them that are there."""
    return {name: options.pop(name) for name in names if name in options}
