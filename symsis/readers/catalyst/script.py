"""What a Julia script says around its network: pairs such as `:S => 999`, constants, and functions of one line."""

from collections import defaultdict
from dataclasses import dataclass, field

from symsis.errors import InputError
from symsis.readers.catalyst.syntax import JuliaParser, Token, Tree

_MAX_TOKENS = 500
"""The most tokens that are tried for one value."""


@dataclass
class Script:
    """The definitions outside the network. A value that is more than a formula stands as None."""

    pairs: dict[str, list[tuple[Tree | None, int]]] = field(default_factory=lambda: defaultdict(list))
    """For each name before `=>`, its values and their lines."""
    constants: dict[str, Tree | None] = field(default_factory=dict)
    """Julia variables. One that is set twice stands as None."""
    functions: dict[str, tuple[tuple[str, ...], Tree]] = field(default_factory=dict)


def read_script(found: list[Token]) -> Script:
    """Pick the definitions out of the tokens outside the network. All else is Julia that a model does not need."""
    script, start = Script(), 0
    for k, token in enumerate(found):
        if token.text in ("\n", ";", "const"):
            start = k + 1
        elif token.text == "=>" and k and found[k - 1].kind == "name":
            script.pairs[found[k - 1].text].append((_formula(found, k + 1, (",", "]", ")", "\n")), token.line))
        elif token.text == "=" and start < k < start + _MAX_TOKENS:
            head, value = _formula(found, start, ("=",)), _formula(found, k + 1, ("\n", ";", ""))
            if head and head.kind == "name":
                script.constants[head.text] = None if head.text in script.constants else value
            elif head and value and head.kind == "call" and all(part.kind == "name" for part in head.parts):
                script.functions[head.text] = tuple(part.text for part in head.parts), value
            start = len(found)
    return script


def _formula(found: list[Token], at: int, ends: tuple[str, ...]) -> Tree | None:
    parser = JuliaParser(found[at : at + _MAX_TOKENS])
    try:
        tree = parser.formula()
    except InputError:
        return None
    return tree if parser.next.text in ends and parser.at < _MAX_TOKENS else None
