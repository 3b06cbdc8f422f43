"""The options of the commands. Each has the name of the keyword that it sets in the library."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    """Apply several, so that the help lists them in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


class _MethodOption(click.Option):
    """Its help lists the methods in the command's table, which is loaded only when that help is shown."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        from symsis.questions.tables import method_table

        table = method_table(str(ctx.command.name).replace("-", "_"))
        methods = ", ".join(f"{each.name} ({each.summary})" for each in table)
        return f"--method {self.metavar}", f"{methods}. {self.help}"


def method(default: str, metavar: str = "A,B") -> Decorator:
    """The option `--method`, whose help ends by saying what runs by default."""
    return click.option("--method", cls=_MethodOption, metavar=metavar, help=f"By default {default}.")


def error(of: str) -> Decorator:
    return click.option("--error", type=float, metavar="X", help=f"Target standard error of {of}.")


ASSIGNMENTS = click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
MODEL = together(
    click.argument("model"),
    ASSIGNMENTS,
    click.option("--extinct", metavar="E,I", help="The species that die out, where the model leaves that open."),
)
CONTROL = click.option("--control", metavar="NAME", help="The parameter that varies; by default the model's first.")
START = click.option(
    "--start",
    metavar="I=10,E=5%",
    help="Counts or shares; the first species not named takes the rest. On a network also nodes: @ann,@bo=E.",
)
TARGET = click.option("--target", metavar="'I >= N/2'", help="Where a run ends, in place of the model's own target.")
SCATTER = click.option("--scatter", is_flag=True, help="Draw the start's nodes at random for equations too.")
SEED = click.option("--seed", type=int, metavar="N", help="Gives the same result on any number of workers.")
TIME_LIMIT = click.option("--time-limit", type=float, metavar="SECONDS", help="When to settle for less.")

READING = together(
    click.option(
        "--layout",
        type=click.Choice(["edges", "groups", "contacts"]),
        help="What the lines of the network file are, where that is ambiguous.",
    ),
    click.option(
        "--groups",
        type=click.Choice(["as-given", "faces", "cliques"]),
        help="Add the faces of each group, or fill every clique.",
    ),
    click.option("--max-size", type=int, metavar="N", help="The largest face or clique to add."),
    click.option("--weight", metavar="NAME", help="The column or attribute that holds the weights."),
    click.option("--unweighted", is_flag=True, help="Ignore the weights in the file."),
    click.option("--directed", is_flag=True, help="Each link acts from its first node on its second."),
)
NETWORK = together(click.option("--network", metavar="FILE", help="Run on this contact structure."), READING)

SWEEP = together(
    TIME_LIMIT,
    click.option("--workers", type=int, metavar="N", help="Cores to use; all by default."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
    click.option("--checkpoint", metavar="FILE", help="Store each finished piece here, and resume from it."),
)

FORMATS = {"text": ".txt", "json": ".json", "csv": ".csv", "latex": ".tex"}
"""Each with the ending of a file that implies it."""
TABLES = together(
    click.option("--format", type=click.Choice(list(FORMATS)), help="By default text, or as --out ends."),
    click.option("--document", is_flag=True, help="LaTeX as a whole document, not a fragment."),
    click.option("--out", metavar="FILE", help="Write here instead of to standard output."),
)
OUTPUT = together(TABLES, click.option("--plot", metavar="FILE", help="Draw the figure: .pdf, .png or .svg."))
