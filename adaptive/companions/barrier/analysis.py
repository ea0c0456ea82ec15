"""A barrier trial's diaries, analysed by the per-act model and by life table."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adaptive.companions.barrier.cycles import (
    EMERGENCY,
    INCOMPLETE_ACT,
    NO_ACT,
    NO_CYCLE,
    UNFINISHED,
    USUAL_LENGTHS,
    find_cycles,
)
from adaptive.companions.barrier.fitting import USUAL_VIABILITY
from adaptive.companions.barrier.life_table import life_table, logrank_p
from adaptive.companions.barrier.model import Variant, analysed, fit_variant
from adaptive.companions.barrier.reading import CoitalDiary, read_coital_diary
from adaptive.companions.barrier.settings import BarrierSettings
from adaptive.companions.diary.days import split_moments
from adaptive.companions.saving import records
from adaptive.design.files import as_settings
from adaptive.errors import InputError, counted
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source

_CYCLE_COLUMNS = [
    "length",
    "pregnant",
    "acts",
    "unprotected_acts",
    "missing_days",
    "emergency",
    "measured_day",
    "imputed_day",
]


@dataclass(frozen=True, kw_only=True, eq=False)
class BarrierAnalysis:
    """`fit` and each of `sensitivity` have a `status`; see docs/barrier.md. `cycles` has those left out too."""

    fit: dict[str, Any]
    sensitivity: list[dict[str, Any]]
    timing: str
    arms: pd.DataFrame
    left_out: pd.DataFrame
    life_table: pd.DataFrame
    logrank_p: float | None
    cycles: pd.DataFrame
    notes: tuple[str, ...]
    _settings: BarrierSettings = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: all but `cycles`."""
        plain = {name: getattr(self, name) for name in ("fit", "sensitivity", "timing", "logrank_p")}
        tables = {name: records(getattr(self, name)) for name in ("arms", "left_out", "life_table")}
        return plain | tables | {"notes": list(self.notes)}


def analyse_barrier(
    data: Source,
    settings: BarrierSettings | str | Path | None = None,
    *,
    participants: Source | None = None,
    acts: Source | None = None,
    options: ReadOptions | None = None,
) -> BarrierAnalysis:
    """Each method's protection for one act, from a diary with a row a day. `acts` is a file with a row an act."""
    settings = as_settings(BarrierSettings, settings)
    diary = read_coital_diary(data, settings, participants, acts, options)
    cycles = find_cycles(diary, settings)
    cycles["arm"] = diary.arm.array[cycles["owner"].to_numpy()]
    main = _main_variant(cycles, settings, diary)
    shown = cycles.assign(
        left_out=cycles["left_out"].mask(
            cycles["left_out"].isna() & cycles["emergency"] & main.exclude_emergency, EMERGENCY
        )
    )
    used, left_out = analysed(cycles, main), _left_out(diary, shown)
    if used.empty:
        counts = left_out.groupby("reason")["cycles"].sum()
        why = "; ".join(f"{reason.lower()}: {count:,}" for reason, count in counts.items() if count)
        raise InputError(f"{diary.source} has no cycle to analyse ({why or 'no two bleeding days make an episode'}).")
    fit = fit_variant(diary, cycles, main, with_risks=True)
    # What only the model lacks is no reason to leave a cycle, least of all a pregnancy, out of the life table.
    followed = analysed(
        cycles.assign(left_out=cycles["left_out"].mask(cycles["left_out"].isin([INCOMPLETE_ACT, NO_ACT]))), main
    )
    early = followed[followed["cycle"] <= settings.life_table_cycles]
    return BarrierAnalysis(
        fit=fit,
        sensitivity=[
            {"analysis": name, **fit_variant(diary, cycles, variant)}
            for name, variant in _variants(main, fit["status"] == "converged", cycles, settings).items()
        ],
        timing="measured" if main.measured else "imputed",
        arms=_arms(diary, used),
        left_out=left_out,
        life_table=_life_tables(early, cycles[cycles["left_out"] == UNFINISHED]),
        logrank_p=logrank_p(early["cycle"].to_numpy(), early["pregnant"].to_numpy(), early["arm"].cat.codes.to_numpy()),
        cycles=_listed(diary, shown),
        notes=(*diary.notes, *_notes(used, left_out, main)),
        _settings=settings,
    )


def _main_variant(cycles: pd.DataFrame, settings: BarrierSettings, diary: CoitalDiary) -> Variant:
    is_measured = bool(cycles["measured_day"].notna().any())
    if settings.timing == "measured" and not is_measured:
        raise InputError(
            f"{diary.source} marks no day under '{settings.columns.ovulation}' or '{settings.columns.last_follicular}'."
        )
    if settings.exclude_emergency and diary.emergency is None:
        raise InputError(
            f"{diary.source} has no column '{settings.columns.emergency}', so no cycle can be excluded for it."
        )
    return Variant(
        settings.viability, is_measured and settings.timing != "imputed", settings.shift, settings.exclude_emergency
    )


