"""Who left, and weights that stand in for them (recommendation 5.11)."""

import numpy as np
import pandas as pd

from adaptive.arrays import Floats
from adaptive.companions.diary.reading import Diary
from adaptive.companions.gee import fit_glm
from adaptive.companions.terms import adjusting_for, build_terms, columns_of, standardised

NO_REASON, ENDED_EARLY = "No reason given", "Diary ended early; no discontinuation recorded"
_GRACE_DAYS = 7


def diary_lengths(diary: Diary) -> Floats:
    """For each participant, the days from her start to her last entry."""
    lengths = np.zeros(len(diary.people))
    np.maximum.at(lengths, diary.owner, diary.day + 1.0)
    return lengths


def planned_days(diary: Diary) -> int:
    """As set or, failing that, the length that a quarter of the diaries reach."""
    lengths = diary_lengths(diary)
    return diary.settings.planned_days or int(np.quantile(lengths[lengths > 0], 0.75, method="higher"))


def leaving_reasons(diary: Diary, planned: int) -> pd.Series:
    """For each participant why she did not complete, or NaN if she did."""
    people, is_short = diary.people, diary_lengths(diary) < max(planned - _GRACE_DAYS, 1)
    reasons = people["reason"].fillna(NO_REASON).where(people["discontinued"])
    return reasons.mask(~people["discontinued"] & is_short, ENDED_EARLY)


def dropout_weights(values: pd.DataFrame, people: pd.DataFrame, covariates: pd.DataFrame, periods: int) -> Floats:
    """For each row of `values`, one over her chance of still being followed then. Raises FitError.

    She is followed to her last period that counts. Her chance of staying one more is logistic in the period, her arm,
    her latest bleeding or spotting days with a slope for each arm, and the covariates that everyone has.
    """
    place, period = values["place"].to_numpy(), values["period"].to_numpy()
    history = np.full((len(people), periods + 1), np.nan)
    history[place, period] = values["total_days"]
    last = np.zeros(len(people), np.int64)
    np.maximum.at(last, place, period)
    before = pd.DataFrame(history).ffill(axis=1).to_numpy()[:, :-1]
    numbers = np.arange(1, periods + 1)
    at_risk, stays = last[:, None] >= numbers - 1, last[:, None] >= numbers
    at_risk &= people["arm"].notna().to_numpy()[:, None]
    # Where nobody leaves, the chance is 1 and the model has nothing to learn.
    who, when = np.nonzero(at_risk & (at_risk & ~stays).any(axis=0) & stays.any(axis=0))
    chance = np.ones(stays.shape)
    if len(who):
        earlier = before[who, when]
        known = ~np.isnan(earlier)
        bleeding = np.zeros(len(who))
        bleeding[known] = standardised(earlier[known])
        arms = columns_of("arm", people["arm"].iloc[who])
        complete = [name for name in covariates if covariates[name].iloc[who].notna().all()]
        terms = build_terms(
            len(who),
            columns_of("period", pd.Series(when, dtype="category")),
            arms,
            {"bleeding": bleeding, **{f"bleeding, {name}": bleeding * arm for name, arm in arms.items()}},
            adjusting_for(covariates[complete].iloc[who]),
        )
        chance[who, when] = fit_glm(stays[who, when].astype(float), terms.matrix, "binary").mu
    return np.asarray(1 / chance.cumprod(axis=1)[place, period - 1])
