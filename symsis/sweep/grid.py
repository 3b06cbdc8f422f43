"""Lists and ranges of values, and the grid that they span."""

import itertools
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass

import sympy

from symsis.errors import InputError, SymsisWarning
from symsis.model.model import Model
from symsis.model.symbols import SIZE, Number, exact, plain

MAX_POINTS = 100_000
Ranges = Mapping[str, Number | Iterable[Number]]


@dataclass(frozen=True)
class Axis:
    """One parameter that varies, with its exact values."""

    name: str
    values: tuple[sympy.Rational, ...]
    log: bool = False


@dataclass(frozen=True)
class Grid:
    """All combinations of the values on some axes, with the other parameters fixed."""

    axes: tuple[Axis, ...]
    fixed: dict[str, Number]

    def points(self) -> list[dict[str, Number]]:
        """The values at each point, the last axis varying fastest."""
        names = [axis.name for axis in self.axes]
        spanned = itertools.product(*(axis.values for axis in self.axes))
        return [self.fixed | dict(zip(names, values, strict=True)) for values in spanned]

    def described(self) -> dict[str, str]:
        """Describe the grid exactly, in a form that does not depend on how the values were written."""
        fixed = {name: str(value) for name, value in sorted(self.fixed.items())}
        return fixed | {axis.name: ",".join(map(str, axis.values)) for axis in self.axes}


def read_grid(model: Model, ranges: Ranges | None) -> Grid:
    """Build a grid from numbers, lists, and texts such as 100,1000 or 0.9:1.5:13."""
    if ranges is not None and not isinstance(ranges, Mapping):
        raise InputError("the values must map names to numbers or lists, as in {'beta': [1.2, 1.5], 'N': 1000}")
    axes: list[Axis] = []
    fixed: dict[str, Number] = {}
    for given, value in (ranges or {}).items():
        name = model.known(given)
        if name in fixed or any(axis.name == name for axis in axes):
            raise InputError(f"{name} is given twice")
        whole = name in (*model.species, *model.totals) or (name == SIZE.name and model.closed)
        if isinstance(value, str) and ":" in value:
            axes.append(_range(name, value, whole))
        elif isinstance(value, str) and "," in value:
            axes.append(_listed(name, _split(name, value)))
        elif isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", None) != 0:
            axes.append(_listed(name, value))
        else:
            fixed[name] = value if str(value).endswith("%") else exact(value, name)
        _check_size(math.prod(len(axis.values) for axis in axes))
    return Grid(tuple(axes), fixed)


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS:,} points, and this one has {points:,} or more")


def _split(name: str, text: str) -> list[str]:
    """Split a list at its commas, but refuse or point out what looks like one number, such as 1,000 or 0,5."""
    if re.fullmatch(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*", text) and not text.startswith("0"):
        raise InputError(f"{name}={text} would be a list of values; write one number as {text.replace(',', '')}")
    if re.fullmatch(r"0,\d+", text):
        advice = f"read as two values; write one decimal as {text.replace(',', '.')}"
        if text[2] == "0":
            raise InputError(f"{name}={text} would be {advice}")
        warnings.warn(f"{name}={text} is {advice}", SymsisWarning, stacklevel=4)
    return text.split(",")


def _listed(name: str, given: Iterable[Number]) -> Axis:
    _check_size(len(given) if isinstance(given, Sized) else 0)
    values = tuple(exact(value, f"each value of {name}") for value in itertools.islice(given, MAX_POINTS + 1))
    if not values:
        raise InputError(f"{name} has an empty list of values")
    steps = [float(b / a) for a, b in itertools.pairwise(values)] if min(values) > 0 else []
    return Axis(name, values, log=len(steps) > 1 and min(steps) > 1.9 and math.prod(steps) >= 30)


def _range(name: str, text: str, whole: bool) -> Axis:
    """Read FIRST:LAST:POINTS, perhaps with :log. The inner values are rounded if they must be `whole`."""
    match = re.fullmatch(r"([^:,]+):([^:,]+):\s*([0-9]{1,18})\s*(:\s*log)?", text.strip())
    if match is None:
        raise InputError(
            f"a range is FIRST:LAST:POINTS, with a whole number of points, as in {name}=1:2:11, "
            f"or {name}=10:1000:3:log; not '{text}'"
        )
    first, last = (exact(end, f"each end of the range of {name}") for end in (match[1], match[2]))
    count, log = int(match[3]), bool(match[4])
    _check_size(count)
    if count < 2:
        raise InputError(f"the range of {name} includes both ends, so it needs at least 2 points")
    if log and min(first, last) <= 0:
        raise InputError(f"a logarithmic range of {name} needs positive ends")
    if log:
        low, high = math.log10(first), math.log10(last)
        inner = [exact(f"{10 ** (low + (high - low) * k / (count - 1)):.12g}") for k in range(1, count - 1)]
    else:
        inner = [first + (last - first) * k / (count - 1) for k in range(1, count - 1)]
    if whole:
        inner = [sympy.Integer(round(plain(value))) for value in inner]
    return Axis(name, tuple(dict.fromkeys([first, *inner, last])), log)
