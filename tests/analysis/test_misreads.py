"""Small simulated files, each of a kind that is easily misread."""

from pathlib import Path

import pytest

import adaptive

FILES = Path(__file__).with_name("misreads")


@pytest.fixture
def analyse(cli):
    def run(name, *flags, design=None):
        settings = ["--design", FILES / design] if design else ["--better", "higher"]
        return cli("analyse", FILES / name, *settings, *flags, "--json")

    return run


def by_arm(found, key):
    return [arm[key] for arm in found.json["arms"] if key in arm]


def warning(found, words):
    (only,) = [each for each in found.json["warnings"] if words in each]
    return only


def refusal(found):
    assert found.status == 2
    assert len(found.err.strip().splitlines()) == 1
    return found.err


def test_placebo_and_control_are_two_arms_until_the_user_says_otherwise(analyse):
    assert all(
        each in refusal(analyse("placebo_and_control.csv")) for each in ("'Placebo' and 'Control'", "--dose-label")
    )
    assert "'Placebo' and 'Control'" in refusal(analyse("placebo_and_control.csv", "--dose-label", "Placebo=0"))
    assert by_arm(analyse("placebo_and_control.csv", "--dose-label", "control=omit"), "n") == [12] * 4
    pooled = analyse("placebo_and_control.csv", "--dose-label", "Control=0")
    assert by_arm(pooled, "n") == [24, 12, 12, 12]
    assert "'Placebo' and 'Control'" in warning(pooled, "one arm")


def test_two_regimens_are_never_pooled(analyse):
    assert all(each in refusal(analyse("two_regimens.csv")) for each in ("different regimens", "LABEL=DOSE"))
    assert by_arm(analyse("two_regimens.csv", "--dose-label", "10 mg BID=15"), "n") == [12] * 4
    assert "may be different arms" in refusal(
        analyse("two_regimens.csv", "--dose-label", "10=10", "--dose-label", "20=20")
    )


def test_an_active_comparator_is_one_message_and_can_be_left_out(analyse):
    assert "--dose-label 'Ibuprofen 400 mg=omit'" in refusal(analyse("active_comparator.csv"))
    found = analyse("active_comparator.csv", "--dose-label", "Ibuprofen 400 mg=omit")
    assert by_arm(found, "dose") == [0, 10, 20]
    assert "12 rows of 'Ibuprofen 400 mg'" in warning(found, "Left out")


def test_percentages_are_what_the_sheet_shows(analyse):
    found, clean = (
        analyse(name, design="percent_cells.toml") for name in ("percent_cells.xlsx", "percent_cells_clean.csv")
    )
    assert found.json == clean.json
    assert (by_arm(found, "benefit")[-1], found.json["success"]) == (pytest.approx(30.07, abs=0.005), True)


@pytest.mark.parametrize("name", ["summary_change.csv", "summary_limits.csv"])
def test_arm_summaries_are_not_patients(analyse, name):
    found = analyse(name, design="summary.toml")
    assert by_arm(found, "benefit") == pytest.approx([0.26, 0.49, 0.67], abs=0.005)
    assert by_arm(found, "n") == [40, 41, 39, 40]


def test_an_sd_of_zero_is_refused(analyse):
    assert "row 3, column 'sd'" in refusal(analyse("summary_zero_sd.csv"))


def test_a_missing_value_code_is_named_and_a_design_can_hold_it(analyse):
    words = warning(analyse("missing_code.csv"), "code for no value")
    assert all(each in words for each in ("999 for patient P021", "--missing 999"))
    design = adaptive.Design(doses=(0, 1, 2), outcome={"better": "higher", "sd": 1}, data={"missing": [999]})
    found = adaptive.analyse(FILES / "missing_code.csv", design)
    assert ([arm.n for arm in found.arms], found.warnings) == (
        [15, 14, 15],
        ("Left out 1 row with no outcome (row 22).",),
    )


def test_unequal_spread_gives_the_arms_sds(analyse):
    assert "0.838 at dose 0, 1.34 at dose 1, 5.67 at dose 2" in warning(analyse("unequal_spread.csv"), "assumes one SD")


def test_site_codes_get_a_warning_and_a_flag(analyse):
    assert "--categorical site" in warning(analyse("site_codes.csv", "--covariate", "site"), "looks like a code")
    for flags in (["--categorical", "site"], ["--covariate", "Site", "--categorical", "site"]):
        found = analyse("site_codes.csv", *flags)
        assert by_arm(found, "benefit") == pytest.approx([0.38, 0.71], abs=0.005)
        assert by_arm(found, "p_benefit")[-1] == pytest.approx(0.991, abs=0.0005)
        assert len(found.json["warnings"]) == 1


def test_an_estimate_that_the_prior_halves_gets_a_warning(analyse, cli):
    assert "from the raw 1.1 to 0.56" in warning(analyse("small_trial_large_effect.csv"), "prior has moved")
    words = cli("analyse", FILES / "small_trial_large_effect.csv", "--better", "higher").words
    assert all(each in words for each in ("1 10 1.10 0.38 to 1.82 0.83 0.56", "Warning: The prior has moved"))


def test_no_success_and_no_stop_without_a_placebo_outcome(analyse):
    found = analyse("no_placebo_yet.csv", design="no_placebo_yet.toml")
    assert max(by_arm(found, "p_benefit")) > 0.99
    assert (found.json["success"], found.json["stop"]) == (False, None)
    assert "can't succeed" in warning(found, "no placebo outcomes")
