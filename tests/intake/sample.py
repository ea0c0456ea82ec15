"""A small simulated trial."""

import io

import pandas as pd

CLEAN = """patient,dose,baseline,change
001,0,114.5,-3.25
002,0.4,92.25,-8.5
003,1.8,67,-30.75
004,0,150.5,5.5
005,1.0,88.75,-12
006,1.8,101,-12.25
007,0.4,73.5,
"""


def frame():
    return pd.read_csv(io.StringIO(CLEAN), dtype={"patient": str})
