import pydantic
import pytest

import adaptive
from tests.support import DEXFEM, TRUTHS


def edited(write, *replacements, source=DEXFEM):
    text = source.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    return write(text, "edited.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("adapt_after", "adapt_afer", "allocation.adapt_afer: unknown key. Did you mean 'adapt_after'"),
        ("patients = 100", "threshold = 0.9", "Did you mean 'success.threshold'"),
        ("0.4, 0.8", "0.8, 0.4", "doses: are out of order"),
        ("0.4, 0.8", "0.4, 0.4", "doses: 0.4 is repeated"),
        ("[0, 0.4, 0.8, 1.0, 1.2, 1.5, 1.8]", "[0]", "2 to 20 arms"),
        ("[0, 0.4, 0.8, 1.0, 1.2, 1.5, 1.8]", str(list(range(21))), "2 to 20 arms"),
        ('"2/7"', "1", "allocation.placebo: should be less than 1"),
        ('"2/7"', '"2/0"', "allocation.placebo: should be a decimal, or a fraction"),
        ('"2/7"', "2/7", "not valid TOML.*line 27"),
        ("66, 84", "66, 100", "adapt_after: 100 is not before the last patient"),
        ("66, 84", "84, 66", "adapt_after: should be in increasing order"),
        ("sd = 18", "sd = -18", r"outcome.sd: should be greater than 0 \(found -18\)"),
        ("sd = 18", "sd = nan", "outcome.sd: should be a finite number"),
        ("sd = 18", "sd = true", "outcome.sd: should be a number"),
        ('better = "lower"', "", "outcome.better: is missing"),
        ('["baseline"]', '"baseline"', "should be a list"),
        ('["baseline"]', '["change"]', "is the outcome column"),
        ("placebo =", "cap = 0.1\nplacebo =", "allocation.cap: 0.1 is below"),
        ("placebo =", "floor = 0.2\nplacebo =", "allocation.floor: 0.2 is above"),
        ("placebo =", "ratios = [1, 1, 1, 1, 1, 1]\nplacebo =", 'only rule = "fixed"'),
        ('"ed95-variance"', '"fixed"\nratios = [1, 1]', "one number an arm"),
        ('"ed95-variance"', '"fixed"\nratios = [1, 1, 1, 1, 1, 1, 1]', "another share"),
        ("[success]", "[stopping]\nfutility_threshold = 0.1\n[success]", "stopping.min_outcomes: is missing"),
        ("[success]", "[stopping]\ndrop_threshold = 0.1\nmin_outcomes = 90\n[success]", "none can have 90"),
        ("format = 1", "format = 2", "upgrade"),
    ],
)
def test_a_fault_is_named_with_its_key(old, new, message, write):
    with pytest.raises(adaptive.InputError, match=f"edited.toml.*{message}"):
        adaptive.load_design(edited(write, (old, new)))


def test_all_faults_are_reported_together(write):
    path = edited(
        write, ("sd = 18", "sd = -1"), ("0.4, 0.8", "0.8, 0.4"), ("84]", "184]"), ("rule", "rul"), ('"2/7"', "1")
    )
    with pytest.raises(adaptive.InputError, match="has 5 faults") as error:
        adaptive.load_design(path)
    keys = {line.split(":")[0].strip(" -") for line in str(error.value).splitlines()[1:]}
    assert keys == {"outcome.sd", "doses", "allocation.adapt_after", "allocation.rul", "allocation.placebo"}


def test_three_keys_are_enough(write):
    design = adaptive.load_design(write("doses = [0, 1, 2, 3]\n[outcome]\nbetter = 'lower'\nsd = 2", "least.toml"))
    assert design.placebo_share == 0.25


def test_designs_are_immutable_and_changed_by_copy(dexfem):
    with pytest.raises(pydantic.ValidationError):
        dexfem.patients = 5
    assert (dexfem.changed({"allocation.placebo": "1/2"}).placebo_share, dexfem.placebo_share) == (0.5, 2 / 7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sd = 18", "sd = 0", r"scenario\[1\].sd: should be greater than 0"),
        ('"emax"', '"linear"', "'linear' is used twice"),
        ("[0, 3.6", "[1, 3.6", r"scenario\[2\].benefit: should start with 0"),
        ("sd = 18", 'sd = 18\ncurve = { shape = "flat" }', "give the truth once"),
        ("sd = 18", "sd = 18\ndropout = 1", r"scenario\[1\].dropout: should be a probability"),
        ("log_sd", "logsd", "Did you mean 'log_sd'"),
        ("benefit = [0, 0, 0, 0, 0, 0, 0]", 'curve = { shape = "emax" }', "curve.max: is missing"),
        ("benefit = [0, 0, 0, 0, 0, 0, 0]", 'curve = { shape = "linear", max = 1, hill = 2 }', "not a parameter"),
    ],
)
def test_scenario_faults(old, new, message, write):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.load_scenarios(edited(write, (old, new), source=TRUTHS))


def test_swapped_files_are_recognised():
    with pytest.raises(adaptive.InputError, match="is a scenario file"):
        adaptive.load_design(TRUTHS)
    with pytest.raises(adaptive.InputError, match="is a design file"):
        adaptive.load_scenarios(DEXFEM)


def test_a_code_page_is_read_only_where_it_is_plainly_western(write):
    text = 'name = "{}"\ndoses =\xa0[0, 1]\n[outcome]\nbetter = "lower"\nsd = 1\n'
    assert adaptive.load_design(write(text.format("Ação µg").encode("cp1252"), "d.toml")).name == "Ação µg"
    with pytest.raises(adaptive.InputError, match="line 1 are in an unknown code page"):
        adaptive.load_design(write(text.format("Проба").encode("cp1251"), "d.toml"))
