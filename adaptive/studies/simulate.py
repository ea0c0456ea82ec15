"""One design against some scenarios."""

from pathlib import Path

import xarray as xr

from adaptive.design.design import Design
from adaptive.design.files import Scenarios, as_design, as_scenarios
from adaptive.design.scenario import Scenario
from adaptive.parallel.runner import Progress
from adaptive.simulation.case import by_key, case_of, cases_of, caveats
from adaptive.simulation.characteristics import Tally, characteristics_dataset, trials_dataset
from adaptive.simulation.history import TrialResults
from adaptive.simulation.replay import Replay, replay_case
from adaptive.studies.export import save_dataset
from adaptive.studies.folder import Where, open_run
from adaptive.studies.provenance import attributes, identity_of


def simulate(
    design: Design | str | Path,
    scenarios: Scenarios,
    *,
    trials: int = 10_000,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    keep_trials: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The operating characteristics of `trials` trials of each scenario, with Monte Carlo errors.

    `jobs` is the number of cores, by default all; `scheduler` is the address of a Dask cluster to use instead.
    `out` is a folder for NetCDF and CSV files, in which an interrupted or longer run picks up where it left off.
    `keep_trials` adds each trial's own results. `progress` is called with (trials done, trials to do).
    """
    design, scenarios = as_design(design), as_scenarios(scenarios)
    cases = cases_of(design, scenarios, seed)
    identity = identity_of("simulation", design, scenarios, seed)
    tallies = [Tally(case) for case in cases]
    kept: list[list[TrialResults]] = [[] for _ in cases]
    with open_run(Where(out, jobs, scheduler, progress), trials, identity) as runner:
        for key, arrays in runner.run(by_key(cases)):
            for index in (index for index, case in enumerate(cases) if case.key == key):
                tallies[index].add(TrialResults(**arrays))
                kept[index] += [TrialResults(**arrays)] if keep_trials else []
    results = characteristics_dataset(tallies, "scenario")
    results = results.assign_coords(scenario=[scenario.name for scenario in scenarios])
    if keep_trials:
        results.update(trials_dataset(cases, kept))
    results.attrs = attributes(identity | {"trials": int(trials)}, caveats(cases))
    if out is not None:
        save_dataset(results, Path(out), ["scenario"])
    return results


def replay(design: Design | str | Path, scenario: Scenario, *, trial: int = 1, seed: int = 1) -> Replay:
    """Trial number `trial`, counted from 1, exactly as `simulate` runs it with this seed."""
    return replay_case(case_of(as_design(design), scenario, seed), trial)
