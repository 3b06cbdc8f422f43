from collections.abc import Sequence

from symsis_ext.sites_tables import Rules

class Clocks:
    def __init__(self, rules: Rules, heavy_ratio: float = 4, kinds: Sequence[int] | None = None) -> None: ...
