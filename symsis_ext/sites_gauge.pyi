from collections.abc import Sequence

LOST: int

class Gauge:
    def __init__(
        self,
        species: int,
        forms: Sequence[Sequence[float]],
        values: Sequence[float],
        code: Sequence[Sequence[int]],
        top: int,
        pace: float,
        watched: Sequence[tuple[int, float]],
        offset: int | None = None,
        two_sided: bool = False,
    ) -> None: ...

class Factors:
    def __init__(self, values: Sequence[float], code: Sequence[Sequence[int]], results: Sequence[int]) -> None: ...
