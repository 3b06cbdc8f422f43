from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]

BEST: int
OPERATIONS: tuple[str, ...]

class Fault(Exception): ...

class ReactionNetwork:
    def __init__(
        self,
        changes: ArrayLike,
        forms: Sequence[Sequence[float]],
        values: Sequence[float],
        code: Sequence[Sequence[int]],
        factors: Sequence[Sequence[int]],
        order: int,
        instructions: int = ...,
        losable: bool = ...,
    ) -> None: ...
    def rates(self, counts: _Floats) -> _Floats: ...
    def walk(
        self,
        states: NDArray[Any],
        low: float | _Floats,
        high: float | _Floats,
        limit: int,
        seed: int,
        pause: Callable[[_Floats], None],
    ) -> tuple[_Floats, _Floats, int]: ...
    def passage_times(
        self, states: NDArray[Any], until: float, seed: int, pause: Callable[[_Floats], None]
    ) -> tuple[_Floats, int]: ...
    def evolve(self, states: NDArray[Any], duration: float, seed: int, pause: Callable[[_Floats], None]) -> int: ...