def _variants(main: Variant, converged: bool, cycles: pd.DataFrame, settings: BarrierSettings) -> dict[str, Variant]:
    """If A can't be estimated it won't be with another day either, so the rest then fix it."""
    found = {
        f"A fixed at {value:g}": replace(main, viability=value)
        for value in settings.other_viabilities
        if value != main.viability
    }
    found |= {"A estimated": replace(main, viability=None)} if main.viability else {}
    base, suffix = main, ""
    if not converged and main.viability is None:
        base, suffix = replace(main, viability=USUAL_VIABILITY), f", A = {USUAL_VIABILITY}"
    rest = {
        "One day earlier": replace(base, shift=main.shift - 1),
        "One day later": replace(base, shift=main.shift + 1),
        **({"Imputed days": replace(base, measured=False)} if main.measured else {}),
        "One act a day": replace(base, collapsed=True),
        "With first act of the day": replace(base, first_act=True),
    }
    if cycles["emergency"].any():
        rest[f"With{'out' * (not main.exclude_emergency)} emergency contraception"] = replace(
            base, exclude_emergency=not main.exclude_emergency
        )
    return found | {name + suffix: variant for name, variant in rest.items()}


def _arms(diary: CoitalDiary, used: pd.DataFrame) -> pd.DataFrame:
    sums = {
        "pregnancies": ("pregnant", "sum"),
        "acts": ("acts", "sum"),
        "unprotected_acts": ("unprotected_acts", "sum"),
    }
    table = used.groupby("arm", observed=False).agg(couples=("owner", "nunique"), cycles=("cycle", "size"), **sums)
    table.insert(0, "enrolled", diary.arm.value_counts())
    return table.reset_index()


def _left_out(diary: CoitalDiary, cycles: pd.DataFrame) -> pd.DataFrame:
    """With the pregnancies that fall in no cycle at all, so that none goes uncounted."""
    rows = cycles.dropna(subset="left_out").assign(cycles=1)[["left_out", "arm", "cycles", "pregnant"]]
    outside = diary.pregnant & ~np.isin(np.arange(len(diary.names)), cycles["owner"])
    rows = pd.concat(
        [rows, pd.DataFrame({"left_out": NO_CYCLE, "arm": diary.arm[outside], "cycles": 0, "pregnant": True})]
    )
    table = rows.groupby(["left_out", "arm"], observed=True).sum().astype(int).reset_index()
    return table.rename(columns={"left_out": "reason", "pregnant": "pregnancies"})


def _life_tables(cycles: pd.DataFrame, unfinished: pd.DataFrame) -> pd.DataFrame:
    tables = {
        arm: life_table(
            own["cycle"].to_numpy(),
            own["pregnant"].to_numpy(),
            unfinished["cycle"][unfinished["arm"] == arm].to_numpy(),
        )
        for arm, own in cycles.groupby("arm", observed=False)
    }
    return pd.concat(tables, names=["arm"]).reset_index("arm").reset_index(drop=True)


def _listed(diary: CoitalDiary, cycles: pd.DataFrame) -> pd.DataFrame:
    start = split_moments(cycles["first"].to_numpy())[1].astype("datetime64[D]")
    named = cycles.assign(participant=np.array(diary.names, object)[cycles["owner"]], start=start)
    named = named.astype(dict.fromkeys(("length", "measured_day", "imputed_day"), "Int64"))
    return named[["participant", "arm", "cycle", "start", *_CYCLE_COLUMNS, "left_out"]]


def _notes(used: pd.DataFrame, left_out: pd.DataFrame, main: Variant) -> Iterator[str]:
    if lost := int(left_out["pregnancies"].sum()):
        total = lost + int(used["pregnant"].sum())
        yield (
            f"{lost:,} of the {total:,} pregnancies are left out of the model; the table of what was left out says why."
        )
    if main.measured and (unmeasured := int(used["measured_day"].isna().sum())):
        yield f"{counted(unmeasured, 'cycle')} had no measured day, so it was imputed."
    if not main.measured:
        yield "An imputed day makes each method look less protective than it is, but affects their comparison little."
    if emergency := int(used["emergency"].sum()):
        yield (
            f"{counted(emergency, 'cycle')} with emergency contraception stayed in; exclude_emergency leaves them out."
        )
    if odd := int((~used["length"].dropna().between(*USUAL_LENGTHS)).sum()):
        yield (
            f"{counted(odd, 'cycle')} lasted under {USUAL_LENGTHS[0]} or over {USUAL_LENGTHS[1]} days, and stayed in."
        )
