"""Julia's expressions as trees, with Julia's order of operations: `1/2x` is 1/(2x), and `2x^2` is 2(x²)."""

import re
import unicodedata
from typing import NamedTuple

from symsis.errors import InputError
from symsis.names import canonical
from symsis.readers.arithmetic import MAX_DEPTH

FORWARD = ("-->", "=>", *"→↣↦⇾⟶⟼⥟⇀⇁⇒⟾")
BACKWARD = ("<--", *"←↢↤⇽⟵⟻⥚⥞↼↽⇐⟽")
BOTH_WAYS = ("<-->", *"↔⟷⇄⇆⇌⇋⇔⟺")
WHOLE_RATE = ("=>", "<=", *"⇐⟽⇒⟾⇔⟺")
"""The arrows whose rate is the whole law."""
COMPARISONS = ("<", "<=", "≤", ">", ">=", "≥", "==", "!=", "≠")

_TOKEN = re.compile(
    r"""(?P<skip>[^\S\n]+|\#=.*?(?:=\#|\Z)|\#[^\n]*)|(?P<text>\"\"\".*?(?:\"\"\"|\Z)|"(?:[^"\\\n]|\\.)*"?)
    |(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[ef][-+]?[0-9]+|E[-+][0-9]+|E[0-9]+)?)
    |(?P<name>[^\W\d]\w*|∅)|(?P<macro>@\w+)|(?P<sign><-->|-->|<--|->|=>|[<>=!]=|&&|\|\||//|::|.)""",
    re.VERBOSE | re.DOTALL,
)
_LEVELS = (("||",), ("&&",), COMPARISONS, ("+", "-", "|"), ("*", "/", "&", "%"), ("//",))
_SIGNS = str.maketrans("−×·⋅", "-***")


class Token(NamedTuple):
    """A number, name, macro, text or sign, as `kind` says. `spaced` tells whether a space comes before it."""

    kind: str
    text: str
    line: int
    spaced: bool


class Tree(NamedTuple):
    """A "number" or a "name" with its text, a "call" of a name, a "tuple", or a "chain" whose text holds its signs."""

    kind: str
    text: str
    parts: tuple["Tree", ...] = ()


def tokens(text: str) -> list[Token]:
    """Cut Julia text into tokens, without comments. A line end is a sign."""
    found, line, spaced = [], 1, True
    for match in _TOKEN.finditer(unicodedata.normalize("NFC", text).translate(_SIGNS)):
        kind = str(match.lastgroup)
        if kind != "skip":
            found.append(Token(kind, _spelling(match[0]) if kind == "name" else match[0], line, spaced))
        line, spaced = line + match[0].count("\n"), kind == "skip" or match[0] == "\n"
    return found


def _spelling(name: str) -> str:
    return name if name == "ℯ" else canonical(name)


class JuliaParser:
    """A recursive-descent parser that reads on from the position `at` in a list of tokens."""

    def __init__(self, found: list[Token], at: int = 0) -> None:
        self.tokens, self.at, self._depth = found, at, 0

    @property
    def next(self) -> Token:
        if self.at < len(self.tokens):
            return self.tokens[self.at]
        return Token("end", "", self.tokens[-1].line if self.tokens else 1, True)

    def take(self, *texts: str) -> str:
        """Move past the next token if it is one of these, and return it; else return the empty string."""
        if (text := self.next.text) not in texts:
            return ""
        self.at += 1
        return text

    def pop(self) -> Token:
        token, self.at = self.next, self.at + 1
        return token

    def skip_lines(self) -> None:
        while self.take("\n"):
            pass

    def expected(self, what: str) -> InputError:
        found = {"": "the end of the file", "\n": "the end of the line"}.get(self.next.text)
        return InputError(f"expected {what}, but found {found or repr(self.next.text[:30])}")

    def require(self, text: str) -> None:
        if not self.take(text):
            raise self.expected(f"'{text}'")

    def formula(self) -> Tree:
        """Parse an expression, which may have the form `condition ? a : b`."""
        first = self._chain(0)
        if not self.take("?"):
            return first
        self._deeper(1)
        value = self.formula()
        self.require(":")
        tree = Tree("call", "ifelse", (first, value, self.formula()))
        self._deeper(-1)
        return tree

    def sum(self) -> Tree:
        """Parse an expression that ends before any comparison, as one side of a reaction does."""
        return self._chain(_LEVELS.index(COMPARISONS) + 1)

    def _deeper(self, step: int) -> None:
        self._depth += step
        if self._depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")

    def _chain(self, level: int) -> Tree:
        if level == len(_LEVELS):
            return self._signed()
        parts, signs = [self._chain(level + 1)], []
        while sign := self.take(*_LEVELS[level]):
            self.skip_lines()
            signs.append(sign)
            parts.append(self._chain(level + 1))
        return Tree("chain", " ".join(signs), tuple(parts)) if signs else parts[0]

    def _signed(self) -> Tree:
        """Parse a power with any signs before it. All recursion passes here, so the depth is counted here."""
        self._deeper(1)
        if sign := self.take("-", "+", "!", "√"):
            tree = Tree("call", "sqrt" if sign == "√" else sign, (self._signed(),))
        else:
            tree = self._atom()
            if self.take("^"):
                tree = Tree("call", "^", (tree, self._signed()))
            elif tree.kind != "name" and not self.next.spaced and (self.next.kind == "name" or self.next.text == "("):
                tree = Tree("chain", "*", (tree, self._signed()))
        self._deeper(-1)
        return tree

    def _atom(self) -> Tree:
        if self.next.text == "$":
            raise InputError("interpolation with $ is not supported; write the name or the value itself")
        if self.next.kind not in ("number", "name") and self.next.text != "(":
            raise self.expected("a number, a name or '('")
        if self.next.text == "(":
            parts = self._bracketed()
            return parts[0] if len(parts) == 1 else Tree("tuple", "", parts)
        token = self.pop()
        if token.kind == "name" and not self.next.spaced and self.next.text in ("[", "."):
            raise InputError(f"vectors and fields are not supported ({token.text}{self.next.text}…)")
        if token.kind == "name" and not self.next.spaced and self.next.text == "(":
            return Tree("call", token.text, self._bracketed())
        return Tree(token.kind, token.text)

    def _bracketed(self) -> tuple[Tree, ...]:
        self.require("(")
        parts: list[Tree] = []
        while not parts or self.take(","):
            self.skip_lines()
            parts.append(self.formula())
            self.skip_lines()
        self.require(")")
        return tuple(parts)
