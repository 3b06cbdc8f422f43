"""What can go wrong, by whose move it is next."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral
from typing import SupportsFloat


class SymsisError(Exception):
    """Base of every error that symsis raises on purpose."""


class InputError(SymsisError, ValueError):
    """The input cannot be used. The command exits with status 2."""


class NotApplicableError(InputError):
    """The method does not apply to this model, structure or size; another may."""


class MethodError(SymsisError, RuntimeError):
    """A method that applies gave no answer that can be trusted. The command exits with status 1."""


class SymsisWarning(UserWarning):
    """The input is usable, but may not mean what was intended."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'beta'?" for the closest known name, or nothing."""
    by_case = {word.lower(): word for word in known if word != name}
    close = difflib.get_close_matches(name.lower(), by_case, n=1, cutoff=0.7)
    return f"; did you mean '{by_case[close[0]]}'?" if close else ""


def missing_extra(feature: str, package: str, extra: str) -> InputError:
    install = f'run `pip install "{package}"`, or `pip install ".[{extra}]"` in the checkout'
    return InputError(f"{feature} needs the extra '{extra}': {install}")


def whole_number(value: object, what: str, least: int, most: int | None = None) -> int:
    """An argument that counts something, or an error that gives its range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= (most or int(value)):
        span = f"from {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number {span}, not {value}")
    return int(value)


def positive_number(value: object, what: str, *, finite: bool = True) -> float:
    """An argument that measures something, or an error."""
    number = float(value) if isinstance(value, SupportsFloat) else math.nan
    if not number > 0 or (finite and number == math.inf):
        raise InputError(f"{what} must be a positive{', finite' * finite} number, not {value!r}")
    return number
