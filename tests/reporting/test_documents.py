from adaptive.reporting.documents.model import Document, Section
from adaptive.reporting.documents.saving import save_document
from adaptive.reporting.formats import TextTable
from tests.reporting.readers import pdf_pages


def test_a_table_that_runs_over_a_page_is_named_on_each(tmp_path):
    tables = [TextTable(name, ["Row", "n"], [[f"{name}-{row}", "1"] for row in range(70)]) for name in ("Ash", "Elm")]
    save_document(Document("Trial", "Report", "", [("Seed", "1")], [Section("All", tables)]), tmp_path / "a.pdf", False)
    pages = pdf_pages(tmp_path / "a.pdf")
    for number, name in enumerate(("Ash", "Elm"), 1):
        first, *later = [page for page in pages if f"{name}-" in page]
        assert f"Table {number}. {name} " in first
        assert f"{name}, continued" not in first
        assert later
        assert all(f"Table {number}. {name}, continued" in page for page in later)
