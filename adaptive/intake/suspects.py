"""Numbers that may not be what they seem: codes for no value, slips of the keyboard, and categories."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.intake.cells import header_key

MAD_TO_SD = 1.4826
CODE_REMEDY = "If it means no value, name it with --missing"

_REPEATED_DIGITS = [int(digit * length) for digit in "789" for length in range(2, 9)]
_CODES = np.outer([1, -1], [9, 99.9, 99.99, 999.9, 999.99, 9999.9, 997, 998, 9997, 9998, *_REPEATED_DIGITS]).ravel()
_CODE_SDS, _CODE_GAP_SDS = 4, 2
_FEWEST_FOR_OUTLIERS = 5
_WILD_SDS = 7
_MOST_NAMED = 5
_NAMES_OF_CATEGORIES = re.compile(
    r"(.* )?(site|cent(re|er)|clinic|hospital|practice|investigator|country|region|school|stratum|strata|race|"
    r"ethnicity|batch|cohort|code|id) ?(id|code|no\.?|num|number|n|gr\d?)?"
)


def missing_codes(values: Floats) -> Flags:
    """Values such as 999 and −99, where they stand well apart from all the others."""
    found = np.isin(values, _CODES)
    others = values[~found & ~np.isnan(values)]
    if len(others) < 2:
        return np.zeros(len(values), np.bool_)
    sd = others.std(ddof=1) * (1 + 4 / len(others))  # a few values may be close together by chance
    gap = np.maximum(values - others.max(), others.min() - values)
    is_apart = (np.abs(values - np.median(others)) > _CODE_SDS * sd) & (gap > _CODE_GAP_SDS * sd)
    suspect: Flags = found & is_apart & (np.abs(values) > 9 * (sd == 0))
    return suspect


def robust_sd(deviations: Floats) -> float:
    """Where most values are tied the median distance is zero, and the mean one stands in."""
    distances = np.abs(deviations)
    return MAD_TO_SD * float(np.median(distances)) or 1.25 * float(distances.mean())


def far_from_median(values: Floats, limit: float, least_sd: float = 0.0) -> Flags:
    """More than `limit` robust SDs from it."""
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_FOR_OUTLIERS:
        return np.zeros(len(values), np.bool_)
    far: Flags = np.abs(values - np.median(known)) > limit * max(robust_sd(known - np.median(known)), least_sd)
    return far


def far_on_both_scales(values: Floats, limit: float, least_sd: float = 0.0) -> Flags:
    """Levels are often skewed, so a positive one must stand out on the log scale too."""
    positive = values > 0
    on_log_scale = far_from_median(np.log(np.where(positive, values, np.nan)), limit)
    return far_from_median(values, limit, least_sd) & (on_log_scale | ~positive)


def wild_values(values: Floats) -> Flags:
    """For a quantity of which nothing is known. One with few different values, such as a score, has none."""
    known = values[~np.isnan(values)]
    if len(np.unique(known)) < 10:
        return np.zeros(len(values), np.bool_)
    # Beside values near zero nothing stands out on the log scale, so sheer distance counts too.
    far = far_on_both_scales(values, _WILD_SDS) | (
        np.abs(values) > 10 * np.quantile(np.abs(known), 0.9, method="lower")
    )
    return np.asarray(far & far_from_median(values, _WILD_SDS))


def listed_values(values: Floats, marked: Flags, name_of: Callable[[int], str]) -> str:
    """'999 for patient P21, 999 for patient P30', cut short if there are many."""
    places = np.flatnonzero(marked)
    more = f" and {len(places) - _MOST_NAMED:,} more" * (len(places) > _MOST_NAMED)
    return ", ".join(f"{values[place]:.6g} for {name_of(place)}" for place in places[:_MOST_NAMED].tolist()) + more


def doubts_about(
    what: str, values: Floats, name_of: Callable[[int], str], wild: Flags | None = None, setting: str = "data.missing"
) -> Iterator[str]:
    """A warning on the codes among a quantity's values, and one on its `wild` values."""
    codes = missing_codes(values)
    if codes.any():
        flags = " --missing ".join(f"{code:.10g}" for code in np.unique(values[codes]))
        yield (
            f"{what} has what looks like a code for no value, and it was used as a number: "
            f"{listed_values(values, codes, name_of)}. {CODE_REMEDY} {flags}"
            f"{f', or list it in the design under {setting}' * bool(setting)}."
        )
    if (wild := (wild_values(values) if wild is None else wild) & ~codes).any():
        yield (
            f"{what} has a wild value, far from the others, and it was used as it stands: "
            f"{listed_values(values, wild, name_of)}. Check it against the source. {CODE_REMEDY}."
        )


def looks_like_categories(name: str, values: Floats) -> bool:
    """Whole numbers that are named like a site's code, or that are a few large ones with odd gaps: 101, 205, 310."""
    known = values[~np.isnan(values)]
    distinct = np.unique(known)
    if len(distinct) < 3 or (distinct % 1).any() or np.abs(distinct).max() > 1e15:
        return False
    if _NAMES_OF_CATEGORIES.fullmatch(header_key(name)):
        return True
    steps = np.ptp(distinct) / np.gcd.reduce(np.diff(distinct).astype(np.int64))
    return bool(4 * len(distinct) <= len(known) and distinct[0] >= 100 and steps > 5 * len(distinct))


def categories_doubt(name: str, values: Floats, remedy: str) -> str:
    """The warning on a covariate that looks like a code."""
    distinct = np.unique(values[~np.isnan(values)])
    listed = ", ".join(f"{value:.15g}" for value in distinct[:4]) + "…" * (len(distinct) > 4)
    return f"Covariate '{name}' looks like a code ({listed}), but is taken as a number, with one slope. {remedy}"
