"""One table of arms, as different papers and packages would print it."""

import numpy as np
import pytest
from scipy import stats

import adaptive
from tests.support import column, design_with

DESIGN = design_with((0, 5, 10), dose_unit="mg")
N, MEAN, SD = np.array([40, 25, 36]), np.array([-0.5, 0.25, 1.0]), np.array([0.8, 1.0, 1.2])
SE = SD / np.sqrt(N)
LABELS = ["Placebo", "5 mg", "10 mg"]


def table(header, row, level=0.95):
    margin = stats.t.ppf((1 + level) / 2, N - 1) * SE
    values = {"d": LABELS, "n": N, "m": MEAN, "sd": SD, "se": SE, "lo": MEAN - margin, "hi": MEAN + margin}
    rows = [{key: f"{own[arm]:.6g}" if key != "d" else own[arm] for key, own in values.items()} for arm in range(3)]
    return "\n".join([header, *(row.format(**each) for each in rows)])


def turned(text):
    return "\n".join("|".join(cells) for cells in zip(*(line.split("|") for line in text.splitlines()), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        table("dose,n,change,sd", "{d},{n},{m},{sd}"),
        table("Dose (mg),N,LS Mean,SEM", "{d},{n},{m},{se}"),
        table("Treatment,No. of patients,Mean change,Std. Dev.", "{d},{n},{m},{sd}"),
        table("dose,n,emmean,SE,df,lower.CL,upper.CL", "{d},{n},{m},{se},98,1,2"),
        table("Dose|Mean (SD)", "{d} (n = {n})|{m} ({sd})").replace("-", "−"),
        table("|N|Change (SE)", "{d}|{n}|{m} ({se})*").replace(".", "·"),
        table("dose;n;Mean ± SD", "{d};{n};{m} ± {sd}").replace(".", ","),
        table("dose|n|LS mean (95% CI)", "{d}|{n}|{m} ({lo} to {hi})"),
        table("dose|n|mean|95% CI", "{d}|{n}|{m}|({lo},{hi})"),
        table("dose|n|mean|95% CI", "{d}|{n}|{m}|{lo}–{hi}"),
        table("dose;n;mean;95% CI", '{d};{n};{m};"[{lo}; {hi}]"').replace(".", ","),
        table("dose,n,mean,Lower 90% CL,Upper 90% CL", "{d},{n},{m},{lo},{hi}", 0.9),
        table("dose,n,mean,95% CI,", "{d},{n},{m},{lo},{hi}"),
        table("dose,n,mean,90% CI,\n,,,Lower,Upper", "{d},{n},{m},{lo},{hi}", 0.9),
        table("dose,n,Baseline,,Change from baseline,\n,,Mean,SD,Mean,SD", "{d},{n},7,3,{m},{sd}"),
        table(",,Baseline,,Change,\nTreatment,n,Mean,SD,LS Mean,SE", "{d},{n},7,3,{m},{se}"),
        table(",,Baseline,Baseline,Change,Change\nTreatment,n,Mean,SD,LS Mean,SE", "{d},{n},7,3,{m},{se}"),
        table("Treatment,n,Mean,SE,Baseline SD", "{d},{n},{m},{se},4"),
        table("Treatment,count,LS Mean,SE,Age,SD", "{d},{n},{m},{se},50,10"),
        table("dose,n,mean,visit,sd", "{d},{n},{m},8,{sd}"),
        turned(table("|Patients with data at week 12|LS Mean (SE)", "{d} (N=60)|{n}|{m} ({se})")),
        turned(table("|Baseline|n|Mean (SD)|Change from baseline|n|LS Mean (SE)", "{d}||60|7 (3)||{n}|{m} ({se})")),
        turned(table("Visit|Baseline|Week 12\nStatistic|Mean (SD)|Mean (SE)", "{d} (N={n})|7 (3)|{m} ({se})")),
        table("dose,n,sd_baseline,sd_change,mean_baseline,mean_change", "{d},{n},3,{sd},7,{m}"),
        table("dose,n,LS mean,SE,Difference vs placebo,SE", "{d},{n},{m},{se},1,9"),
        table("Table 2. Results\nDose|n|Mean (SD)", "{d}|{n}|{m} ({sd})") + "\nSD: standard deviation",
        turned(table("|Mean (SD)", "{d} (n = {n})|{m} ({sd})")),
        turned(table("dose|n|mean|se", "{d}|{n}|{m}|{se}")),
        turned(table("||Baseline|Mean (SD)|Change|Mean (SD)", "{d}|(N={n})||7 (3)||{m} ({sd})")),
    ],
)
def test_the_same_arms_give_the_same_result(text, write):
    found, clean = (
        adaptive.analyse(write(each), DESIGN) for each in (text, table("dose,n,mean,sd", "{d},{n},{m},{sd}"))
    )
    for name in ("n", "raw_mean", "raw_lower", "mean", "mean_lower"):
        assert column(found, name) == pytest.approx(column(clean, name), abs=1e-4)
    assert column(adaptive.analyse(write(text), better="higher"), "raw_upper") == pytest.approx(
        MEAN + stats.t.ppf(0.975, N - 1) * SE, abs=1e-4
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("dose,change", "{d},{m}"), "one row for each dose"),
        (table("dose,n,change", "{d},{n},{m}"), "need 'sd' or 'se'"),
        (table("dose,change,sd", "{d},{m},{sd}"), "needs a column 'n'"),
        (table("dose,n,Mean", "{d},{n},{m} ({sd})"), r"header like 'Mean \(SD\)'"),
        (table("dose,n,Median,SD", "{d},{n},{m},{sd}"), "no column of their means"),
        (table("dose,n,Week 4 mean,SD,Week 8 mean,SD", "{d},{n},{m},{sd},1,1"), "name one with --outcome"),
        (table("dose|n|Mean|Difference|95% CI", "{d}|{n}|{m}|1|{lo} to {hi}"), "need 'sd' or 'se'"),
        (table("dose|n|Mean|95% CI", "{d}|{n}|7|{lo} to {hi}"), "not centred on the mean"),
        (table("dose|n|Mean|Lower|Upper", "{d}|{n}|{m}|{hi}|{lo}"), "not below its upper limit"),
        (table("dose,n,mean,sem", "{d},{n},{m},0.0"), "row 2.*had one value"),
        (table("dose|n|Mean (SD)", "{d}|{n}|{m} ({sd})").replace(" (1)", ""), "row 3.*is missing"),
        (table("Group,n,mean,sd", "{n},{n},{m},{sd}"), "no column 'dose'"),
    ],
)
def test_what_is_unclear_is_refused(text, message, write):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.analyse(write(text), DESIGN)


