from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

class BirthDeathPassage:
    def __init__(self, start: int) -> None: ...
    def __copy__(self) -> BirthDeathPassage: ...
    def extend(self, up: NDArray[np.float64], down: NDArray[np.float64]) -> None: ...
    @property
    def log_fall(self) -> tuple[float, float]: ...
    @property
    def log_fallen(self) -> tuple[float, float]: ...
    @property
    def log_risen(self) -> tuple[float, float]: ...

class BandedChain:
    def __init__(
        self,
        first: NDArray[np.int64],
        end: NDArray[np.int64],
        sources: NDArray[np.int64],
        targets: NDArray[np.int64],
        rates: NDArray[np.float64],
        exits: NDArray[np.float64],
        pause: Callable[[int], None],
        bounds: NDArray[np.int64] | None = None,
        wide: bool = False,
    ) -> None: ...
    def log_occupation(self, log_start: NDArray[np.float64], pause: Callable[[int], None]) -> NDArray[np.float64]: ...
    def log_reward(self, log_rates: NDArray[np.float64], pause: Callable[[int], None]) -> NDArray[np.float64]: ...
