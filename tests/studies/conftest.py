import pytest

from tests.support import DEXFEM

SCENARIOS = """
[[scenario]]
name = "null"
curve = { shape = "flat" }
sd = 18
accrual_per_month = 4
baseline = { median = 90, log_sd = 0.45 }

[[scenario]]
name = "emax"
curve = { shape = "emax", max = 12, ed50 = 0.3 }
sd = 18
accrual_per_month = 4
baseline = { median = 90, log_sd = 0.45 }
"""
TWO_FACTORS = '"allocation.placebo" = ["1/7", "2/7", "3/7"]\n"scenario.sd" = [18, 30]'


@pytest.fixture
def study_file(write):
    """Saves a study of DexFEM under a null and an Emax truth."""

    def save(factors=TWO_FACTORS, settings="trials = 300"):
        write(DEXFEM.read_text(), "design.toml")
        write(SCENARIOS, "scenarios.toml")
        return write(
            f'design = "design.toml"\nscenarios = "scenarios.toml"\n{settings}\n[factors]\n{factors}', "study.toml"
        )

    return save
