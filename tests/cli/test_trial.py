import pandas as pd

from tests.support import DEXFEM, TRUTHS


def test_a_real_trial_from_set_up_to_the_final_analysis(cli, write):
    def trial(line, *more):
        command, *flags = line.split()
        return cli("trial", command, "my trial?", *flags, *more)

    assert trial("status").status == 2
    assert "File this head" in trial("init --design", DEXFEM).out
    for n in range(1, 17):
        given = trial(f"randomise --patient {n:03} --baseline {60 + n} --baseline {90 - 2 * n} --user ann --json").json
        assert (given["patient"], given["number"], len(given["medication_code"])) == (f"{n:03}", n, 9)
    assert "Next, the statistician: Load the latest data and adapt" in trial("status").out
    assert "fewer than 4 outcomes" in trial("adapt --user stat").words
    write("patient,change\n" + "".join(f"{n:03},{n * 7 % 23 - 15}\n" for n in range(1, 17)))
    assert "16 new values" in trial("load data.csv --user stat").out
    proposal = trial("adapt --user stat --json").json
    assert trial("approve --user stat").status == 2
    assert "Proposal 2 is approved" in trial("approve --user chair --proposal 2").out
    for flags, has_dose in (("", False), ("--unblinded", True)):
        trial(f"export --out out.csv --user stat {flags}")
        assert ("dose" in pd.read_csv("out.csv")) == has_dose
    analysis = cli("analyse", "out.csv", "--design", DEXFEM, "--json").json
    assert analysis.keys() <= proposal.keys()
    assert all(one.items() <= other.items() for one, other in zip(analysis["arms"], proposal["arms"], strict=True))
    steps = ["close-dose --dose 1.80", "reopen-dose --dose 1.8", "pause", "resume", "extend --by 1", "adapt"]
    for step in [*steps, "stop", "lock", "unlock", "lock"]:
        run = trial(f"{step} --user chair --reason why")
        assert (run.status, "REHEARSAL" in run.out) == (0, False)
    assert trial("analyse --user stat --plot final.png --json").json["ed95"] == analysis["ed95"]
    assert "16 allocations and 3 adaptations were recomputed" in trial("verify").out


def test_one_command_rehearses(cli):
    flags = "--design", DEXFEM, "--scenarios", TRUTHS, "--scenario", "late", "--seed", 7
    status = cli("trial", "rehearse", "practice", *flags, "--until", 32, "--json").json
    assert (status["rehearsal"], status["randomised"], status["adaptation_due"]) == (True, 32, True)
    replayed = cli("replay", DEXFEM, TRUTHS, *flags[4:], "--json").json["adaptations"][1]
    proposed = cli("trial", "adapt", "practice", "--user", "me", "--json").json
    assert [round(arm["next_probability"], 9) for arm in proposed["arms"]] == [
        round(share, 9) for share in replayed["probabilities"]
    ]
