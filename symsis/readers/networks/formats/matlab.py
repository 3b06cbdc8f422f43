"""MATLAB's .mat files of level 5, which versions 5 to 7 write: the real matrices in them, full or sparse.

A file is a header and a sequence of *elements*, each with a type and a length. A variable is an element that holds
further ones: its class, its shape, its name and its numbers. SciPy's reader unpacks variables without bound and can
crash on a damaged file, so the elements are walked here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from symsis.errors import InputError
from symsis.readers.decode import MAX_FILE_BYTES, too_large
from symsis.readers.networks.formats.arrays import compressed_matrix, read_named_arrays
from symsis.readers.networks.formats.listing import Listing

_HEADER = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_VARIABLE, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _FULL = 2, 5, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_MAX_DEPTH = 3
_CHUNK = 1 << 14

Element = tuple[int, memoryview]


def is_matlab(data: bytes) -> bool:
    """Return whether these bytes start with the header of a .mat file, which ends in its version and byte order."""
    return data[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_matlab(data: bytes, layout: str | None, weight: str | None) -> Listing:
    """Read the variable called `weight`, or else the only one that can hold contacts. Nodes are numbered from 1.

    The fields of a struct count as variables, as `Problem.A` does in the SuiteSparse collection.
    """
    if 2 in data[_HEADER - 4 : _HEADER - 2]:
        raise InputError("MATLAB's format 7.3 is not supported; save it with the option -v7")
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    stored = list(_elements(memoryview(data)[_HEADER:], order))
    size = 0
    for chunk in (chunk for kind, body in stored if kind == _COMPRESSED for chunk in _inflated(body)):
        if (size := size + len(chunk)) > MAX_FILE_BYTES:  # measured before any of it is kept
            raise too_large("it", MAX_FILE_BYTES)
    arrays: dict[str, Any] = {}
    for element in stored:
        packed = element[0] == _COMPRESSED
        for kind, body in _elements(memoryview(b"".join(_inflated(element[1]))), order) if packed else [element]:
            if kind != _VARIABLE:
                raise _damaged("an element is no variable")
            arrays.update(_matrices(body, order, None, 0))
    if not arrays:
        raise InputError("it has no real matrix; of a graph G, save adjacency(G, 'weighted')")
    return read_named_arrays(arrays, layout, weight, 1)


def _damaged(fault: str) -> InputError:
    return InputError(f"the MATLAB file is damaged ({fault})")


def _inflated(body: memoryview) -> Iterator[bytes]:
    """Yield the content of a compressed element in chunks of at most 17 MB."""
    inflater = zlib.decompressobj()
    try:
        for start in range(0, len(body), _CHUNK):
            yield inflater.decompress(body[start : start + _CHUNK])
    except zlib.error as error:
        raise _damaged(str(error)) from None


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    """Yield the type and the content of each element. One of up to four bytes has its length beside its type."""
    at = 0
    while at < len(data):
        if at + 8 > len(data):
            raise _damaged("it is cut short")
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif not kind or at + 8 + size > len(data):
            raise _damaged("it is cut short")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _numbers(parts: Iterator[Element], order: str, kinds: str = "iu") -> np.ndarray:
    """View the next element as numbers of one of NumPy's `kinds`."""
    kind, body = next(parts, (0, memoryview(b"")))
    if kind not in _NUMBERS or _NUMBERS[kind][0] not in kinds or len(body) % int(_NUMBERS[kind][1]):
        raise _damaged("numbers are missing")
    return np.frombuffer(body, order + _NUMBERS[kind])


def _matrices(body: memoryview, order: str, name: str | None, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield the name and content of a variable if it is a real matrix, or those in its fields if it is a struct."""
    parts = _elements(body, order)
    flags = int(_numbers(parts, order)[:1].sum()) if len(body) else 0
    kind = flags & 0xFF
    if flags & _COMPLEX or kind not in (_STRUCT, _SPARSE, *_FULL):
        return
    shape = tuple(_numbers(parts, order)[:3].tolist())
    own = bytes(next(parts, (0, b""))[1][:64]).decode("latin-1")
    if not (name := name or own) or len(shape) != 2 or min(shape) < 1:  # what has no name is MATLAB's own
        return
    if kind == _SPARSE:
        rows, starts = _numbers(parts, order), _numbers(parts, order)
        # MATLAB writes the entries of a logical matrix as bytes, but calls them doubles.
        values = np.ones(len(rows), dtype=bool) if flags & _LOGICAL else _numbers(parts, order, "iuf")
        yield name, compressed_matrix("csc", (values[: len(rows)], rows[: len(values)], starts), shape)
    elif kind in _FULL:
        if len(values := _numbers(parts, order, "iuf")) != math.prod(shape):
            raise _damaged("a matrix does not fit its shape")
        yield name, values.reshape(shape, order="F")
    elif shape == (1, 1) and depth < _MAX_DEPTH:
        width, fields = max(int(_numbers(parts, order)[:1].sum()), 1), _numbers(parts, order).tobytes()
        for start, (_, content) in zip(range(0, len(fields), width), parts, strict=False):
            field = fields[start : start + width].partition(b"\0")[0][:64].decode("latin-1")
            yield from _matrices(content, order, f"{name}.{field}", depth + 1)
