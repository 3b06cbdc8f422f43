"""The compiled kernels of symsis: arrays in, arrays out, no GIL. Not a public interface."""

from importlib.util import find_spec
from pathlib import Path

for _stub in sorted(Path(__file__).parent.glob("*.pyi")):
    if find_spec(f"{__name__}.{_stub.stem}") is None:
        raise ImportError(
            f"the compiled kernel {__name__}.{_stub.stem} is not built for this Python. In the checkout, "
            "run `make build` or `pip install .`; either needs a C compiler.",
            name=__name__,
        )
