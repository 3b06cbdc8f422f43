"""The commands. Each is the public function of the same name."""

from typing import Any

import click

import symsis
from symsis.cli import arguments
from symsis.cli.answer import Output, ask
from symsis.cli.options import (
    ASSIGNMENTS,
    CONTROL,
    MODEL,
    NETWORK,
    OUTPUT,
    READING,
    SCATTER,
    SEED,
    START,
    SWEEP,
    TABLES,
    TARGET,
    TIME_LIMIT,
    error,
    method,
)
from symsis.version import VERSION


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, prog_name="symsis")
def commands() -> None:
    """Extinction theory of epidemics: derived from the reactions, checked by simulation, and typeset.

    MODEL is a built-in name, or a file of reactions, SBML, Antimony or Catalyst. A value may be a list (N=100,1000) or
    a range (beta=0.9:1.5:13, N=100:10000:5:log), which makes a sweep.

    \b
    Example:
      symsis derive simplicial-sis
      symsis extinction simplicial-sis delta=1 beta=0.95 N=300
    """


@commands.command()
@TABLES
def models(**typed: Any) -> None:
    """List the built-in models.

    \b
    Example:
      symsis models
    """
    Output.of(arguments.given(typed)).write(symsis.models())


@commands.command()
@MODEL
@CONTROL
@click.option("--terms", type=int, metavar="N", help="Terms of the expansion at each bifurcation.")
@TIME_LIMIT
@OUTPUT
def derive(**typed: Any) -> None:
    """Derive the theory in closed form.

    Values on the command line are substituted; the other parameters stay symbols, even with a default.

    \b
    Example:
      symsis derive simplicial-sis delta=1 --plot theory.pdf
    """
    ask("derive", **typed)


@commands.command()
@MODEL
@click.option("--claim", multiple=True, metavar="'NAME = FORMULA'", help="A formula to test; ~ for a leading term.")
@click.option("--control", metavar="NAME", help="The parameter whose threshold is meant.")
@TARGET
@START
@SWEEP
@OUTPUT
def verify(claim: tuple[str, ...], **typed: Any) -> int:
    """Test the derived formulas, or your own, against numerics.

    A claim is about the action, the prefactor, R0, the threshold, or the endemic density of a species. Parameters with
    no value here are varied, even those with a default. The exit status is 1 unless all formulas hold.

    \b
    Example:
      symsis verify sis --claim 'action = log(R0) - 1 + 1/R0' --claim 'I ~ R0 - 1'
    """
    result = ask("verify", claim=list(claim) or None, **typed)
    return 0 if all(row["holds"] for row in result.to_dict()["rows"]) else 1


@commands.command()
@MODEL
@method("all that apply and are quick")
@START
@error("ln T; 0.05 by default")
@SEED
@NETWORK
@SWEEP
@OUTPUT
def extinction(**typed: Any) -> None:
    """Find the mean time to extinction, by several methods.

    \b
    Example:
      symsis extinction simplicial-sis delta=1 beta=0.95 N=1000 --method wkb,exact,ffs
    """
    ask("extinction", **typed)


@commands.command()
@MODEL
@TARGET
@method("all that apply and are quick")
@START
@error("ln T and of ln P; 0.05 by default")
@SEED
@NETWORK
@SWEEP
@OUTPUT
def passage(**typed: Any) -> None:
    """Find whether and when a target is first reached.

    A target compares formulas in the counts, the parameters and N by <, <=, =, >= or >, joined by 'and' and 'or'. T is
    the mean time given that it is reached, which has the probability P.

    \b
    Example:
      symsis passage sis beta=2 N=200 --start I=1 --target 'I >= N/2' --method exact
    """
    ask("passage", **typed)