def test_outcome_picks_one_of_several_means(write):
    path = write(table("dose,n,Week 4 mean,SD,Week 8 mean,SD", "{d},{n},1,1,{m},{sd}"))
    with pytest.raises(adaptive.InputError, match="no mean is headed 'pain'"):
        adaptive.analyse(
            write(table("dose,n,mean,sd,qol mean,qol sd", "{d},{n},1,1,2,2"), "b.csv"), DESIGN, outcome="pain"
        )
    found = adaptive.analyse(path, DESIGN, outcome="week 8")
    assert column(found, "raw_lower") == pytest.approx(MEAN - stats.t.ppf(0.975, N - 1) * SE)


def test_patients_with_columns_that_sound_like_statistics_stay_patients(write):
    rows = "".join(f"P{row},{row % 3 * 5},{row + 1},{row % 4},0.5\n" for row in range(3))
    assert list(column(adaptive.analyse(write(f"patient,dose,n,change,se\n{rows}"), DESIGN), "n")) == [1, 1, 1]


def test_other_commands_do_not_take_arms_for_patients(write):
    design = DESIGN.changed({"secondary": [{"name": "Score", "kind": "continuous", "better": "higher", "sd": 1}]})
    path = write(table("dose,n,change,sd,score,sd", "{d},{n},7,3,{m},{sd}"))
    found = adaptive.analyse_endpoint(path, design, outcome="Score")
    assert (list(column(found, "n")), list(column(found, "raw_mean"))) == (list(N), list(MEAN))
    with pytest.raises(adaptive.InputError, match="queries are about patients"):
        adaptive.check_data(path, design)
    with pytest.raises(adaptive.InputError, match="one row for each dose"):
        adaptive.analyse_endpoint(
            write("dose,n,grade\n0,20,1\n5,20,2\n10,20,3"), DESIGN, kind="ordinal", outcome="grade"
        )
    with pytest.raises(adaptive.InputError, match="no column of their means"):
        adaptive.analyse_endpoint(write(table("dose,n,mean,sd", "{d},{n},{m},{sd}")), design, outcome="Score")
