"""A start that names nodes, as in `--start @ann,@bo`: which species each of them has.

Methods are given a start as counts. The placement rides on the `NodeSystem`, where those that put counts on nodes ask.
"""

import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError, SymsisWarning, suggestion
from symsis.model.model import Model
from symsis.names import canonical

_ITEMS = re.compile(r"[,;](?=\s*@|\s*[^\W\d][^\s,;=]*\s*=)|\s(?=@)")
_LABELS_SEARCHED = 20_000
"""So many labels are compared with an unknown one, for a suggestion."""


@dataclass(frozen=True)
class Placement:
    """At the start, node `nodes[k]` has the species numbered `species[k]`. The other nodes share what is left."""

    nodes: tuple[int, ...] = ()
    species: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.nodes)

    def left(self, counts: Ints | Floats) -> Any:
        """Return the counts of all species that remain for the other nodes."""
        return counts - np.bincount(np.array(self.species, dtype=int), minlength=len(counts))

    def applies(self, counts: Ints) -> bool:
        """Return whether any node is named, and these counts have room for all that are."""
        return bool(self) and bool((self.left(counts) >= 0).all())

    def drawn(self, counts: Ints, runs: int, rng: np.random.Generator) -> np.ndarray:
        """Return the species of each node in each run: as named, and elsewhere at random with these counts in all."""
        left = self.left(counts)
        others = np.tile(np.repeat(np.arange(len(counts), dtype=np.uint16), left), (runs, 1))
        states = np.empty((runs, int(counts.sum())), dtype=np.uint8 if len(counts) <= 256 else np.uint16)
        free = np.ones(states.shape[1], dtype=bool)
        free[list(self.nodes)] = False
        states[:, free] = rng.permuted(others, axis=1, out=others) if np.count_nonzero(left) > 1 else others
        states[:, list(self.nodes)] = self.species
        return states

    def fits(self, states: Ints) -> Mask:
        """Return which rows, each with the species of all nodes, have the named nodes as named."""
        return (states[:, list(self.nodes)] == self.species).all(axis=1)

    def probabilities(self, counts: Floats, nodes: int) -> Floats:
        """Return the probability of each species at each node, in an array of shape (nodes, species)."""
        left = self.left(counts)
        chances = np.tile(np.where(left > 1e-9, left, 0) / max(nodes - len(self.nodes), 1), (nodes, 1))
        chances[list(self.nodes)] = np.eye(len(counts))[list(self.species)]
        return chances


def as_mapping(start: Any) -> Any:
    """Bring the ways of naming nodes to one form, such as {"@ann": "", "@bo": "E", "R": "10%"}.

    Those ways are "@ann,@bo=E,R=10%", ["@ann", "@bo=E"] and {"E": ["bo"]}. Any other start comes back as it is.
    """
    items: list[tuple[Any, Any]] = []
    if isinstance(start, Mapping):
        for name, value in start.items():
            nodes = isinstance(value, list | tuple | set | frozenset | range) or np.ndim(value) == 1
            items += [(f"@{label}", name) for label in value] if nodes else [(name, value)]
            if nodes and not len(value):
                items.append((name, 0))
    elif isinstance(start, str | list | tuple | set | frozenset):
        words = _ITEMS.split(start) if isinstance(start, str) else list(start)
        if not any(isinstance(word, str) and word.lstrip().startswith("@") for word in words):
            return start
        for word in filter(None, (str(word).strip(" ,;") for word in words)):
            name, sign, value = word.rpartition("=")
            if not sign and not word.startswith("@"):
                raise InputError(f"expected @NODE or NAME=VALUE, as in --start @ann,@bo=E,R=10%, not '{word}'")
            items.append((name.strip(), value.strip()) if sign else (word, ""))
    else:
        return start
    for name, times in Counter(name for name, _ in items).items():
        if times > 1:
            raise InputError(f"the start names {name} twice")
    return dict(items)


def named_nodes(start: Any) -> list[str]:
    """Return the keys of a start, as `as_mapping` gives it, that name nodes."""
    return [name for name in start if str(name).startswith("@")] if isinstance(start, Mapping) else []


def node_numbers(names: Iterable[str], labels: Sequence[Hashable]) -> list[int]:
    """Find the nodes whose labels read as these names do after their @. An unknown one is an error."""
    names = list(names)
    wanted = {*names, *(name[1:] for name in names)}  # a label may have an @ of its own
    found: dict[str, list[int]] = {}
    for node, text in enumerate(map(str, labels)):
        if text in wanted:
            found.setdefault(text, []).append(node)
    numbers = []
    for name in names:
        nodes = found.get(name[1:]) or found.get(name, [])
        if not nodes:
            known = [str(label) for label in labels[:_LABELS_SEARCHED]]
            hint = suggestion(name[1:], known) or f"; the nodes are {', '.join(known[:5])}{', …' * (len(known) > 5)}"
            if "," in name:
                hint += " Put an @ before each node, as in @ann,@bo" if hint[-1] == "?" else "; put an @ before each"
            raise InputError(f"the start names the node '{name[1:]}', but there is none{hint}")
        if len(nodes) > 1:
            raise InputError(f"{len(nodes)} nodes have labels that read '{name[1:]}'; relabel them")
        numbers.append(nodes[0])
    if len(set(numbers)) < len(numbers):
        raise InputError("the start names a node twice")
    return numbers


def placed(model: Model, start: Any, labels: Sequence[Hashable], counted: Iterable[str]) -> tuple[Placement, Any]:
    """Split a start into the placement of its named nodes, and the same start in counts alone.

    `counted` are species whose counts the user gave elsewhere.
    """
    if not (names := named_nodes(start)):
        return Placement(), start
    counts = {name: value for name, value in start.items() if not str(name).startswith("@")}
    plain = [name for name in names if start[name] in ("", None)]
    infective = _infective(model, plain[0]) if plain else ""
    species = [canonical(str(start[name] or infective)) for name in names]
    for name, kind in zip(names, species, strict=True):
        if kind not in model.species:
            raise InputError(
                f"the start makes {name} '{kind}', but the species are {', '.join(model.species[:20])}"
                + suggestion(kind, model.species)
            )
    given = {*counted, *(canonical(str(name)) for name in counts)}
    for kind, number in Counter(species).items():
        if kind in given:
            raise InputError(f"the start gives {kind} both by its nodes and as a count; give one of the two")
        if kind != model.species[0] or kind in model.infected:  # that one also takes the nodes that are left
            counts[kind] = number
    if not counts and not given:
        raise InputError(f"the start names only nodes that are {species[0]}; add who is infected")
    pairs = sorted(zip(node_numbers(names, labels), map(model.species.index, species), strict=True))
    return Placement(tuple(node for node, _ in pairs), tuple(kind for _, kind in pairs)), counts


def _infective(model: Model, name: str) -> str:
    """Return the species that a node gets if none is named: the first that passes the infection on."""
    ill = model.infected or model.species[1:]
    spreading = [reaction for reaction in model.reactions if sum(map(reaction.change, ill)) > 0]
    found = [kind for kind in ill if any(kind in r.reactants and r.change(kind) >= 0 for r in spreading)]
    if not (found := found or list(model.infected[:1])):
        raise InputError(f"no species of this model is plainly the infected one; say which, as in {name}={ill[-1]}")
    if len(found) > 1:
        message = f"the named nodes start as {found[0]}; for another species write, for example, {name}={found[1]}"
        warnings.warn(message, SymsisWarning, stacklevel=2)
    return found[0]