@commands.command()
@MODEL
@click.option("--until", type=float, metavar="TIME", help="The last time; by default when 99% have ended.")
@click.option("--points", type=int, metavar="N", help="Times to report, from 0.")
@TARGET
@method("all that apply and are quick")
@START
@error("each sampled probability")
@SEED
@NETWORK
@SWEEP
@OUTPUT
def survival(**typed: Any) -> None:
    """Find the chance that extinction, or a target, has not yet come.

    \b
    Example:
      symsis survival sis beta=1.5 N=40 --until 50 --points 6 --method exact
    """
    ask("survival", **typed)


@commands.command("critical-size")
@MODEL
@click.option("--duration", type=float, required=True, metavar="TIME", help="The mean time to extinction to reach.")
@method("all that apply and are quick")
@START
@error("ln T; 0.05 by default")
@SEED
@click.option("--network", metavar="FILE", hidden=True)  # taken only to say why a structure cannot be scaled
@SWEEP
@OUTPUT
def critical_size(**typed: Any) -> None:
    """Find the least population that sustains the infection.

    \b
    Example:
      symsis critical-size sis beta=2 --duration 1e6 --method wkb,exact
    """
    ask("critical_size", **typed)


@commands.command()
@MODEL
@TARGET
@START
@NETWORK
@SWEEP
@OUTPUT
def path(**typed: Any) -> None:
    """Find the optimal path to extinction or a target, and its action.

    \b
    Example:
      symsis path simplicial-sis delta=1 beta=0.95 --plot path.pdf
    """
    ask("path", **typed)


@commands.command()
@MODEL
@TARGET
@START
@NETWORK
@SWEEP
@OUTPUT
def distribution(**typed: Any) -> None:
    """Find the exact stationary or quasi-stationary distribution.

    \b
    Example:
      symsis distribution sis beta=2 N=50 --plot distribution.pdf
    """
    ask("distribution", **typed)


@commands.command()
@MODEL
@START
@NETWORK
@SWEEP
@OUTPUT
def equilibria(**typed: Any) -> None:
    """Find steady states, their stability, and limit cycles.

    \b
    Example:
      symsis equilibria triangle-sis beta=0.8 beta2=3
    """
    ask("equilibria", **typed)


@commands.command()
@MODEL
@click.option("--control", required=True, metavar="NAME=LOW:HIGH", help="The parameter that varies, and its range.")
@NETWORK
@SWEEP
@OUTPUT
def bifurcations(control: str, **typed: Any) -> None:
    """Follow branches to folds, transcritical and Hopf points.

    \b
    Example:
      symsis bifurcations simplicial-sis delta=1 --control beta=0:2 --plot branches.pdf
    """
    name, span = arguments.control_span(control)
    ask("bifurcations", control=name, span=span, **typed)


@commands.command()
@MODEL
@click.option(
    "--of",
    type=click.Choice(["threshold", "prevalence", "action", "trajectory"]),
    help="What changes; with --target, the action.",
)
@CONTROL
@click.option("--until", type=float, metavar="TIME", help="The end of the trajectory.")
@click.option("--points", type=int, metavar="N", help="Times along the trajectory.")
@TARGET
@START
@NETWORK
@SWEEP
@OUTPUT
def sensitivity(**typed: Any) -> None:
    """Find elasticities, and on a network whom to treat.

    \b
    Example:
      symsis sensitivity triangle-sis beta=1.5 beta2=1 --of action
    """
    if typed["of"] is None and typed["target"] is not None:
        typed["of"] = "action"
    ask("sensitivity", **typed)


@commands.command()
@MODEL
@click.option("--until", type=float, required=True, metavar="TIME", help="The last time.")
@click.option("--points", type=int, metavar="N", help="Times to report, from 0.")
@click.option("--runs", type=int, metavar="N", help="Trajectories to average.")
@method("the first", metavar="NAME")
@START
@SCATTER
@SEED
@NETWORK
@SWEEP
@OUTPUT
def simulate(**typed: Any) -> None:
    """Simulate time courses.

    \b
    Example:
      symsis simulate sis beta=2 N=1000 --start I=10 --until 10 --points 11 --runs 100
    """
    ask("simulate", **typed)


