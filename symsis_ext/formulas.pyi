from collections.abc import Sequence

from numpy.typing import ArrayLike

from symsis.arrays import Floats

class Formulas:
    inputs: int
    size: int
    def __init__(
        self, inputs: int, values: Sequence[float], code: Sequence[Sequence[int]], outputs: Sequence[int]
    ) -> None: ...
    def bounds(self, low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]: ...
