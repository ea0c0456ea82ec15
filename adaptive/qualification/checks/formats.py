"""The same made-up data, as other programs save them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyreadstat

from adaptive.analysis.files import analyse
from adaptive.qualification.bench import Bench
from adaptive.qualification.checks.analyses import design_of, patients
from adaptive.qualification.observations import Observations, refused, same


def reading(bench: Bench) -> Observations:
    data, design = patients(), design_of("ndlm")
    as_text = partial(data.to_csv, index=False)
    writers: dict[str, tuple[str, Callable[[Path], object]]] = {
        "CSV": ("commas.csv", as_text),
        "CSV with semicolons and decimal commas": ("semicolons.csv", partial(as_text, sep=";", decimal=",")),
        "Text with tabs, in UTF-16": ("tabs.txt", partial(as_text, sep="\t", encoding="utf-16")),
        "Excel": ("book.xlsx", partial(data.to_excel, index=False)),
        "SAS transport": ("sas.xpt", lambda path: pyreadstat.write_xport(data, str(path), file_format_version=5)),
        "Stata": ("stata.dta", partial(data.to_stata, write_index=False)),
        "SPSS": ("spss.sav", lambda path: pyreadstat.write_sav(data, str(path))),
    }
    means = [round(mean, 4) for mean in data.groupby("dose")["change"].mean()]
    for form, (name, write) in writers.items():
        write(bench.scratch / name)
        arms = analyse(bench.scratch / name, design).arms
        yield same(f"{form}: the arms' means", means, [arm.raw_mean and round(arm.raw_mean, 4) for arm in arms])
    slipped = data.astype(str)
    slipped.loc[4, "change"] = "1O.5"
    slipped.to_csv(path := bench.scratch / "slipped.csv", index=False)
    yield refused("A letter O for a zero in row 6", "row 6", lambda: analyse(path, design))
