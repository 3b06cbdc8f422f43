"""The arithmetic of classes: checked entries, bins, and averages over them."""

from numbers import Rational, Real
from typing import Any, SupportsFloat

import numpy as np
import sympy
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.contacts.exposure import Exposure, link_exposure
from symsis.contacts.rows import distinct_rows
from symsis.errors import InputError, whole_number

_EXACT_ENTRIES = 64
"""Arrays up to this size are kept exact, so that formulas made from them hold 9/10 and not 0.9."""


def entries(given: Any, what: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
    """An array of numbers from zero up, or of SymPy expressions. `None` in the shape stands for any length."""
    try:
        array = np.array(given.tolist() if isinstance(given, sympy.MatrixBase) else given)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length") from None
    if (
        array.ndim != len(shape)
        or not array.size
        or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        wanted = "a list" if shape == (None,) else " × ".join(map(str, shape)) + " entries"
        raise InputError(f"{what} must be {wanted}, one for each class, not of shape {array.shape}")
    if array.dtype.kind in "iuf":
        if not np.all(np.isfinite(array) & (array >= 0)):
            raise InputError(f"{what} must be finite and not negative")
        if array.size > _EXACT_ENTRIES:
            return array.astype(float)
    exact = np.array([_exact(entry, what) for entry in array.flat], dtype=object).reshape(array.shape)
    if array.size > _EXACT_ENTRIES and all(entry.is_number for entry in exact.flat):
        return exact.astype(float)
    return exact


def _exact(entry: Any, what: str) -> sympy.Expr:
    if isinstance(entry, Rational):
        entry = sympy.Rational(int(entry.numerator), int(entry.denominator))
    elif isinstance(entry, Real) and np.isfinite(float(entry)):
        entry = sympy.Rational(repr(float(entry)))
    if not isinstance(entry, sympy.Expr) or entry.is_negative or (entry.is_number and not entry.is_real):
        raise InputError(f"{what} must be numbers from zero up, or SymPy expressions, not '{entry}'")
    return entry


def numbers(array: NDArray[Any]) -> Floats:
    try:
        return array.astype(float)
    except TypeError:
        raise InputError("these classes hold symbols, which only derive takes; give numbers instead") from None


def total_is_one(parts: NDArray[Any]) -> bool:
    """False only where the sum is known not to be 1: symbolic shares are taken on trust."""
    total = sympy.expand(parts.sum())
    return not total.is_number or bool(abs(total - 1) < 1e-9)


def equal_bins(values: Floats, bins: int) -> Ints:
    """The bin of each value, by rank; no more bins than values."""
    whole_number(bins, "the number of bins", 1)
    members = np.empty(len(values), dtype=np.int64)
    members[np.argsort(values, kind="stable")] = np.arange(len(values)) * min(bins, len(values)) // len(values)
    return members


def width_bins(degrees: Floats, shares: Floats, width: float) -> Ints:
    """The bin of each class: by rising degree, a bin closes once it holds the share `width` of the ends of links."""
    if not isinstance(width, SupportsFloat) or not 0 <= width <= 1:
        raise InputError(f"the width of a bin must lie from 0 to 1, not {width}")
    bins = np.empty(len(degrees), dtype=np.int64)
    current, held, full = 0, 0.0, width * (shares @ degrees) * (1 - 1e-12)
    for k in np.argsort(degrees, kind="stable"):
        if held >= full and held > 0:
            current, held = current + 1, 0.0
        bins[k] = current
        held += shares[k] * degrees[k]
    return bins


def lumped(exposure: Exposure, members: Ints, masses: Floats) -> Exposure:
    """The exposure of the average member of each class, to faces made of classes."""
    from scipy.sparse import csr_array

    totals = np.bincount(members, masses)
    if len(totals) == 1:
        faces = np.zeros((1, exposure.faces.shape[1]), dtype=np.int32)
        return Exposure(faces, csr_array([[masses @ exposure.degrees / totals[0]]]))
    average = csr_array((masses / totals[members], (members, np.arange(len(members)))))
    if exposure.faces.shape[1] == 1:
        return link_exposure(average @ exposure.matrix @ _gathering(members))
    faces, places = distinct_rows(np.sort(members[exposure.faces], axis=1))
    return Exposure(faces.astype(np.int32, order="F"), average @ exposure.matrix @ _gathering(places))


def _gathering(places: Ints) -> Any:
    """The sparse matrix that adds each column to the one at its place."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(places)), (np.arange(len(places)), places)))
