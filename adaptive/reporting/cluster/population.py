"""The annex's tables of who took part, and of adverse events."""

from collections.abc import Iterator, Sequence
from typing import Any

from adaptive.companions.cluster.plan.running import ClusterResults
from adaptive.reporting.documents.model import Block, Paragraph
from adaptive.reporting.formats import NO_VALUE, TextTable, on_scale, share


def _rows(found: dict[str, Any]) -> Iterator[list[str]]:
    name, counts = found["name"], found["n"]
    if found["style"] == "levels":
        yield [name, "", "", ""]
        yield from ([f"– {level}", *map(share, own, counts)] for level, own in found["levels"].items())
    elif found["style"] == "share":
        yield [name, *(share(round((mean or 0) * n), n) for mean, n in zip(found["mean"], counts, strict=True))]
    else:
        keys = ("mean", "sd") if found["style"] == "mean" else ("median", "q1", "q3")
        cells = [[on_scale(found[key][place], found["sd"][0] or 1) for key in keys] for place in range(3)]
        label = f"{name}, {'mean (SD)' if found['style'] == 'mean' else 'median (IQR)'}"
        yield [label, *(f"{middle} ({' to '.join(spread)})" for middle, *spread in cells)]
    if found["missing"][0]:
        yield ["– missing", *(f"{count:,}" for count in found["missing"])]


def _baseline_table(
    title: str, noun: str, described: Sequence[dict[str, Any]], arms: Sequence[str]
) -> Iterator[TextTable]:
    if described:
        totals = [f"{n + missing:,}" for n, missing in zip(described[0]["n"], described[0]["missing"], strict=True)]
        yield TextTable(
            title, ["", "Total", *arms], [[noun, *totals], *(row for each in described for row in _rows(each))]
        )


def baseline_tables(results: ClusterResults) -> Iterator[TextTable]:
    """No tests: any difference at baseline is chance."""
    yield from _baseline_table("Clusters at baseline", "Clusters", results.clusters, results.arms)
    for key, title in (("characteristics", "{} at baseline"), ("outcomes", "{}: outcomes at baseline")):
        for cohort in results.cohorts:
            yield from _baseline_table(title.format(cohort["name"]), "Participants", cohort[key], results.arms)


def safety_blocks(results: ClusterResults) -> Iterator[Block]:
    """Shares are of everyone enrolled, so a stratum's row has counts alone."""
    if not results.adverse_events:
        yield Paragraph(
            "The plan names no file of adverse events." if results.adverse_events is None else "The file lists none."
        )
        return
    for serious, title in ((True, "Serious adverse events"), (False, "Other adverse events")):
        found = [each for each in results.adverse_events if each["serious"] == serious]
        groups, rows = ["Total", *results.arms][: len(found[0]["events"])], []
        for each in found:
            label = f"Any, in {each['stratum']}" if each["stratum"] else f"– {each['term']}" if each["term"] else "Any"
            people = [
                f"{count:,}" if each["stratum"] else share(count, total) if total else NO_VALUE
                for count, total in zip(each["participants"], [sum(results.enrolled), *results.enrolled], strict=False)
            ]
            rows.append(
                [label, *(cell for pair in zip(map(str, each["events"]), people, strict=True) for cell in pair)]
            )
        note = "Percentages are of all who were enrolled." + " The arms are pooled while masked." * (len(groups) == 1)
        yield TextTable(
            title, ["", *(f"{group}\n{kind}" for group in groups for kind in ("events", "participants"))], rows, note
        )
