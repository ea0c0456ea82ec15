import pytest

import adaptive
from tests.intake.sample import CLEAN


@pytest.fixture
def numbers(dexfem):
    """What an analysis finds, without its notes."""

    def of(source, design=dexfem, **options):
        found = adaptive.analyse(source, design, options=adaptive.ReadOptions(**options)).to_dict()
        return {key: value for key, value in found.items() if key != "warnings"}

    return of


@pytest.fixture
def clean(numbers, write):
    found = numbers(write(CLEAN, "clean.csv"))
    assert [arm["raw_mean"] for arm in found["arms"]] == pytest.approx([1.125, -8.5, None, -12, None, None, -21.5])
    return found
