"""Run a campaign: `python -m crosscheck --help`."""

import os
import re
import sys
import time
from collections.abc import Collection
from pathlib import Path

import click

from crosscheck.answers import read
from crosscheck.campaign import run
from crosscheck.cases import case
from crosscheck.families import FAMILIES, SEASONAL_FAMILIES, TARGET_FAMILIES
from crosscheck.methods import METHODS
from crosscheck.report import report
from crosscheck.verdict import judge_all

_FAMILIES = (*FAMILIES, *TARGET_FAMILIES, *SEASONAL_FAMILIES)
_POSITIVE = click.FloatRange(0, 1e6, min_open=True)
_FILE = click.Path(dir_okay=False, path_type=Path)


def _numbers(text: str) -> list[int]:
    """The cases that a text such as "0-99,250" names."""
    numbers: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part.strip())
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise click.BadParameter(f"'{part}' is neither a number below a million nor a range such as 0-99")
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(numbers)


def _names(text: str, known: Collection[str]) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if unknown := [name for name in names if name not in known]:
        raise click.BadParameter(f"'{unknown[0]}' is none of {', '.join(known)}")
    return names


def _progress(done: int, total: int) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r{done} of {total} answers", err=True, nl=done == total)
    elif done % 100 == 0:
        click.echo(f"{done} of {total} answers", err=True)


@click.command(context_settings={"show_default": True})
@click.option("--seed", type=click.IntRange(0), default=1, help="Of the models and of the samplers.")
@click.option("--cases", default="0-999", help="As in 0-99,250. 500 to 799 have targets, 800 to 999 seasons.")
@click.option("--family", default=", ".join(_FAMILIES), help="Keep only the cases of these families.")
@click.option("--method", default=", ".join(METHODS), help="Their exact references are asked too.")
@click.option("--error", type=_POSITIVE, default=0.1, help="The standard error of ln T at which samplers stop.")
@click.option("--time-limit", type=_POSITIVE, default=30.0, help="Seconds for exact or ffs; the others get less.")
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count() or 1, help="Processes.")
@click.option("--results", type=_FILE, help="The JSONL file to fill, or to resume. By default a new one in build/.")
@click.option("--exact-from", type=_FILE, help="Take the exact answers from this earlier file.")
@click.option("--save", type=click.Path(file_okay=False, path_type=Path), help="Only write the models to this folder.")
def main(
    seed: int,
    cases: str,
    family: str,
    method: str,
    error: float,
    time_limit: float,
    jobs: int,
    results: Path | None,
    exact_from: Path | None,
    save: Path | None,
) -> None:
    """Hold every reliable answer on random models against the master equation. Fails if one is wrong."""
    families, methods = _names(family, _FAMILIES), _names(method, METHODS)
    chosen = [drawn for number in _numbers(cases) if (drawn := case(seed, number)).family in families]
    if not chosen:
        raise click.UsageError("none of these cases is of these families")
    if save is not None:
        save.mkdir(parents=True, exist_ok=True)
        for drawn in chosen:
            command = drawn.problem.save(save / f"{seed}-{drawn.number}-{drawn.family}")
            click.echo(f"{command} --error {error:g} --seed {drawn.sampler_seed}")
        return

    results = results or Path("build", "crosscheck", f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.jsonl")
    try:
        earlier = None if exact_from is None else read(exact_from)
        results.parent.mkdir(parents=True, exist_ok=True)
        results.touch()
        read(results)
    except (OSError, ValueError) as problem:
        raise click.UsageError(str(problem)) from None
    click.echo(f"Answers go to {results}; --results with that name resumes.", err=True)
    campaign = run(
        chosen, methods, results, earlier=earlier, time_limit=time_limit, error=error, jobs=jobs, progress=_progress
    )
    verdicts = judge_all(campaign)
    options = f"--error {error:g} --time-limit {time_limit:g}"
    click.echo("\n\n".join(f"# {title}\n\n{report(verdict, options)}" for title, verdict in verdicts.items()))
    raise SystemExit(any(verdict.failures for verdict in verdicts.values()))


if __name__ == "__main__":
    main()
