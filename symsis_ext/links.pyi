import numpy as np
from numpy.typing import ArrayLike, NDArray

class SmallInfection:
    def __init__(self, nodes: int, ends: ArrayLike, sides: ArrayLike) -> None: ...
    def step(
        self,
        x: NDArray[np.float64],
        recovery: float,
        by_link: NDArray[np.float64],
        by_triangle: NDArray[np.float64],
    ) -> NDArray[np.float64]: ...
