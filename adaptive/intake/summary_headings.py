"""What the columns of a table of arms hold, by the headers that papers and statistics packages give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from adaptive.intake.cells import folded, header_key
from adaptive.intake.numbers import missing_cells, plain_signs
from adaptive.intake.table import Column, Table
from adaptive.intake.units import split_header

N, MEAN, SD, SE, LOWER, UPPER, LIMITS, DIFFERENCE = "n", "mean", "sd", "se", "lower", "upper", "limits", "difference"
UNKNOWN = "unknown"
SPREADS = (SD, SE, LOWER, UPPER)

_WORDS = {
    DIFFERENCE: r"diff\w*|vs|versus|ratio|contrast|effect|placebo (?:adjusted|corrected|subtracted)",
    "other": r"median|iqr|range|quartiles?|geometric|p ?value",
    SE: r"sem?|s e(?: m)?|st(?:d|andard)? ?err(?:ors?)?(?: of (?:the )?mean)?",
    SD: r"sd|s d|st(?:d|andard)? ?dev(?:iations?)?|std",
    MEAN: r"(?:ls ?|least squares? |adj(?:usted)? |em)?means?|lsm|average|avg|estimate",
    LOWER: r"lower(?:cl|ci)?|low|lclm?|lci|ll|lb",
    UPPER: r"upper(?:cl|ci)?|high|uclm?|uci|ul|ub",
    LIMITS: r"ci|cl|conf(?:idence)?(?: (?:intervals?|limits?|int))?|limits?|bounds?",
}
_STATISTIC = re.compile(r"\b(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _WORDS.items()) + r")\b")
_PEOPLE = r"(?:patients|subjects|participants|obs(?:ervations)?)"
_COUNT = re.compile(
    rf"(?:(.*) )?n|(?:(?:n|no|number) (?:of )?)?{_PEOPLE}|sample size|count"
    rf"|(?:n|number|{_PEOPLE}) (?:analy[sz]ed|evaluable|assessed|with data)\b.*"
)
_LEVEL = re.compile(r"(?<![\d.])(80|90|95|97\.5|99)(?![\d.])(?! ?(?:mg|day))")
_FILLER = re.compile(r"\b(?:of|the|in|for)\b|[^\w ]")
_NUMBER = r"[-+]?(?:\d{1,3}(?:[, ]\d{3})+\.\d+|\d+(?:[.,]\d+)?|\.\d+)%?"
_BETWEEN = r"(?: ?(?:[(\[;,]|±|\+/?-|to|-) ?| )"
_PRINTED = {count: re.compile(rf"[(\[]? ?{_BETWEEN.join([f'({_NUMBER})'] * count)} ?[)\]]?") for count in (1, 2, 3)}


@dataclass(frozen=True)
class Heading:
    """One statistic. `subject` is what else its header says, such as 'baseline', and `level` is of an interval."""

    statistic: str
    column: Column
    place: int
    subject: str
    level: float | None = None


def names_a_mean(header: str) -> bool:
    """Such as 'LS mean (SE)'."""
    return MEAN in _named(header)[0]


def headings_of(table: Table, outcome: str) -> list[Heading]:
    """From left to right. A cell such as '0.50 (0.83)' gives two. The outcome's own column is a mean."""
    found: list[Heading] = []
    for place, column in enumerate(table.columns):
        statistics, subject, level = _named(column.title)
        if found and _is_upper_half(found[-1], column, place):
            found[-1:] = [replace(found[-1], statistic=LOWER), replace(found[-1], statistic=UPPER, column=column)]
        elif DIFFERENCE in statistics:
            found.append(Heading(DIFFERENCE, column, place, subject))
        elif not statistics and {header_key(outcome), "baseline"} & column.other_names:
            found.append(Heading(MEAN, column, place, subject))
        elif not statistics:
            found.append(Heading(UNKNOWN, column, place, subject))
        elif "other" not in statistics:
            parts = _parts(table, column, statistics)
            found += [Heading(statistic, part, place, subject, level) for statistic, part in parts]
    return found


def _named(title: str) -> tuple[list[str], str, float | None]:
    """The statistics that a header names, the rest of its words, and any confidence level."""
    text = header_key(split_header(title)[0])
    level = _LEVEL.search(text)
    text = " ".join(re.sub(r"[.\-,]", " ", _LEVEL.sub(" ", text)).split())
    if count := _COUNT.fullmatch(re.sub(r"[()]", "", text)):
        return [N], count[1] or "", None
    statistics = list(dict.fromkeys(str(match.lastgroup) for match in _STATISTIC.finditer(text)))
    if {LOWER, UPPER} <= set(statistics):
        statistics = [*(each for each in statistics if each not in (LOWER, UPPER, LIMITS)), LIMITS]
    elif {LOWER, UPPER} & set(statistics):
        statistics = [each for each in statistics if each != LIMITS]
    if statistics == [MEAN, "other"] and "range" in text:
        statistics = [MEAN]
    subject = " ".join(_FILLER.sub(" ", _STATISTIC.sub(" ", text)).split())
    return statistics, subject, float(level[1]) / 100 if level else None


def _is_upper_half(before: Heading, column: Column, place: int) -> bool:
    """'95% CI' may stand over two columns."""
    return before.statistic == LIMITS and before.place == place - 1 and column.header in ("", before.column.header)


def _parts(table: Table, column: Column, statistics: Sequence[str]) -> list[tuple[str, Column]]:
    """'Change (SD)' may hold a mean too, and 'SE of mean' may not: the cells tell."""
    spread = next((each for each in statistics if each != MEAN), None)
    if spread not in (SD, SE, LIMITS):
        return [(spread or MEAN, column)]
    own = [LOWER, UPPER] if spread == LIMITS else [spread]
    missing = missing_cells(column, table.options)
    texts = [plain_signs(folded(cell)).strip("*†‡§ ") for code, cell in enumerate(column.cells) if not missing[code]]
    if any(map(_PRINTED[1].fullmatch, texts)) and not any(map(_PRINTED[len(own) + 1].fullmatch, _apart(texts))):
        return [(spread, _pieces(table, column, 1)[0])]
    with_mean = any(map(_PRINTED[len(own) + 1].fullmatch, _apart(texts))) and (MEAN in statistics or spread != LIMITS)
    names = [MEAN] * with_mean + own
    return list(zip(names, _pieces(table, column, len(names)), strict=True))


def _apart(texts: Sequence[str]) -> list[str]:
    """Those that are not one number, though its decimal comma could part two."""
    return [text for text in texts if not _PRINTED[1].fullmatch(text)]


def _pieces(table: Table, column: Column, count: int) -> list[Column]:
    """A cell that doesn't come apart stays whole in the first, which then finds it to be no number."""
    cells = []
    for cell in column.cells:
        text = plain_signs(folded(cell)).strip("*†‡§ ")
        match = _PRINTED[count].fullmatch(text) if isinstance(cell, str) else None
        is_short = count > 1 and _PRINTED[1].fullmatch(text)
        cells.append(match.groups() if match and not is_short else (cell, *[""] * (count - 1)))
    return [replace(column, cells=[parts[place] for parts in cells]) for place in range(count)]
