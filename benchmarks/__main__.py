"""Run the benchmarks: `python -m benchmarks [NAME ...]`. Each has a fresh interpreter and one BLAS thread."""

import os
import subprocess
import sys

import click

NAMES = (
    "mixed",
    "seasons",
    "sites",
    "targets",
    "derive",
    "default",
    "exact",
    "open_populations",
    "threshold",
    "rare_events",
    "sweep",
    "growth",
)
ON_REQUEST = ("quenched",)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*NAMES, *ON_REQUEST]))
def main(names: tuple[str, ...]) -> None:
    """Measure symsis beside its peers. Fails if a target is missed or the statistics differ."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failed = []
    for name in names or NAMES:
        click.echo(f"\n## {name}\n")
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment).returncode:
            failed.append(name)
    raise SystemExit(f"\nmissed or failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
