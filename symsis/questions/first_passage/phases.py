"""The phases at which runs end, as a record, a table and a figure."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from symsis.caveats import Assessed
from symsis.phases import Phases
from symsis.report.blocks import Paragraph, Record, Table, Text
from symsis.report.figures.chart import Line, Mark, Panel, Points


def phase_record(phases: Phases) -> Record:
    """The entry `phases` of a row in the JSON."""
    return {"mean": phases.mean, "concentration": phases.concentration, **asdict(phases)}


def phase_blocks(answers: Sequence[tuple[Assessed, Phases]]) -> list[Paragraph | Table]:
    """A table with a column for each method, and a line for each part of the period."""
    if not answers:
        return []
    first = answers[0][1]
    edges = np.linspace(0, first.period, len(first.shares) + 1)
    names = [f"{edges[k]:.4g} to {edges[k + 1]:.4g}" for k in range(len(first.shares))]
    columns: list[Sequence[Text]] = [[*names, "circular mean of the phase", "concentration, from 0 to 1"]]
    heads = ["phase"]
    for row, phases in answers:
        heads.append(row.method)
        columns.append(
            [*(round(p, 4) for p in phases.shares), float(f"{phases.mean:.3g}"), round(phases.concentration, 2)]
        )
        if phases.stderr is not None:
            heads.append("standard error")
            columns.append([*(round(error, 4) for error in phases.stderr), None, None])
    lead = Paragraph(f"The share of the runs that end at each phase, which is t modulo the period {first.period:.6g}:")
    return [lead, Table(heads, list(zip(*columns, strict=True)))]


def phase_panel(methods: Sequence[str], answers: Sequence[tuple[Assessed, Phases]]) -> Panel:
    """The shares over one period: a staircase where they are computed, and points with error bars where sampled."""
    marks: list[Mark] = []
    period = answers[0][1].period
    for k, (row, phases) in enumerate(answers):
        series, width = methods.index(row.method), period / len(phases.shares)
        if phases.stderr is None:
            x = np.repeat(width * np.arange(len(phases.shares) + 1), 2)[1:-1]
            marks.append(
                Line(x, np.repeat(phases.shares, 2), row.method, series, "solid" if row.reliable else "dashed")
            )
        else:
            x = np.array(phases.middles) + 0.15 * width * (k - (len(answers) - 1) / 2)
            marks.append(Points(x, phases.shares, row.method, series, phases.stderr, hollow=not row.reliable))
    top = max(np.max(np.add(phases.shares, phases.stderr or 0)) for _, phases in answers)
    return Panel(
        "phase: $t$ modulo the period", "share of the runs that end", marks, xlim=(0, period), ylim=(0, 1.15 * top)
    )
