"""Zip archives, unpacked in memory and within the limit on the size of a file."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable

from symsis.errors import InputError
from symsis.readers.decode import MAX_FILE_BYTES, too_large

ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)
_PAPERWORK = r"(?:read[-_ ]?me|licen[cs]e|copying|citation)(?![a-z])[^/]*|thumbs\.db|desktop\.ini"
_NO_DATA = re.compile(rf"(?:^|/)(?:__MACOSX/|\.[^./]|(?:{_PAPERWORK})$)", re.IGNORECASE)


class ZipArchive:
    """The files of a zip archive. `names` lists them, without the folders."""

    def __init__(self, data: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _FAULTS as error:
            raise _damaged(error) from None
        self.names = [name for name in dict.fromkeys(self._zip.namelist()) if name and not name.endswith("/")]

    def data_file(self) -> str:
        """Return the name of the only file that is no README, licence or hidden file, or raise an `InputError`."""
        names = [name for name in self.names if not _NO_DATA.search(name)]
        if len(names) > 1:
            listed = ", ".join(repr(name[-60:]) for name in names[:8]) + ", …" * (len(names) > 8)
            raise InputError(f"the zip archive holds {len(names):,} files ({listed}); unpack it, and name one")
        if not names:
            raise InputError("the zip archive holds no data file")
        return names[0]

    def read(self, names: Iterable[str]) -> dict[str, bytes]:
        """Unpack these files. Their sizes are checked first, and none is unpacked past the size that it declares."""
        entries = [self._zip.getinfo(name) for name in names]
        if sum(entry.file_size for entry in entries) > MAX_FILE_BYTES:
            raise too_large("the zip archive", MAX_FILE_BYTES)
        files = {}
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError("the zip archive has a password; unpack it first")
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Python bounds no others
                raise InputError("the zip archive is compressed by a method other than deflate; unpack it first")
            try:
                with self._zip.open(entry) as file:
                    files[entry.filename] = file.read(entry.file_size + 1)
            except _FAULTS as error:
                raise _damaged(error) from None
        return files


def _damaged(error: Exception) -> InputError:
    return InputError(f"the zip archive is damaged ({str(error)[:100] or 'it is cut short'})")
