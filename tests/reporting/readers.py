"""Reading a report back."""

from bs4 import BeautifulSoup
from pypdf import PdfReader


class Page:
    def __init__(self, path):
        self.soup = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        self.text = " ".join(self.soup.body.get_text(" ").split())
        self.first = " ".join(self.soup.section.get_text(" ").split())

    def rows(self, title):
        table = next(each for each in self.soup("table") if title in each.caption.text)
        return [[cell.text for cell in row("td")] for row in table.tbody("tr")]

    def labelled(self, title):
        return {label: cells for label, *cells in self.rows(title)}


def pdf_pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def number(cell):
    return float(cell.split()[0].strip("<>%").replace(",", ""))
