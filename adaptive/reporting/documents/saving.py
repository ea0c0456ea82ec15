"""A document as one self-contained file, and its tables as CSV files."""

import json
import re
from base64 import b64encode
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import jinja2
import matplotlib as mpl

from adaptive.errors import InputError
from adaptive.output import replacing, write_csv
from adaptive.reporting.documents.model import Document

_HERE = Path(__file__).parent
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


def check_report_name(path: Path) -> None:
    """Refuse a name that says no format."""
    if path.suffix.lower() not in (".html", ".pdf"):
        raise InputError(f"{path}: a report's name should end in .html or .pdf.")


def report_paths(out: str | Path | Sequence[str | Path]) -> list[Path]:
    """One name or several, checked before the slow work and not after it."""
    paths = [Path(out)] if isinstance(out, str | Path) else list(map(Path, out))
    for path in paths:
        check_report_name(path)
    return paths


def save_report(
    document: Document, paths: Sequence[Path], tables: str | Path | None, prefix: str, private: bool = False
) -> tuple[Path, ...]:
    """As each of `paths`, and its tables in the folder `tables`. Returns all that was written."""
    for path in paths:
        save_document(document, path, private)
    return (*paths, *(save_tables(document, Path(tables), prefix, private) if tables else ()))


def save_document(document: Document, path: Path, private: bool) -> None:
    """As HTML or as PDF, by the name."""
    check_report_name(path)
    content = as_pdf(document) if path.suffix.lower() == ".pdf" else as_html(document).encode()
    with replacing(path, private) as scratch:
        scratch.write_bytes(content)


def as_html(document: Document) -> str:
    """With no script, and nothing to fetch."""
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["base64"] = lambda text: b64encode(text.encode()).decode()
    return templates.from_string((_HERE / "report.html").read_text(encoding="utf-8")).render(document.to_dict())


def as_pdf(document: Document) -> bytes:
    """The text reaches Typst as JSON data, and never as source."""
    import typst

    source, fonts = (
        (_HERE / "report.typ").read_bytes(),
        typst.Fonts(font_paths=[Path(mpl.get_data_path()) / "fonts" / "ttf"]),
    )
    return typst.compile(
        source, font_paths=fonts, format="pdf", sys_inputs={"document": json.dumps(document.to_dict())}
    )


def save_tables(document: Document, folder: Path, prefix: str, private: bool) -> list[Path]:
    """Numbered as in the document, with the same digits."""
    paths = [folder / f"{prefix}_table_{number:02}.csv" for number in range(1, len(document.tables) + 1)]
    for table, path in zip(document.tables, paths, strict=True):
        rows = ([Decimal(cell) if _PLAIN_NUMBER.fullmatch(cell) else cell for cell in row] for row in table.rows)
        write_csv(path, [" ".join(header.split()) for header in table.header], rows, private)
    index = zip((path.name for path in paths), document.tables, strict=True)
    lines = ((name, table.title, table.note, document.marking) for name, table in index)
    write_csv(contents := folder / f"{prefix}_tables.csv", ["file", "title", "note", "marking"], lines, private)
    return [*paths, contents]
