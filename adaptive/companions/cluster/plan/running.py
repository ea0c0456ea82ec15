"""From a plan file to all its results."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from statsmodels.stats.multitest import multipletests

from adaptive.companions.cluster.plan import describing
from adaptive.companions.cluster.plan.data import read_members, read_trial
from adaptive.companions.cluster.plan.days import read_days
from adaptive.companions.cluster.plan.outcomes import OutcomeResults, analyse_days, prepare_outcome
from adaptive.companions.cluster.plan.safety import adverse_events
from adaptive.companions.cluster.plan.settings import Plan, load_plan
from adaptive.errors import InputError

_FLAGS = "In a plan, such options are keys: sheet, where and skip_rows beside the file, and the rest under [reading]."


@dataclass(frozen=True, kw_only=True)
class ClusterResults:
    """Effects are of the second of `arms` against the first. `key` says what A and B stood for, once unmasked."""

    masked: bool
    arms: tuple[str, str]
    key: dict[str, str] | None
    clusters: list[dict[str, Any]]
    cohorts: list[dict[str, Any]]
    outcomes: list[OutcomeResults]
    adverse_events: list[dict[str, Any]] | None
    enrolled: list[int]
    notes: tuple[str, ...]
    _plan: Plan = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in asdict(self).items() if not key.startswith("_")}


def run_cluster_plan(plan: str | Path, *, unmask: bool = False, jobs: int | None = None) -> ClusterResults:
    """Every analysis in a plan file. The arms are A and B, and whatever would tell them apart is withheld, until
    `unmask`."""
    try:
        return _run(load_plan(plan), Path(plan).parent, unmask, jobs)
    except InputError as error:
        raise InputError(f"{error}\n{_FLAGS}" if " --" in str(error) else str(error)) from None


def _run(settings: Plan, folder: Path, unmask: bool, jobs: int | None) -> ClusterResults:
    trial = read_trial(settings, folder, unmask)
    cohorts = {each.name: read_members(trial, each) for each in settings.cohort}
    # All the files are read before the slow part, so that a fault in the last one shows at once.
    clusters = describing.cluster_baseline(trial, list(cohorts.values()))
    people = [
        {"name": name, "flow": describing.flow(members), **describing.cohort_baseline(members)}
        for name, members in cohorts.items()
    ]
    events, event_notes = (
        adverse_events(trial, list(cohorts.values()), settings.adverse_events)
        if settings.adverse_events
        else (None, [])
    )
    days = read_days(cohorts[settings.cohort_name(settings.diary.cohort)], settings.diary) if settings.diary else None
    prepared = [prepare_outcome(cohorts[settings.cohort_name(each.cohort)], each, jobs) for each in settings.outcome]
    outcomes = [run() for run in prepared]
    outcomes += [analyse_days(sample, days[1]) for sample in days[0]] if days else []
    _adjust_primaries([each for each in outcomes if each.primary])
    notes = [
        note for table in (trial.table, *(each.table for each in cohorts.values())) for note in table.findings.notes
    ]
    return ClusterResults(
        masked=not unmask,
        arms=trial.arms,
        key=trial.key,
        clusters=clusters,
        cohorts=people,
        outcomes=outcomes,
        adverse_events=events,
        enrolled=describing.enrolled(list(cohorts.values())),
        notes=tuple(dict.fromkeys([*notes, *(days[2] if days else ()), *event_notes])),
        _plan=settings,
    )


def _adjust_primaries(primaries: list[OutcomeResults]) -> None:
    """By Benjamini and Hochberg. One that has no result still counts among the tests."""
    if primaries:
        adjusted = multipletests([each.main.p_value if each.main else 1.0 for each in primaries], method="fdr_bh")[1]
        for each, p_value in zip(primaries, adjusted.tolist(), strict=True):
            each.adjusted_p_value = p_value if each.main else None
