from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symsis_ext.reactions import ReactionNetwork

_Floats = NDArray[np.float64]

class BoundsTable:
    def __init__(self, edges: _Floats, bounds: _Floats, repeats: bool) -> None: ...

class ThinnedRuns:
    def __init__(
        self, bounding: ReactionNetwork, exact: ReactionNetwork, drivers: int, table: Callable[[int], BoundsTable]
    ) -> None: ...
    def run(
        self,
        states: NDArray[np.int64],
        seeds: NDArray[np.uint64],
        start: float,
        times: ArrayLike,
        bounded: bool,
        limit: float,
        pause: Callable[[_Floats], None],
    ) -> tuple[NDArray[np.int64], _Floats, _Floats, int]: ...
