"""NumPy's .npy and .npz, and SciPy's sparse .npz: an adjacency matrix, or an array with a link or group in each row."""

import io
import math
import tokenize
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from symsis.errors import InputError
from symsis.readers.networks.formats.listing import Listing, check_links, check_nodes, link_listing, shown
from symsis.readers.networks.formats.objects import read_matrix, read_object
from symsis.readers.networks.formats.weights import unknown_weight, unnamed_weights

NPY_START = b"\x93NUMPY"
_SPARSE_PARTS = {
    **dict.fromkeys(["csr", "csc", "bsr"], ("data", "indices", "indptr")),
    "coo": ("data", "row", "col"),
    "dia": ("data", "offsets"),
}
_PICKLED = "holds Python objects, which are never unpickled; save an array of numbers"


def read_npy(data: bytes, layout: str | None, weight: str | None) -> Listing:
    """Read the one array of a .npy file."""
    if (array := _array(data)) is None:
        raise InputError(f"it {_PICKLED}")
    return unnamed_weights(_array_listing(array, layout, 0), weight)


def read_npz(files: Mapping[str, bytes], layout: str | None, weight: str | None) -> Listing:
    """Read the unpacked files of a .npz archive: the parts of one sparse matrix, or arrays by name."""
    found = {name.removesuffix(".npy"): _array(data) for name, data in files.items()}
    arrays = {name: array for name, array in found.items() if array is not None}
    if not arrays:
        raise InputError(f"it {_PICKLED}")
    if {"format", "shape", "data"} <= arrays.keys():
        return unnamed_weights(_array_listing(_sparse(arrays), layout, 0), weight)
    return read_named_arrays(arrays, layout, weight, 0)


def read_named_arrays(arrays: Mapping[str, Any], layout: str | None, weight: str | None, first: int) -> Listing:
    """Read the array called `weight`, or else the only one that can hold contacts. Rows are numbered from `first`."""
    tables = [name for name, array in arrays.items() if array.ndim == 2 and min(array.shape) > 1]
    if weight is not None and weight not in arrays:
        raise unknown_weight(weight, arrays, "array")
    squares = [name for name in tables if layout is None and len(set(arrays[name].shape)) == 1]
    chosen = [weight] if weight is not None else squares or tables or list(arrays)
    if len(chosen) != 1:
        names = ", ".join(map(shown, chosen[:20]))
        raise InputError(f"it has the arrays {names}; pick one with --weight NAME" if chosen else "it has no matrix")
    listing = _array_listing(arrays[chosen[0]], layout, first)
    if weight is None and (others := [name for name, array in arrays.items() if name != chosen[0] and array.size > 1]):
        listing.remarks.append(f"the array {shown(chosen[0])} is read, and not {', '.join(map(shown, others[:8]))}")
    return listing


def compressed_matrix(kind: str, parts: tuple[Any, ...], shape: tuple[int, ...]) -> Any:
    """Make a SciPy matrix in a format such as "csr" from the arrays of a file, and check every index in them."""
    from scipy import sparse

    check_nodes(max(shape), "the matrix")
    if any(part.dtype.kind not in "iu" for part in parts[1:]) or parts[0].dtype.kind not in "biuf":
        raise InputError("a sparse matrix must have real entries and whole indices")
    try:
        data = parts[0].astype(float)
        matrix = getattr(sparse, f"{kind}_array")((data, parts[1:]) if kind == "coo" else (data, *parts[1:]), shape)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # SciPy does not look if the last one is 0
                raise ValueError("the rows or columns are out of order")
    except (ValueError, TypeError, OverflowError, ZeroDivisionError) as error:
        raise InputError(f"its sparse matrix is damaged ({error})") from None
    return matrix


def _sparse(arrays: dict[str, np.ndarray]) -> Any:
    """Put together the matrix that `scipy.sparse.save_npz` took apart."""
    kind, shape = arrays["format"].ravel()[:1].tolist(), arrays["shape"]
    name = "".join(part.decode("ascii", "replace") if isinstance(part, bytes) else str(part) for part in kind)
    if "coords" in arrays and arrays["coords"].shape[:1] == (2,):
        arrays["row"], arrays["col"] = arrays["coords"]
    if name not in _SPARSE_PARTS or not arrays.keys() >= set(_SPARSE_PARTS[name]):
        raise InputError(f"it lacks parts of a sparse matrix in the format {shown(name)}")
    if shape.shape != (2,) or shape.dtype.kind not in "iu":
        raise InputError("its sparse array is no matrix")
    return compressed_matrix(name, tuple(arrays[part] for part in _SPARSE_PARTS[name]), tuple(shape.tolist()))


def _array(data: bytes) -> np.ndarray | None:
    """View the bytes of a .npy file as an array, or return None if they are pickled. No memory is taken."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):  # of old or odd headers
            old = np.lib.format.read_magic(file) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, by_columns, dtype = read_header(file)
        if dtype.hasobject:
            return None
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != len(data) - file.tell():
            raise ValueError(f"its size does not fit the shape {shape}; is it cut short?")
        return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_columns else "C")
    except (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError) as error:
        raise InputError(f"the NumPy array is damaged ({str(error)[:100]})") from None


def _array_listing(array: Any, layout: str | None, first: int) -> Listing:
    """List a square array as an adjacency matrix, and any other by its rows, as is any if a `layout` is given."""
    if array.ndim != 2 or not min(array.shape) or array.dtype.kind not in "biufU":
        raise InputError(f"an array of {array.dtype} with the shape {array.shape} holds no contacts")
    rows, columns = array.shape
    dense, names = isinstance(array, np.ndarray), array.dtype.kind == "U"
    if not dense or (rows == columns and layout is None and not names):
        if rows != columns:
            raise InputError(f"a matrix of {rows} rows and {columns} columns is no adjacency matrix")
        check_links(int(np.count_nonzero(array)) if dense else array.nnz)
        return read_matrix(array, first)
    check_links(array.size // 2)
    if names and (np.frombuffer(array.astype(array.dtype.newbyteorder("=")).tobytes(), np.uint32) > 0x10FFFF).any():
        raise InputError("the NumPy array is damaged (it holds what is no text)")
    remarks = []
    if rows == 2 < columns and layout in (None, "edges") and (layout is None or columns > 3):
        array, columns = array.T, 2
        remarks.append("each column of the array is read as a link; if its two rows are groups, give --layout groups")
    whole = np.ones(columns, dtype=bool) if names else (np.isfinite(array) & (np.floor(array) == array)).all(axis=0)
    if layout is None and columns != 2 and whole.tolist() != [True, True, False]:
        raise InputError(
            f"an array of {rows} rows and {columns} columns is no adjacency matrix; say what its rows are with "
            "--layout edges (i j weight), --layout groups or --layout contacts (t i j)"
        )
    if not whole[{"groups": slice(None), "contacts": slice(1, 3)}.get(layout or "edges", slice(2))].all():
        raise InputError("the array is not square, and the nodes in its rows are not whole numbers")
    if layout in (None, "edges") and columns > 1 and not names:
        nodes, ends = np.unique(array[:, :2], return_inverse=True)
        weights = array[:, 2].astype(float) if columns > 2 else None
        listing = link_listing(list(map(int, nodes.tolist())), ends, weights)
        listing.place = lambda entry: f"row {entry + first}"
    else:
        listing = read_object(array.tolist(), layout or "edges")
    listing.remarks += remarks
    return listing
