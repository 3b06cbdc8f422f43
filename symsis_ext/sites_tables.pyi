from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

MAX_STATES: int

class Rules:
    def __init__(
        self,
        nodes: int,
        infected: Sequence[bool],
        reactions: Iterable[tuple[int, int, tuple[int, ...], float]],
        groups: Mapping[int, tuple[NDArray[Any], NDArray[Any]]],
        directed: bool,
        levels: Sequence[int] | None = None,
    ) -> None: ...
