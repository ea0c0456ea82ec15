"""From a trial or a run to a report's files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, get_args

import xarray as xr

from adaptive.conduct.ledger import Ledger
from adaptive.conduct.sites import known_site
from adaptive.errors import InputError
from adaptive.reporting.documents.model import Document
from adaptive.reporting.documents.saving import report_paths, save_report
from adaptive.seeds import checked_seed

Report = Literal["open", "closed", "final", "design"]
RERUNS = 10_000


def write_report(
    kind: Report,
    source: str | Path | xr.Dataset,
    out: str | Path | Sequence[str | Path],
    *,
    user: str | None = None,
    tables: str | Path | None = None,
    mcmc: bool = True,
    seed: int = 1,
    reruns: int = RERUNS,
    site: str | None = None,
) -> tuple[Path, ...]:
    """Write a report as each .html or .pdf file in `out`, and its tables as CSV in the folder `tables`.

    `source` is a trial's folder, which needs `user`; or, for "design", a run's folder or results. Without `mcmc`, the
    parts that need it are left out, and say so. `reruns` are those of the final report's re-randomisation test.
    An open report for one `site` names no other site's patient.
    """
    paths = report_paths(out)
    if kind not in get_args(Report):
        raise InputError(f"The report should be open, closed, final or design (found {kind!r}).")
    if site is not None and kind != "open":
        raise InputError("Only the open report can be made for one site.")
    if kind == "design":
        from adaptive.reporting.reports.design import design_report
        from adaptive.studies.saved import load_results

        document = design_report(source if isinstance(source, xr.Dataset) else load_results(source))
    elif isinstance(source, xr.Dataset):
        raise InputError(f"The {kind} report needs a trial's folder.")
    else:
        document = _of_trial(kind, Path(source), user or "", mcmc, checked_seed(seed), reruns, site)
    return save_report(document, paths, tables, kind, private=kind in ("closed", "final"))


def _of_trial(kind: Report, folder: Path, user: str, mcmc: bool, seed: int, reruns: int, site: str | None) -> Document:
    """The trial is held only to record this; the slow work is done on a state of its own."""
    from adaptive.conduct.verification import verify
    from adaptive.reporting.reports.closed import closed_report
    from adaptive.reporting.reports.final import final_report
    from adaptive.reporting.reports.open import open_report

    with Ledger(folder).writing(user) as writer:
        if kind == "final" and not writer.state.locked:
            raise InputError("The final report needs a locked trial; lock it first.")
        site = None if site is None else known_site(writer.state, site)
        writer.record(
            "export", {"what": f"the {kind} report" + f" for {site}" * bool(site), "unblinded": kind != "open"}
        )
    if kind == "open":
        writer.state.scope = site
        return open_report(writer.state)
    if kind == "closed":
        return closed_report(writer.state, verify(folder), mcmc, seed)
    return final_report(writer.state, verify(folder), mcmc, seed, reruns)
