"""A question about extinction or another target, in the terms in which a user would put it."""

import hashlib
import json
import shlex
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import symsis

Found = TypeVar("Found")
Start = dict[str, int | str] | None
"""Counts, or shares such as "40%", by species; None for the default start."""


@dataclass(frozen=True)
class Problem:
    """A model with numbers in it, a population and a start."""

    text: str
    """The model text, with a value for every parameter but N."""
    size: int | None = None
    """N. None on a contact structure, and where the rates are written without it."""
    start: Start = None
    network: str | None = None
    """The text of a file of weighted groups."""
    finite: bool = True
    """Whether the mean time is finite. The family knows that from how it built the model, without asking symsis."""
    separation: float = 1.0
    """The ratio of the slowest time scale to the fastest."""
    other_size: int | None = None
    """A second N, at which the master equation gives the slope of ln T that the action claims."""
    target: str | None = None
    """Where a run ends, if that is not extinction."""
    periodic: bool | None = None
    """Whether the rates repeat from the start on, if they change in time."""

    @property
    def fingerprint(self) -> str:
        """Tells whether a stored answer belongs to this problem."""
        fields = {name: value for name, value in asdict(self).items() if name not in ("target", "periodic") or value}
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def question(self) -> Callable[..., symsis.Extinction]:
        """The function that gives its mean time."""
        return symsis.extinction if self.target is None else symsis.passage

    def resized(self) -> "Problem":
        """The same problem at the second N."""
        return replace(self, size=self.other_size, other_size=self.size)

    def ask(self, question: Callable[..., Found], **options: object) -> Found:
        """The result of a public function, as in ``problem.ask(symsis.extinction, method="exact")``."""
        values = {} if self.size is None else {"N": self.size}
        options |= {} if self.target is None else {"target": self.target}
        return question(symsis.parse_model(self.text), values, network=self._contacts(), start=self.start, **options)

    def save(self, stem: Path) -> str:
        """Write the input files, with names that begin with `stem`, and return the command that asks for T."""
        model, network = Path(f"{stem}.txt"), Path(f"{stem}-network.txt")
        model.write_text(self.text, encoding="utf-8")
        words = ["symsis", self.question.__name__, str(model)]
        if self.size is not None:
            words.append(f"N={self.size}")
        if self.network is not None:
            network.write_text(self.network, encoding="utf-8")
            words += ["--network", str(network)]
        if self.start is not None:
            words += ["--start", ",".join(f"{name}={amount}" for name, amount in self.start.items())]
        return shlex.join(words if self.target is None else [*words, "--target", self.target])

    def _contacts(self) -> "symsis.Contacts | None":
        if self.network is None:
            return None
        with TemporaryDirectory() as folder:
            path = Path(folder) / "network.txt"
            path.write_text(self.network, encoding="utf-8")
            return symsis.load_network(path)
