"""LaTeX pasted from a paper, respelled as model text. Every replacement keeps its length, so that columns stay true."""

import re
from collections.abc import Collection, Iterator

from symsis.names import GREEK, canonical
from symsis.readers.model_text.functions import FUNCTIONS

_SPACES = ["quad", "qquad", ",", ";", ":", "!", " ", "displaystyle", "textstyle"]
_SIZES = ["left", "right", *(size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r"))]
_SIGNS = {
    **dict.fromkeys(["cdot", "times", "ast"], "*"),
    **dict.fromkeys(["to", "rightarrow", "longrightarrow"], "->"),
    **dict.fromkeys(["leftrightarrow", "longleftrightarrow", "rightleftharpoons", "rightleftarrows"], "<->"),
    **dict.fromkeys(["emptyset", "varnothing"], "∅"),
    **dict.fromkeys([*_SPACES, *_SIZES], ""),
    **{"{": "(", "}": ")", "%": "%", "equiv": "=", "coloneqq": "="},
}
_COMMAND = re.compile(r"\\([A-Za-z]+|[,;:! {}%])")
_FONT = r"\\(?:math(?:rm|it|sf|bf|cal)|text(?:rm|it)?|operatorname)"
_UPRIGHT = re.compile(rf"{_FONT}\s*\{{\s*(\w+)\s*\}}|\{{\\rm\s+(\w+)\s*\}}")
_LETTER = rf"\\(?:var)?(?:{'|'.join(GREEK)})(?![A-Za-z])"
_INDEX_PART = rf"{_FONT}\s*\{{\w+\}}|{_LETTER}"
_INDEX = re.compile(
    rf"(?:(?<=\w) {{0,3}}|(?<=[}}']))_(?:\{{((?:{_INDEX_PART}|\\rm |[\w ,]){{1,60}})\}}|({_INDEX_PART}))"
)
_INDEX_MARKUP = re.compile(rf"{_FONT}|\\rm |\\(?:var)?|[{{}} ,]")
_ACCENT = re.compile(rf"\\(?:wide)?(bar|hat|tilde|overline)\s*(?:\{{\s*({_LETTER}|\w+)\s*\}}|({_LETTER}|(?<=\s)\w))")
_LOGARITHM = re.compile(r"\\log_\{?(10|2)\}?(?=\s*(\(|\{|\\left))")
_BRACKET = re.compile(r"\s*(\(|\[|\\?\{|\\left|\\[bB]ig)")
_PRIME = re.compile(r"\^\{?\\prime\}?")

_TYPESET = re.compile(r"[\\$]|&\s?=|^\s*+&|[_^]\{")
_LAYOUT = re.compile(
    r"""\\(begin|end)\s*\{[^{}]*\}(\{[lcr\d]+\})? | \\(label|tag\*?)\s*\{[^{}]*\} | \\(nonumber|notag)\b | \$
    | (?<!\\)\\[\[\]()] | \\left\s*\\\{(?=\s*(\\begin|$)) | \\right\s*\.""",
    re.VERBOSE,
)
_REMARK = re.compile(r"(?<![\d\\])(?<!\d )%|(?<=\\\\)%")
_BREAK = re.compile(r"\\\\(\[[^\]]{0,20}\])?|(\\q?quad\b|(?<=,)\s{0,9}&{1,2})(?=\s{0,9}[\w\\][^=,+*@;<>-]{0,60}=)")
_HAS_CONDITION = re.compile(r"(?i)\bif\s*\(|\b(target|event)\b")


def without_latex(line: str) -> str:
    r"""The line with commands such as \beta and \cdot written plainly.

    What is left for the parser is \frac, braces, and commands that it will refuse.
    """

    def plain(command: re.Match[str]) -> str:
        name = command[1]
        if name in _SIGNS:
            return _SIGNS[name].ljust(len(command[0]))
        if name.removeprefix("var") in GREEK or (name in FUNCTIONS and _BRACKET.match(line, command.end())):
            return name.removeprefix("var").rjust(len(command[0]))
        return command[0]

    def accented(found: re.Match[str]) -> str:
        letter = _INDEX_MARKUP.sub("", found[2] or found[3])
        return f"{letter}_{found[1].replace('overline', 'bar')}".rjust(len(found[0]))

    if "\\" not in line and "_{" not in line:
        return line
    line = _LOGARITHM.sub(lambda logarithm: f"log{logarithm[1]}".rjust(len(logarithm[0])), line)
    line = _ACCENT.sub(accented, _PRIME.sub(lambda prime: "'".ljust(len(prime[0])), line))
    line = _INDEX.sub(_index, line)
    line = _UPRIGHT.sub(lambda word: (word[1] or word[2]).rjust(len(word[0])), line)
    return _COMMAND.sub(plain, _INDEX.sub(_index, line))


def _index(found: re.Match[str]) -> str:
    return f"_{_INDEX_MARKUP.sub('', found[1] or found[2])}".ljust(len(found[0]))


def is_typeset(line: str) -> bool:
    """Whether a line holds something that only LaTeX has."""
    return _TYPESET.search(line) is not None


def typeset_statements(line: str) -> Iterator[tuple[int, str]]:
    r"""Cut a line of LaTeX at \\ and between formulas that stand side by side. Yield each part with its first column.

    Environments, labels, marks of alignment and the punctuation of the sentence are left out.
    """
    line = _LAYOUT.sub(lambda found: " " * len(found[0]), _REMARK.split(line, maxsplit=1)[0])
    start = 0
    for end, following in [*(found.span() for found in _BREAK.finditer(line)), (len(line), 0)]:
        part = line[start:end].replace("~", " ").replace("[", "(").replace("]", ")")
        yield start, part if _HAS_CONDITION.search(part) else part.replace("&", " ")
        start = following


def first_factor(name: str, typed: str, species: Collection[str], valued: Collection[str], *, raised: bool) -> str:
    """Return the start of a name if it is factors run together, as in bSI, and otherwise the whole name.

    In LaTeX each letter is a symbol. The name is cut if all its letters have values, or if it ends in species, or in an
    e that is `raised` to a power, with at most two other letters before them. `typed` is the LaTeX in its columns.
    """
    greek = next((letter for letter in GREEK if name.startswith(letter)), "")
    if canonical(name) in valued or typed.endswith("}") or len(name) > 30 or (greek and name[len(greek) :][:1] != "_"):
        return name
    factors, at = [], 0
    while at < len(name):
        end = at + (len(greek) if greek and not at else 1)
        if name[end : end + 1] == "_":
            end = len(name) if typed[end + 1 : end + 2] in "{\\" or typed[end] != "_" else end + 2
        while name[end : end + 1].isdigit():
            end += 1
        end = max([end, *(at + len(each) for each in species if name.startswith(each, at))])
        factors.append(name[at:end])
        at = end
    leading = list(map(canonical, factors))
    if raised and leading[-1] == "e":
        leading.pop()
    while leading and (leading[-1] in species or leading[-1] == "N"):
        leading.pop()
    known = all(each in valued for each in leading)
    return factors[0] if known or len(leading) < min(len(factors), 3) else name
