"""What a report is made of. All text is plain: no form of the document reads markup in it."""

import io
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import matplotlib as mpl
from matplotlib.figure import Figure

from adaptive.reporting.figures.style import STYLE
from adaptive.reporting.formats import TextTable


@dataclass(frozen=True)
class Paragraph:
    """A "lead" or an "alert" is boxed; "code" keeps its lines."""

    text: str
    style: Literal["plain", "lead", "alert", "note", "code", "subheading"] = "plain"


@dataclass(frozen=True)
class Bullets:
    """A list."""

    points: Sequence[str]


@dataclass(frozen=True)
class Picture:
    """A figure, with a caption for all readers and `alt` for those who can't see it."""

    svg: str
    caption: str
    alt: str

    @classmethod
    def of(cls, figure: Figure, caption: str, alt: str) -> "Picture":
        """The same figure always gives the same text. Its letters are outlines, so it needs no font."""
        with mpl.rc_context(STYLE | {"svg.hashsalt": "adaptive", "svg.fonttype": "path"}):
            figure.savefig(
                buffer := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
            )
        svg = re.sub(r"<!--.*?-->", "", buffer.getvalue()[buffer.getvalue().index("<svg") :], flags=re.DOTALL)
        return cls(re.sub(r"\s+", " ", svg), caption, alt)


@dataclass(frozen=True)
class Signatures:
    """A line for each role's name, signature and date, below boxes to tick."""

    choices: Sequence[str]
    roles: Sequence[str]


Block = Paragraph | Bullets | TextTable | Picture | Signatures


@dataclass(frozen=True)
class Section:
    """A heading and its blocks."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """The first section has the first page to itself. `marking` stands on every page."""

    title: str
    subtitle: str
    marking: str
    facts: Sequence[tuple[str, str]]
    sections: Sequence[Section]

    @property
    def tables(self) -> list[TextTable]:
        """In the order of their numbers."""
        return [block for section in self.sections for block in section.blocks if isinstance(block, TextTable)]

    def to_dict(self) -> dict[str, Any]:
        """For the templates: each block says its kind, and tables and pictures their numbers."""
        counts: dict[str, int] = {}

        def tagged(block: Block) -> dict[str, Any]:
            kind = type(block).__name__
            counts[kind] = counts.get(kind, 0) + 1
            return {"kind": kind, "number": counts[kind], **asdict(block)}

        sections = [{"title": each.title, "blocks": list(map(tagged, each.blocks))} for each in self.sections]
        return {**vars(self), "sections": sections}
