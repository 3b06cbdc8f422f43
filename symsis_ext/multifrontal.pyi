from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from symsis_ext.dissection import Dissection

class FrontalChain:
    def __init__(
        self,
        dissection: Dissection,
        first_front: NDArray[np.int64],
        leaving: csr_array,
        entering: csr_array,
        links: csr_array,
        exits: NDArray[np.float64],
    ) -> None: ...
    @property
    def wide_fronts(self) -> int: ...
    def eliminate(self, low: int, high: int, pause: Callable[[int], None]) -> None: ...
    def log_occupation(self, log_start: NDArray[np.float64], pause: Callable[[], None]) -> NDArray[np.float64]: ...
    def log_reward(self, log_rates: NDArray[np.float64], pause: Callable[[], None]) -> NDArray[np.float64]: ...
