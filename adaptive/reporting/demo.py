"""The demonstration: DexFEM simulated, and one of its trials in detail."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from adaptive.conduct.rehearsal import rehearse
from adaptive.conduct.store import holds_trial
from adaptive.conduct.trial import Trial
from adaptive.conduct.verification import Verification
from adaptive.design.files import load_design, load_scenarios, shipped_file
from adaptive.output import write_text
from adaptive.parallel.runner import Progress
from adaptive.reporting.figures.analysis import plot_analysis
from adaptive.reporting.figures.simulation import plot_replay, plot_simulation
from adaptive.reporting.reports.writing import write_report
from adaptive.simulation.replay import Replay
from adaptive.studies.export import save_frame
from adaptive.studies.simulate import replay, simulate

REHEARSAL = "rehearsal"
_DESIGN, _TRUTHS = "dexfem.toml", "dexfem_truths.toml"


@dataclass(frozen=True, eq=False)
class Demo:
    """What the demonstration found and wrote."""

    results: xr.Dataset
    replay: Replay
    rehearsal: Verification
    files: tuple[Path, ...]
    reports: tuple[Path, ...]


def run_demo(
    out: str | Path, *, trials: int = 10_000, jobs: int | None = None, progress: Progress | None = None
) -> Demo:
    """Simulate DexFEM under its six truths, replay one trial, rehearse it live, and save figures and files in `out`."""
    folder, design, truths = (
        Path(out),
        load_design(shipped_file(_DESIGN)),
        load_scenarios(shipped_file(_TRUTHS)),
    )
    for name in (_DESIGN, _TRUTHS):
        if not (folder / name).exists():  # a copy that is there may have been edited
            write_text(folder / name, shipped_file(name).read_text(encoding="utf-8"))
    results = simulate(design, truths, trials=trials, jobs=jobs, progress=progress)
    course = replay(design, next(truth for truth in truths if truth.name == "sigmoid"))
    names = ("operating_characteristics.png", "one_trial.png", "final_analysis.png", "simulated_patients.csv")
    overview, one_trial, final, patients = (folder / name for name in names)
    plot_simulation(results, overview)
    plot_replay(course, one_trial)
    plot_analysis(course.final, final)
    save_frame(course.patients, patients)
    files = (overview, one_trial, final, patients, folder / _DESIGN, folder / _TRUTHS, folder / REHEARSAL)
    reports = (*write_report("design", results, folder / "design_report.html"), *_rehearse(folder, course))
    return Demo(results, course, Trial(folder / REHEARSAL).verify(), files, reports)


def _rehearse(folder: Path, course: Replay) -> Iterator[Path]:
    """Leave a rehearsal at its third adaptation, and run another to the end. The reports are quick drafts."""
    trial, user = Trial(folder / REHEARSAL), "simulated statistician"
    if not holds_trial(trial.folder):  # one that is there may have been practised on
        rehearse(trial.folder, course.design, course.scenario, until=course.design.allocation.adapt_after[2])
        trial.adapt(user=user)
    yield from write_report("open", trial.folder, folder / "open_report.html", user=user)
    yield from write_report("closed", trial.folder, folder / "closed_report.pdf", user=user, mcmc=False)
    with TemporaryDirectory() as finished:
        rehearse(finished, course.design, course.scenario).lock(user=user)
        yield from write_report("final", finished, folder / "final_report.pdf", user=user, mcmc=False)
