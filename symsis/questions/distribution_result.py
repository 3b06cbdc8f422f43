"""The result of `distribution`: its marginals, tables and figure."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, suggestion
from symsis.questions.result import Result
from symsis.report.blocks import Block, Equation, Equations, Exponential, Math, Record, Report, Table, Text
from symsis.report.figures.chart import Heat, Line, Panel, Points
from symsis.report.notation import TIME, label
from symsis.solvers.master.wells import grouped_log_sums

_WELLS_SHOWN = 8
_CURVES_SHOWN = 4
_ROWS_SHOWN = 21
_MOST_MARKERS = 60
_DECADES_SHOWN = 12


@dataclass(frozen=True)
class Well:
    """A peak of a distribution, with all the states from which the probability rises towards it.

    Attributes
    ----------
    mode : dict
        The counts of its likeliest state.
    log_weight : float
        The natural logarithm of the probability of being in the well.
    mean : dict
        The mean count of each species within it.
    """

    mode: dict[str, int]
    log_weight: float
    mean: dict[str, float]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Distribution(Result):
    """The probability of each combination of counts in the long run, given that the run has not ended.

    Attributes
    ----------
    species : tuple of str
        The names of the columns of `counts`.
    counts : numpy.ndarray
        The count of each species in each state, of shape (states, species).
    log_probability : numpy.ndarray
        The natural logarithm of each state's probability. It is accurate even where `probability` underflows to 0.
    log_time : float or None
        ln of the mean time from this distribution to extinction, or to the target or another end. That time is
        exponentially distributed. It is None for a stationary distribution, which never ends.
    wells : tuple of Well
        The peaks of the distribution, the heaviest first.
    """

    species: tuple[str, ...]
    counts: Ints
    log_probability: Floats
    log_time: float | None
    wells: tuple[Well, ...] = ()
    _totals: tuple[tuple[str, ...], ...]
    """The sums of species whose marginals are drawn. The first is also tabled."""
    _end: str
    _free: tuple[str, ...]
    _title: Text

    @property
    def probability(self) -> Floats:
        """The probability of each state."""
        return np.exp(self.log_probability)

    @property
    def mean(self) -> dict[str, float]:
        """The mean count of each species."""
        return dict(zip(self.species, (self.probability @ self.counts).tolist(), strict=True))

    @property
    def sd(self) -> dict[str, float]:
        """The standard deviation of each count."""
        variances = self.probability @ (self.counts - self.probability @ self.counts) ** 2
        return dict(zip(self.species, np.sqrt(variances).tolist(), strict=True))

    def marginal(self, *species: str) -> tuple[Ints, Floats]:
        """Compute the distribution of the total count of some species.

        Parameters
        ----------
        *species
            The names of the species to add up; by default those that die out, or else the one in the report.

        Returns
        -------
        totals : numpy.ndarray
            The values that the total takes, in rising order.
        log_probability : numpy.ndarray
            The natural logarithm of the probability of each.

        Raises
        ------
        InputError
            If a name is not in `species`.

        Examples
        --------
        >>> import symsis
        >>> totals, _ = symsis.distribution("sis", {"beta": 2, "N": 4}).marginal("S")
        >>> totals.tolist()
        [0, 1, 2, 3]
        """
        for name in species:
            if name not in self.species:
                raise InputError(f"'{name}' is not a species of the model{suggestion(name, self.species)}")
        totals = self.counts[:, [self.species.index(name) for name in species or self._totals[0]]].sum(axis=1)
        values, groups = np.unique(totals, return_inverse=True)
        return values, grouped_log_sums(groups, self.log_probability)

    def _rows(self) -> list[Record]:
        states = zip(self.counts.tolist(), self.probability.tolist(), self.log_probability.tolist(), strict=True)
        return [
            {"counts": dict(zip(self.species, counts, strict=True)), "probability": share, "log_probability": log}
            for counts, share, log in states
        ]

    def _extras(self) -> Record:
        return {"log_time": self.log_time, "mean": self.mean, "sd": self.sd, "wells": list(map(asdict, self.wells))}

    def _report(self) -> Report:
        totals, logs = self.marginal()
        shown = np.unique(np.append(np.linspace(0, len(totals) - 1, _ROWS_SHOWN).round(), logs.argmax())).astype(int)
        caption = f"{len(shown)} of {len(totals):,} values; JSON and CSV hold all." if len(shown) < len(totals) else ""
        rows = [[int(totals[k]), Exponential(float(logs[k])), float(logs[k])] for k in shown]
        mean, sd = self.mean, self.sd
        blocks: list[Block] = [
            Table(["species", "mean", "standard deviation"], [[name, mean[name], sd[name]] for name in mean]),
            *([self._wells_table()] if len(self.wells) > 1 or self.log_time is None else []),
            Table([" + ".join(self._totals[0]), Math("P", "P"), Math("ln P", r"\ln P")], rows, caption),
        ]
        if self.log_time is not None:
            meaning = f"mean time {self._end} from this distribution"
            blocks.append(Equations([Equation(TIME, Exponential(self.log_time), meaning)]))
        return Report(self._title, blocks)

    def _wells_table(self) -> Table:
        names, wells = self._named, self.wells[:_WELLS_SHOWN]
        heads = [*(f"{name} at the peak" for name in names), "weight", "ln weight", *(f"mean {name}" for name in names)]
        rows: list[list[Text]] = [
            [*(w.mode[name] for name in names), Exponential(w.log_weight), w.log_weight, *(w.mean[n] for n in names)]
            for w in wells
        ]
        more = (
            f" These are the heaviest of {len(self.wells):,}; JSON holds all." if len(wells) < len(self.wells) else ""
        )
        return Table(heads, rows, f"The weight of a peak is the probability of its whole well.{more}")

    @property
    def _named(self) -> list[str]:
        """As many species as there are variables, those of the marginals first."""
        return list(dict.fromkeys([*(name for names in self._totals for name in names), *self._free]))[
            : len(self._free)
        ]

    def _panels(self) -> Sequence[Panel]:
        linear, logarithmic, curves = [], [], self._totals[:_CURVES_SHOWN]
        sums = [" + ".join(map(label, names)) for names in curves]
        for names, name in zip(curves, sums if len(curves) > 1 else [""], strict=True):
            totals, logs = self.marginal(*names)
            mark = Points if len(totals) <= _MOST_MARKERS else Line
            bulk = np.flatnonzero(logs > logs.max() - 12)
            near = slice(bulk[0], bulk[-1] + 1)
            linear.append(mark(totals[near], np.exp(logs[near]), name))
            logarithmic.append(mark(totals, logs, name))
        axis = sums[0] if len(curves) == 1 else "count"
        panels = [Panel(axis, "$P$", linear), Panel(axis, r"$\ln P$", logarithmic)]
        return [*panels, self._joint()] if len(self._free) > 1 else panels

    def _joint(self) -> Panel:
        """Draw the joint distribution of two species as a heat map, with one of the first marginal along the x axis."""
        names = self._named[:2]
        x, y = (self.counts[:, self.species.index(name)] for name in names)
        (xs, columns), (ys, rows) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
        shares = np.zeros((len(ys), len(xs)))
        np.add.at(shares, (rows, columns), self.probability)
        shares[shares < shares.max() / 10**_DECADES_SHOWN] = np.nan
        return Panel(label(names[0]), label(names[1]), [Heat(xs, ys, shares, "$P$", log=True)])
