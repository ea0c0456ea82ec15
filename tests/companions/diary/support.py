"""Diaries written as strings: B is bleeding, s spotting, a dot is clear and ? has no row."""

from datetime import date, timedelta

import pandas as pd

import adaptive

FIRST_DAY = date(2025, 1, 1)
WORDS = {"B": "bleeding", "s": "spotting", ".": "none"}


def frame_of(*diaries, **columns):
    """Each of `columns` has a value for each day of the first diary."""
    return pd.DataFrame(
        {"participant": f"P{number}", "date": str(FIRST_DAY + timedelta(day)), "status": WORDS[letter]}
        | {name: values[day] for name, values in columns.items()}
        for number, diary in enumerate(diaries, 1)
        for day, letter in enumerate(diary)
        if letter != "?"
    )


def summarised(*diaries, period=30, columns=None, **settings):
    return adaptive.summarise_diary(frame_of(*diaries, **(columns or {})), period, adaptive.DiarySettings(**settings))
