"""The one place where a file becomes text, however it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from symsis.errors import InputError, SymsisWarning
from symsis.files import FilePath

MAX_FILE_BYTES = 2**30
"""The limit on the size of a file, after decompression."""
_MAX_GZIP_RATIO = 1032
"""The most bytes that one byte of gzip can stand for."""
_MAX_XZ_MEMORY = 2**28
"""What the dictionary of an xz file may take; the strongest preset needs a quarter of it."""
_COMPRESSIONS: dict[str, tuple[re.Pattern[bytes], Callable[..., Any]]] = {
    "gzip": (re.compile(b"\x1f\x8b"), gzip.open),
    "bzip2": (re.compile(b"BZh[1-9](?:1AY&SY|\x17rE8P)"), bz2.open),
    "xz": (re.compile(b"\xfd7zXZ\0"), lzma.open),
}
_COMPRESSED_ENDING = re.compile(r"\.(?:gz|bz2|xz)$", re.IGNORECASE)

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x89HDF": "HDF5",
    b"PAR1\x15": "Parquet",
    **dict.fromkeys([b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"], "R's own format"),
    **{
        bytes([0x80, protocol]): "a Python pickle, which is never opened as it can run code" for protocol in range(2, 6)
    },
}
_GARBLED = re.compile("[¡-ÿ]{4,20}")
"""What the code pages of other scripts look like in Windows-1252."""
_WHITESPACE = {"\r\n": "\n", "\r": "\n", "\u2028": "\n", "\u2029": "\n", "\u00a0": " ", "\u202f": " ", "\u2007": " "}
_WHITESPACE |= {"\u200b": "", "\ufeff": ""}


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read a file, and unpack it if it is gzip, bzip2 or xz. More than `limit` bytes raise an `InputError`."""
    try:
        with Path(path).open("rb") as file:
            return _content(file, os.fstat(file.fileno()).st_size, limit, path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None


def decompressed(data: bytes, source: str) -> bytes:
    """Unpack bytes as `read_bytes` does a file. Errors name the `source`."""
    if not any(start.match(data) for start, _ in _COMPRESSIONS.values()):
        return data
    return _content(io.BufferedReader(io.BytesIO(data)), len(data), MAX_FILE_BYTES, source)


def plain_name(name: str) -> str:
    """Return the name of a file without an ending such as .gz."""
    return _COMPRESSED_ENDING.sub("", name)


def too_large(source: FilePath, limit: int) -> InputError:
    """Make the error for content of more than `limit` bytes."""
    return InputError(f"{source} holds more than the limit of {limit / 2**20:,.0f} MiB")


def _content(file: io.BufferedReader, size: int, limit: int, path: FilePath) -> bytes:
    """Read and unpack an open file of `size` bytes. If it may exceed the limit, it is measured before any is kept."""
    head = file.peek(64)
    kind = next((kind for kind, (start, _) in _COMPRESSIONS.items() if start.match(head)), None)
    most = size if kind is None else size * _MAX_GZIP_RATIO if kind == "gzip" else math.inf
    try:
        if kind == "xz":
            lzma.LZMADecompressor(memlimit=_MAX_XZ_MEMORY).decompress(head, 1)
        source = file if kind is None else _COMPRESSIONS[kind][1](file)
        if file.seekable() and most > limit:
            for _ in _chunks(source, limit, path):
                pass
            source.seek(0)
        content = io.BytesIO()
        content.writelines(_chunks(source, limit, path))
        return content.getvalue()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):  # a fault of the disk, not of the content
            raise
        raise InputError(f"{path}: the {kind} file is damaged ({error})") from None


def _chunks(file: io.BufferedIOBase, limit: int, path: FilePath) -> Iterator[bytes]:
    """Yield a file's content in chunks, and raise an `InputError` as soon as it exceeds the limit."""
    size = 0
    while chunk := file.read(2**22):
        if (size := size + len(chunk)) > limit:
            raise too_large(path, limit)
        yield chunk


def decode(data: bytes, source: FilePath = "the file") -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, and normalise the white space.

    Archives, binary data and mixed encodings raise an `InputError` that names the `source`.
    """
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"{source} is {kind}; save it as plain text")
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:100]:
        raise InputError(f"{source} is a tar archive; unpack it, and name one of its files")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
            raise InputError(f"{source} is not valid {encoding.upper()} at byte {error.start}") from None
        lenient = data.decode("utf-8", "replace")
        stray = lenient.count("\ufffd")
        if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * stray:  # as many valid characters as not
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{source}, line {line}: UTF-8 is mixed with another encoding; save it as UTF-8") from None
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            raise InputError(f"{source} is not text in UTF-8, UTF-16 or Windows-1252") from None
        if garbled := _GARBLED.search(text):
            remark = f"{source} is read as Windows-1252, in which it has words such as '{garbled[0]}'"
            warnings.warn(f"{remark}; if that is wrong, save it as UTF-8", SymsisWarning, stacklevel=2)
    if "\0" in text:
        raise InputError(f"{source} is not a text file")
    return normalize_whitespace(text)


def normalize_whitespace(text: str) -> str:
    """Turn all line ends into line feeds and non-breaking spaces into plain ones, and drop invisible marks."""
    for old, new in _WHITESPACE.items():
        text = text.replace(old, new)
    return text.removesuffix("\x1a")  # the end-of-file mark of old Windows tools


def _encoding(data: bytes) -> str:
    """Guess the encoding from a byte-order mark, or else from the zero bytes near the start."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 4:  # UTF-16 without a mark: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
