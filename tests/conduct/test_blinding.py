import re

import pytest

from tests.conduct.support import WHY, enrol, load_outcomes, state_of

BLINDED = [
    "randomise --patient P10 --baseline 70 --baseline 80 --user nurse",
    "randomise --patient P1 --baseline 61 --baseline 71 --user nurse",
    "randomise --patient P1 --baseline 61 --baseline 99 --user nurse",
    "randomise --patient Q --baseline 1 --baseline 2 --user nurse",
    "load data.csv --user nurse",
    "load data.csv --user nurse --reason typo",
    "withdraw --patient P3 --from follow-up --user nurse --reason moved",
    "withdraw --patient P99 --from data --user nurse --reason moved",
    "reinstate --patient P3 --user nurse --reason slip",
    "unblind --patient P1 --user nurse --reason=",
    "export --out out.csv --user nurse",
    "export --out events.csv --what events --user nurse",
    "export --out list.csv --what pharmacy --user nurse",
    "lock --user nurse",
    "status",
    "audit",
    "audit --out audit.csv",
    "verify",
]


@pytest.mark.parametrize("last_step", ["nothing", "pause", "stop"])
def test_blinded_output_is_the_same_whoever_got_which_arm(last_step, start, cli, write, tmp_path):
    """Two trials with other numbers, arms, probabilities and decisions can't be told apart."""
    write("patient,change,dose\nP1,2,0.37\n")
    transcripts, secrets = [], []
    for seed, dose in ((3, 0.37), (4, 1.93)):
        trial = start("trial", seed=seed)
        enrol(trial, 6)
        load_outcomes(trial, 6)
        trial.load(write("patient,term,serious\nP1,Rash,no\n", "ae.csv"), user="nurse")
        trial.adapt(user="stat")
        trial.approve(user="chair") if seed == 3 else trial.reject(user="chair", reason=f"too many on {dose}")
        trial.close_dose(dose, user="chair", reason=f"rash on {dose}")
        trial.unblind("P1", user="doctor", reason=f"she guessed {dose}")
        enrol(trial, 3)
        trial.adapt(user="stat")
        if last_step != "nothing":
            getattr(trial, last_step)(**WHY | {"reason": f"{dose} is unsafe"})
        commands = [(line.split(), flags) for line in BLINDED for flags in ([], ["--json"])]
        runs = [cli("trial", words[0], "trial", *words[1:], *flags) for words, flags in commands]
        assert all("REHEARSAL" in run.out or '"rehearsal": true' in run.out for run in runs if run.status == 0)
        text = "".join(run.out + run.err for run in runs)
        text += "".join((tmp_path / name).read_text() for name in ("out.csv", "events.csv", "audit.csv"))
        transcripts.append(re.sub(r"DUMMY-\w{4}-\w{4}|[0-9a-f]{64}|[-\d]{10}T[:\d+]+", "…", text))
        secrets.append([patient.arm for patient in state_of(trial).patients.values()])
        trial.folder.rename(tmp_path / f"done{seed}")
    assert secrets[0] != secrets[1]
    assert transcripts[0] == transcripts[1]
    assert not re.search(r"0\.\d\d|1\.93|placebo", transcripts[0])
    assert not (tmp_path / "list.csv").exists()


def test_every_unblinded_look_is_on_the_record(busy, cli):
    busy.stop(**WHY)
    busy.lock(**WHY)
    looks = ["proposal", "analyse", "audit --unblinded", "unblind --patient P1 --reason fever", "backup --out copy"]
    looks += [f"export --out x.csv --unblinded --what {what}" for what in ("patients", "events", "pharmacy")]
    for number, line in enumerate(looks):
        command, *flags = line.split()
        assert cli("trial", command, busy.folder, *flags).status == 2
        assert "REHEARSAL" in cli("trial", command, busy.folder, *flags, "--user", f"user {number}").out
        assert busy.audit()[-1].user == f"user {number}"
