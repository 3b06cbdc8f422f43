"""The statements of model text, each read from left to right with its columns."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from symsis.errors import InputError, SymsisWarning
from symsis.names import SUPERSCRIPTS
from symsis.readers.model_text.latex import is_typeset, typeset_statements, without_latex

_PLAIN_SIGNS = str.maketrans("−–—‐‑×·⋅∗∙÷⁄∕；：，（）＝＋", "-----*****///;:,()=+")
_WORD = re.compile(r"\\?\w{1,30}|.")
_REMARK = re.compile("#|//")
NAME = re.compile(rf"(?:[^\W\d_{SUPERSCRIPTS}₀-₉¼-¾]|(?<![\w)}}])_)[^\W{SUPERSCRIPTS}¼-¾]*+")
REVERSIBLE = re.compile(r"<-{1,3}>|<={1,2}>|[↔⇌⇄⟷⇔]")
ARROW = re.compile(r"-{1,3}>|=>|[→⟶⇒➔\uf0e0]")


@dataclass
class LineCursor:
    """A position in one line of model text, from which the parser reads on and at which it reports faults.

    `source` names the file, `number` is the line number, or 0 for text that has no lines, and `at` the index of the
    next character of `text`.
    """

    source: str
    number: int
    text: str
    at: int = 0
    offset: int = 0
    """The columns of the line that come before `text`."""
    latex: str = ""
    """`text` as it was typed, if that is LaTeX, in which letters side by side multiply."""

    @classmethod
    def start(cls, source: str, number: int, line: str) -> "LineCursor":
        """Start at the beginning of a line, with its comment removed.

        Typographic signs and LaTeX are replaced by plain text of the same length, so that columns in messages stay
        true.
        """
        line = _REMARK.split(line, maxsplit=1)[0]
        latex = line if is_typeset(line) else ""
        return cls(source, number, without_latex(line).translate(_PLAIN_SIGNS).rstrip(), latex=latex)

    def skip(self) -> int:
        """Move past spaces, and return the position."""
        while self.at < len(self.text) and self.text[self.at].isspace():
            self.at += 1
        return self.at

    def peek(self, pattern: str | re.Pattern[str]) -> str:
        """Return what the pattern matches after any spaces, or the empty string, without moving past it."""
        match = re.compile(pattern).match(self.text, self.skip())
        return match[0] if match else ""

    def take(self, pattern: str | re.Pattern[str]) -> str:
        """Return what `peek` would, and move past it."""
        found = self.peek(pattern)
        self.at += len(found)
        return found

    @property
    def ended(self) -> bool:
        return self.skip() >= len(self.text)

    def place(self, at: int | None = None) -> str:
        """Word a position, by default the present one, as "file, line 3, column 7"."""
        file = f"{self.source}, " if self.source else ""
        line = f"line {self.number}, " if self.number else ""
        return f"{file}{line}column {(self.skip() if at is None else at) + self.offset + 1}"

    def error(self, message: str, at: int | None = None) -> InputError:
        return InputError(f"{self.place(at)}: {message}")

    def warn(self, message: str, at: int | None = None) -> None:
        warnings.warn(f"{self.place(at)}: {message}", SymsisWarning, stacklevel=2)

    def expected(self, what: str, hint: str = "") -> InputError:
        """Make the error that says what should stand here and what does."""
        found = "the end of the line" if self.ended else repr(self.peek(_WORD)).replace("\\\\", "\\")
        return self.error(f"expected {what}, but found {found}{hint}")


def statements(text: str, source: str) -> Iterator[LineCursor]:
    """Yield a cursor for each statement: a line, or a part of a line of LaTeX. Remarks and empty lines are left out."""
    environments = 0
    for number, whole in enumerate(unicodedata.normalize("NFC", text).split("\n"), start=1):
        line = _REMARK.split(whole, maxsplit=1)[0]
        if not line.strip() or line.lstrip().startswith("%"):
            continue
        if not environments and not is_typeset(line):
            yield LineCursor.start(source, number, line)
            continue
        environments = max(environments + line.count("\\begin") - line.count("\\end"), 0)
        for offset, part in typeset_statements(line):
            if plain := LineCursor.start(source, number, part).text.rstrip(" ,;.\\"):
                yield LineCursor(source, number, plain, offset=offset, latex=part)


def comma_hint(cursor: LineCursor) -> str:
    """Return "; did you mean 0.5?" if the cursor stands at a decimal comma, and otherwise an empty string."""
    whole = re.search(r"\d+$", cursor.text[: cursor.skip()][-30:])
    decimals = cursor.peek(r",\d+")
    return f"; did you mean {whole[0]}.{decimals[1:]}?" if whole and decimals else ""
