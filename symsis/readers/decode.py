"""The one place where a file becomes text, however it was saved."""

import codecs
import gzip
import io
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from symsis.errors import InputError, SymsisWarning
from symsis.files import FilePath

MAX_FILE_BYTES = 2**30
"""After decompression."""
_TIGHTEST = 1032
"""The most bytes that one byte of gzip can stand for."""

_MARKS = [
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
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}
_GARBLED = re.compile("[¡-ÿ]{4,20}")
"""What the code pages of other scripts look like in Windows-1252."""
_TIDY = {"\r\n": "\n", "\r": "\n", "\u2028": "\n", "\u2029": "\n", "\u00a0": " ", "\u202f": " ", "\u2007": " "}
_TIDY |= {"\u200b": "", "\ufeff": ""}


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    try:
        with Path(path).open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            if file.seekable() and os.fstat(file.fileno()).st_size * (1 if source is file else _TIGHTEST) > limit:
                for _ in _chunks(source, limit, path):  # measured before any of it is kept
                    pass
                source.seek(0)
            content = io.BytesIO()
            content.writelines(_chunks(source, limit, path))
            return content.getvalue()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None


def _chunks(file: io.BufferedIOBase, limit: int, path: FilePath) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(2**22):
        if (size := size + len(chunk)) > limit:
            raise InputError(f"{path} holds more than the limit of {limit / 2**20:,.0f} MiB")
        yield chunk


def decode(data: bytes, source: FilePath = "the file") -> str:
    """Read UTF-8, UTF-16 or else Windows-1252, with line feeds for line ends and plain spaces for non-breaking ones."""
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"{source} is {kind}; save it as plain text")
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
    return tidy(text)


def tidy(text: str) -> str:
    for old, new in _TIDY.items():
        text = text.replace(old, new)
    return text.removesuffix("\x1a")  # the end-of-file mark of old Windows tools


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 4:  # UTF-16 without a mark: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path), path)