@commands.command()
@MODEL
@method("the rate equations. In steps, the constants are probabilities")
@START
@SCATTER
@error("a sampled prevalence")
@SEED
@NETWORK
@SWEEP
@OUTPUT
def prevalence(**typed: Any) -> None:
    """Find the steady infected share.

    \b
    Example:
      symsis prevalence sis beta=2 N=200 --method mf,gillespie
    """
    ask("prevalence", **typed)


@commands.command()
@MODEL
@method("the rate equations. In steps, the constants are probabilities")
@CONTROL
@click.option("--hysteresis", is_flag=True, help="Also find where the upper branch ends (mf-discrete, mmca, ele).")
@error("a sampled threshold")
@SEED
@NETWORK
@SWEEP
@OUTPUT
def threshold(**typed: Any) -> None:
    """Find where the disease-free state turns unstable.

    \b
    Example:
      symsis threshold sis mu=0.5 --control beta --method mf
    """
    ask("threshold", **typed)


@commands.command()
@MODEL
@method("all that apply")
@click.option("--bins", type=int, metavar="N", help="Bins of eigenvector centrality; 30 by default.")
@click.option("--width", type=float, metavar="X", help="Share of the links in a class of degrees; 0.015 by default.")
@NETWORK
@SWEEP
@OUTPUT
def reductions(**typed: Any) -> None:
    """Set the action on a network beside its approximations.

    \b
    Example:
      symsis generate barabasi-albert nodes=40 m=2 --seed 1 --out graph.csv
      symsis reductions sis beta=0.4 --network graph.csv
    """
    ask("reductions", **typed)


@commands.command()
@MODEL
@click.option("--runs", type=int, metavar="N", help="Extinctions to record.")
@SEED
@NETWORK
@SWEEP
@OUTPUT
def prehistory(**typed: Any) -> None:
    """Set the last events of runs beside the predicted path.

    \b
    Example:
      symsis generate barabasi-albert nodes=40 m=2 --seed 1 --out graph.csv
      symsis prehistory sis beta=0.5 --network graph.csv --runs 100 --plot prehistory.pdf
    """
    ask("prehistory", **typed)


@commands.command()
@MODEL
@START
@TARGET
@click.option("--format", type=click.Choice(["text", "sbml"]), help="By default SBML if --out ends in .xml or .sbml.")
@click.option("--out", metavar="FILE", help="Write here instead of to standard output.")
def convert(**typed: Any) -> None:
    """Write a model as model text or SBML.

    The values and the start that are given become the file's own.

    \b
    Example:
      symsis convert sis beta=2 N=100 --start I=10 --out sis.txt
    """
    from symsis.cli.convert import convert_file

    convert_file(**typed)


@commands.command()
@click.argument("file")
@READING
@OUTPUT
def network(file: str, **typed: Any) -> None:
    """Show what is read from a file of contacts.

    \b
    Example:
      symsis generate barabasi-albert nodes=40 m=2 --seed 1 --out graph.csv
      symsis network graph.csv --groups cliques
    """
    options = arguments.given(typed)
    output = Output.of(options, file)
    output.write(symsis.network(file, **options))


@commands.command()
@click.argument("kind", required=False)
@ASSIGNMENTS
@SEED
@click.option("--out", metavar="FILE", help="HIF if it ends in .json, else an edge list.")
def generate(kind: str | None, assignments: tuple[str, ...], seed: int | None, out: str | None) -> None:
    """Write a random contact structure.

    Without KIND, list the kinds and their values.

    \b
    Example:
      symsis generate barabasi-albert nodes=40 m=2 --seed 1 --out graph.csv
    """
    from symsis.cli.generate import generate_file, kinds

    if kind is None:
        click.echo(kinds())
    else:
        generate_file(kind, arguments.pairs(assignments, "nodes=1000"), seed, out)
