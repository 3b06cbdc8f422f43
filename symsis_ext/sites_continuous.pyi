from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike

from symsis_ext.sites_batches import BatchWalker
from symsis_ext.sites_clocks import Clocks

BEST: int

class ContinuousWalker(BatchWalker):
    def __init__(
        self,
        clocks: Clocks,
        weights: ArrayLike | None,
        seed: int,
        check: Callable[[], None],
        scheme: Literal["ticking", "drawing", "batches"] | None = None,
        instructions: int = ...,
    ) -> None: ...
