"""The errors and the warning that symsis raises, and helpers that word common faults in arguments."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral
from typing import SupportsFloat


class SymsisError(Exception):
    """The base of every error that symsis raises on purpose. Catch it to catch them all.

    Examples
    --------
    >>> issubclass(InputError, SymsisError) and issubclass(MethodError, SymsisError)
    True
    """


class InputError(SymsisError, ValueError):
    """A model, file or argument cannot be used as it was given.

    The message names the cause and, for a file, the line. It is also a `ValueError`. The command exits with status 2.

    Examples
    --------
    >>> import symsis
    >>> try:
    ...     symsis.parse_model("I -> S @ 1/0")
    ... except InputError as error:
    ...     print(error)
    line 1, column 11: division by zero
    """


class NotApplicableError(InputError):
    """The method does not apply to this model, contact structure or size, though another method may.

    The message says why. It is a kind of `InputError`.

    Examples
    --------
    >>> import symsis
    >>> try:
    ...     symsis.parse_model("0 -> A @ 1").extinct
    ... except NotApplicableError as error:
    ...     print(str(error).partition(";")[0])
    the model has no absorbing state: no species can fall to zero and stay there
    """


class MethodError(SymsisError, RuntimeError):
    """A method applies, but gave no answer that can be trusted.

    For example, a solver did not converge or the time limit passed. It is also a `RuntimeError`. The command exits with
    status 1.
    """


class SymsisWarning(UserWarning):
    """The input is usable, but may not mean what was intended, as with a name that looks like a typing error.

    To make these fatal, call ``warnings.simplefilter("error", SymsisWarning)``.
    """


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'beta'?" for the closest known name, or an empty string if none is close."""
    by_case = {word.lower(): word for word in known if word != name}
    close = difflib.get_close_matches(name.lower(), by_case, n=1, cutoff=0.7)
    return f"; did you mean '{by_case[close[0]]}'?" if close else ""


def missing_extra(feature: str, package: str, extra: str) -> InputError:
    """Make the error that tells how to install the optional package that a feature needs."""
    install = f'run `pip install "{package}"`, or `pip install ".[{extra}]"` in the checkout'
    return InputError(f"{feature} needs the extra '{extra}': {install}")


def whole_number(value: object, what: str, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or raise an `InputError` about `what` unless it is an integer in the range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= (most or int(value)):
        span = f"from {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number {span}, not {value}")
    return int(value)


def positive_number(value: object, what: str, *, finite: bool = True) -> float:
    """Return `value` as a float, or raise an `InputError` about `what` unless it is a positive number."""
    number = float(value) if isinstance(value, SupportsFloat) else math.nan
    if not number > 0 or (finite and number == math.inf):
        raise InputError(f"{what} must be a positive{', finite' * finite} number, not {value!r}")
    return number
