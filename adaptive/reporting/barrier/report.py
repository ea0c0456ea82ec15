"""The report on a barrier contraceptive trial."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from adaptive.companions.barrier.analysis import BarrierAnalysis
from adaptive.companions.barrier.settings import BarrierSettings
from adaptive.errors import counted
from adaptive.reporting.barrier import figures, text
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Picture, Section
from adaptive.reporting.documents.saving import report_paths, save_report
from adaptive.reporting.formats import SIMULATED, SOFTWARE


def write_barrier_report(
    analysis: BarrierAnalysis, out: str | Path | Sequence[str | Path], *, tables: str | Path | None = None
) -> tuple[Path, ...]:
    """Write each .html or .pdf file in `out`, and the tables as CSV in the folder `tables`."""
    paths, settings = report_paths(out), analysis._settings
    life_table = Picture.of(
        figures.plot_life_table(analysis),
        "The cumulative risk of pregnancy, with 95% intervals.",
        "Cumulative pregnancies by cycle, for each arm.",
    )
    sections = [
        Section("Summary", list(_summary(analysis))),
        Section("Cycles", [text.cycles_table(analysis), *([Bullets(analysis.notes)] if analysis.notes else [])]),
        Section("Sensitivity", [text.sensitivity_table(analysis)]),
        Section("Life table", [life_table, text.life_table(analysis)]),
        Section("Methods", [Bullets(list(_methods(settings)))]),
    ]
    document = Document(settings.name, "Efficacy for each act", SIMULATED * settings.simulated, [SOFTWARE], sections)
    return save_report(document, paths, tables, "barrier")


def _summary(analysis: BarrierAnalysis) -> Iterator[Block]:
    if analysis.fit["message"]:
        yield Paragraph(analysis.fit["message"], "alert")
    if sentences := list(text.findings(analysis)):
        yield Paragraph(" ".join(sentences), "lead")
    yield text.fit_table(analysis)
    if analysis.fit["risk_by_day"]:
        yield Picture.of(
            figures.plot_risks(analysis),
            (
                "The risk of pregnancy from one act in a viable cycle, with 95% intervals. "
                "The right panel has a log scale."
            ),
            "The risk by cycle day, with no method and with each method.",
        )


def _methods(settings: BarrierSettings) -> Iterator[str]:
    yield (
        "The model is that of Dominik, Zhou and Cai (Statistics in Medicine 2001, 20:3279–3294). "
        "A cycle is viable with "
        "chance A, and then each act may cause a pregnancy, with log odds that depend on the method and fall on either "
        "side of the last follicular day. The variance is a sandwich by couple."
    )
    yield (
        "A cycle runs from the first day of one bleeding episode to the day before the next. "
        "An episode has two or more "
        "bleeding days, at most one day apart; "
        f"spotting {'counts' if settings.spotting_is_bleeding else 'does not count'}."
    )
    moved = (
        f" Every such day was then moved {counted(abs(settings.shift), 'day')} "
        f"{'later' if settings.shift > 0 else 'earlier'}."
    )
    yield (
        "Where it is not measured, the last follicular day is the cycle's length less 15. For a cycle that ends in "
        "pregnancy it is the previous cycle's, or day 14." + moved * bool(settings.shift)
    )
    yield (
        "This is not an analysis by intention to treat: "
        "couples choose when to use a method, and the model assumes that "
        "the choice says nothing about their fertility."
    )
