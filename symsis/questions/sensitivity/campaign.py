"""The effect of a short campaign on the action, in the result of `sensitivity`: its record, table and figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.model.symbols import parameter
from symsis.report.blocks import Block, Heading, Paragraph, Piece, Record, Table, Text
from symsis.report.figures.chart import Line, Mark, Panel, Points, verbatim
from symsis.report.notation import LOG_TIME, TIME, label

_DRAWN = 6
"""The most curves in a panel."""
_EXAMPLE = 0.1, 0.02
"""The relative change of the campaign that the report gives as an example, and its share of the period."""


@dataclass(frozen=True, eq=False)
class Campaign:
    """How the action S responds to a brief change of a parameter, or of a reaction's rate, once in every period.

    A rise by the share η for a short time τ changes S by η·τ times the response, and ln T by N times that.

    Attributes
    ----------
    parameter, reaction : str or None
        What is changed. One of them is None.
    best_time : float
        The time within the period at which the campaign does most.
    peak : float
        The response then. Where it is positive, T is shortened by lowering the parameter or the rate.
    mean : float
        The response of a campaign at a random time.
    response : numpy.ndarray
        The response at each of the result's `campaign_times`.
    """

    parameter: str | None
    reaction: str | None
    best_time: float
    peak: float
    mean: float
    response: Floats

    @property
    def _subject(self) -> tuple[Piece, ...]:
        return (parameter(self.parameter),) if self.parameter else (f"the rate of {self.reaction}",)


def campaign_record(campaign: Campaign, size: float | None) -> Record:
    """Write a campaign for the JSON, with the peak response of ln T if the population has a `size`."""
    return vars(campaign) | {"log_time_peak": None if size is None else size * campaign.peak}


def campaign_blocks(campaigns: Sequence[Campaign], period: float, size: float | None) -> list[Block]:
    """Report when each campaign does most, and how much."""
    if not campaigns:
        return []
    quantity, factor = ("the action", 1.0) if size is None else (LOG_TIME, size)
    rows: list[tuple[Text, ...]] = [
        (
            ("lower " if each.peak > 0 else "raise ", *each._subject),
            each.best_time,
            -factor * abs(each.peak),
            -factor * each.mean * math.copysign(1, each.peak),
        )
        for each in campaigns
    ]
    first, (share, part) = campaigns[0], _EXAMPLE
    change = -factor * abs(first.peak) * share * part * period
    explained = (
        "A campaign changes a parameter or a rate by a small share for a short time, once in each period of ",
        float(f"{period:.6g}"),
        ". The effects are the changes of ",
        quantity,
        " per unit of that share times that duration.",
    )
    example = (
        f"For example, to {'lower' if first.peak > 0 else 'raise'} ",
        *first._subject,
        f" by {share:.0%} for a time of {part * period:.3g} around {first.best_time:.3g} changes ",
        quantity,
        " by about ",
        float(f"{change:.2g}"),
        *(() if size is None or change < -1 else (", and shortens ", TIME, f" by {-100 * math.expm1(change):.2g}%")),
        ".",
    )
    table = Table(("campaign", "best time", "effect then", "effect at a random time"), rows, digits=4)
    return [Heading("When to act"), Paragraph(explained), table, Paragraph(example)]


def campaign_panels(campaigns: Sequence[Campaign], times: Floats, period: float, size: float | None) -> list[Panel]:
    """Draw the responses over the period, with a point at each peak: one panel for parameters, one for reactions."""
    quantity, factor = (r"\mathcal{S}", 1.0) if size is None else (r"\ln T", size)
    panels = []
    for kind in ("parameter", "reaction"):
        marks: list[Mark] = [Line([0, period], [0, 0], faint=True)]
        for k, each in enumerate([each for each in campaigns if getattr(each, kind)][:_DRAWN]):
            name = label(each.parameter) if each.parameter else verbatim(each.reaction).replace("->", "→")
            marks.append(Line(np.append(times, period), factor * np.append(each.response, each.response[0]), name, k))
            marks.append(Points([each.best_time], [factor * each.peak], series=k))
        if len(marks) > 1:
            ylabel = rf"change of ${quantity}$ / (share $\times$ duration)"
            title = "a brief rise of a " + ("parameter" if kind == "parameter" else "reaction's rate")
            panels.append(Panel("time within the period", ylabel, marks, title, xlim=(0, period)))
    return panels
