from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike

from symsis_ext.sites_clocks import Clocks
from symsis_ext.sites_continuous import ContinuousWalker
from symsis_ext.sites_gauge import Factors

LARGEST: float

class Span:
    def __init__(
        self,
        start: float,
        ends: ArrayLike,
        upper: ArrayLike,
        excess: ArrayLike,
        cells: ArrayLike,
        repeats: bool,
        final: bool,
    ) -> None: ...

class ThinningWalker(ContinuousWalker):
    def __init__(
        self,
        clocks: Clocks,
        weights: ArrayLike | None,
        seed: int,
        check: Callable[[], None],
        factors: Factors,
        spans: Callable[[int], Span],
        *,
        scheme: Literal["ticking", "drawing", "batches"] | None = None,
        instructions: int = ...,
    ) -> None: ...
