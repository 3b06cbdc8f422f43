"""The block of a `@reaction_network`: its reactions and its declarations, as trees."""

from dataclasses import dataclass, field
from typing import NamedTuple

from symsis.errors import InputError
from symsis.model.model import MAX_REACTIONS
from symsis.readers.catalyst.syntax import BACKWARD, BOTH_WAYS, FORWARD, WHOLE_RATE, JuliaParser, Token, Tree

_ENDS = ("\n", ";", "end", "")
_HARMLESS_OPTIONS = ("@require_declaration", "@default_noise_scaling")
_DESCRIPTIONS = ("description", "misc", "noise_scaling", "bounds", "tunable", "physical_scale", "unit")


class ReactionLine(NamedTuple):
    """One reaction, out of the bundle of its line. If `whole`, its rate is the whole law."""

    line: int
    rate: Tree
    left: Tree
    right: Tree
    whole: bool


@dataclass
class NetworkBlock:
    """What stands between `begin` and `end`."""

    reactions: list[ReactionLine] = field(default_factory=list)
    kinds: dict[str, str] = field(default_factory=dict)
    """For each declared name, "@species" or "@parameters"."""
    values: dict[str, tuple[Tree, int]] = field(default_factory=dict)
    """The default of each name that has one, and its line."""
    constant_species: set[str] = field(default_factory=set)
    combinatoric: bool = True
    """Whether n equal reactants divide the rate by n!."""


def read_block(parser: JuliaParser) -> NetworkBlock:
    """Read from just after `@reaction_network` to its `end`. After an error, the parser stands on the faulty line."""
    block = NetworkBlock()
    if parser.next.text != "begin" and parser.next.kind == "name":
        parser.pop()
    parser.require("begin")
    while not parser.take("end"):
        if parser.take("\n", ";"):
            continue
        if parser.next.kind == "end":
            raise parser.expected("the 'end' of the network")
        if parser.next.kind == "macro":
            _option(parser, block)
        else:
            block.reactions += _bundle(parser)
        if len(block.reactions) > MAX_REACTIONS:
            raise InputError(f"a model may have at most {MAX_REACTIONS} reactions")
        if parser.next.text not in _ENDS:
            raise parser.expected("an operator or the end of the line")
    return block


def _option(parser: JuliaParser, block: NetworkBlock) -> None:
    option = parser.next.text
    if option not in ("@species", "@parameters", "@combinatoric_ratelaws", *_HARMLESS_OPTIONS):
        raise InputError(f"{option} is not supported")
    parser.pop()
    if option == "@combinatoric_ratelaws":
        if not (choice := parser.take("true", "false")):
            raise parser.expected("true or false")
        block.combinatoric = choice == "true"
    elif option in _HARMLESS_OPTIONS:
        while parser.next.text not in _ENDS:
            parser.pop()
    elif parser.take("begin"):
        while not parser.take("end"):
            if not parser.take("\n", ";"):
                _declaration(parser, block, option)
    else:
        while parser.next.text not in _ENDS:
            _declaration(parser, block, option)


def _declaration(parser: JuliaParser, block: NetworkBlock, kind: str) -> None:
    """Read one of `k`, `k::Int = 2` and `X(t) = 10 [description = "…"]`."""
    if parser.next.kind != "name":
        raise parser.expected("a name")
    name = parser.pop().text
    if name in block.kinds:
        raise InputError(f"{name} is declared twice")
    block.kinds[name] = kind
    if parser.take("(") and not (kind == "@species" and parser.take("t") and parser.take(")")):
        raise InputError(f"{name}(…) is not supported: only a species has an argument, and that is t")
    if parser.next.text == "[" and not parser.next.spaced:
        raise InputError(f"vectors are not supported ({name}[…)")
    if parser.take("::"):
        parser.pop()
    if parser.take("="):
        block.values[name] = parser.formula(), parser.next.line
    parser.take(",")
    if parser.next.text == "[" and _metadata(parser, "isconstantspecies"):
        block.constant_species.add(name)
    parser.take(",")


def _metadata(parser: JuliaParser, flag: str) -> bool:
    """Read `[key = value, …]`, and return whether it sets the `flag`. Keys that may bear on a rate are refused."""
    parser.require("[")
    inside: list[Token] = []
    while not parser.take("]"):
        if parser.next.kind == "end" or parser.next.text == "[":
            raise parser.expected("']'")
        inside.append(parser.pop())
    texts = [token.text for token in inside]
    settings = {texts[k - 1]: texts[k + 1] for k in range(1, len(texts) - 1) if texts[k] == "="}
    if unknown := sorted(settings.keys() - {flag, *_DESCRIPTIONS}):
        raise InputError(f"the metadata '{unknown[0]}' is not supported")
    if settings.get(flag, "false") not in ("true", "false"):
        raise InputError(f"{flag} must be true or false")
    return settings.get(flag) == "true"


def _bundle(parser: JuliaParser) -> list[ReactionLine]:
    """Read `rate, left --> right`, in which each of the three may be a list in brackets."""
    line, rate = parser.next.line, parser.formula()
    if not parser.take(","):
        raise parser.expected("',' between the rate and the reaction")
    parser.skip_lines()
    left = parser.sum()
    if not (arrow := parser.take(*FORWARD, *BACKWARD, *BOTH_WAYS, "<=", "<", ">")):
        raise parser.expected("an arrow such as -->")
    parser.skip_lines()
    right = parser.sum()
    whole = (bool(parser.take(",")) and _metadata(parser, "only_use_rate")) or arrow in WHOLE_RATE
    if arrow in BOTH_WAYS:
        if rate.kind != "tuple" or len(rate.parts) != 2:
            raise InputError("a reaction in both directions needs two rates, as in (k1, k2)")
        directions = [(rate.parts[0], left, right), (rate.parts[1], right, left)]
    else:
        directions = [(rate, left, right) if arrow in (*FORWARD, ">") else (rate, right, left)]
    return [ReactionLine(line, *each, whole) for direction in directions for each in _unbundled(*direction)]


def _unbundled(*parts: Tree) -> list[tuple[Tree, Tree, Tree]]:
    lists = [part.parts if part.kind == "tuple" else (part,) for part in parts]
    number = max(map(len, lists[1:]))
    if any(len(each) not in (1, number) for each in lists):
        raise InputError("the lists of rates, reactants and products of a bundle must have one length")
    rates, lefts, rights = (each * (number // len(each)) for each in lists)
    return list(zip(rates, lefts, rights, strict=True))
