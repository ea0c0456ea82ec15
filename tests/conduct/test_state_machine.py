"""Every command in any order, against a plain model of the rules."""

import random
from collections import Counter
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.conduct.adverse_events import events_of
from tests.conduct.support import SMALL, WHY, exported, state_of

TARGET, POINTS, DOSES = 8, (3, 6), SMALL.doses[1:]
KINDS = [None, "treatment", "follow-up", "data"]
STORED = ("paused", "stopped", "locked", "codes", "outcomes", "left", "allowed", "closed", "settled", "pending")


class LiveTrial:
    def __init__(self, folder, pauses, rules, seed):
        changes = {"patients": TARGET, "allocation.adapt_after": POINTS, "allocation.pause_for_review": pauses}
        changes["stopping"] = {"min_outcomes": 4, "drop_threshold": 0.5, "success_threshold": 0.8} if rules else {}
        self.seen = Counter()
        self.trial = adaptive.init_trial(folder, SMALL.changed(changes), rehearsal=True, seed=seed)
        self.pauses, self.paused, self.stopped, self.locked = pauses, False, False, False
        self.codes, self.outcomes, self.left, self.allowed = {}, {}, {}, {}
        self.closed, self.settled, self.pending = set(), set(), None
        self.folder, self.backups = folder, []
        self.issued, self.serious = [], {}  # what the pharmacy and the clinic hold, which no restoration undoes

    def attempt(self, expected, name, *arguments, **options):
        """The command succeeds just when the model says so, and a refusal changes nothing."""
        before = self.trial.status(unblinded=True)
        options = {key: value for key, value in (WHY | options).items() if value is not ...}
        if not expected:
            with pytest.raises(adaptive.InputError):
                getattr(self.trial, name)(*arguments, **options)
            assert all(line.action == "look" for line in state_of(self.trial).entries[before.entries :])
            return None
        self.seen[name] += 1
        return getattr(self.trial, name)(*arguments, **options) or True

    def lost(self, name):
        return self.left.get(name) == "data" or (self.left.get(name) == "follow-up" and name not in self.outcomes)

    @property
    def due(self):
        return {point for point in POINTS if point <= len(self.codes)} - self.settled

    @property
    def is_full(self):
        return sum(not self.lost(name) for name in self.codes) >= TARGET

    @property
    def is_open(self):
        return not (self.stopped or self.is_full or self.paused or (self.pauses and self.due))

    def someone(self, pick):
        return list(self.codes)[pick % len(self.codes)] if self.codes else "nobody"

    def randomise(self, count):
        for _ in range(count):
            name = f"P{len(self.issued)}"
            try:
                given = self.trial.randomise(name, [60, 70 + len(self.codes) ** 2 % 13], user="nurse")
            except adaptive.InputError:
                assert not self.is_open
                return
            assert self.is_open
            assert given.number == len(self.codes) + 1
            assert not any(given.sequence == number or given.medication_code == code for number, _, code in self.issued)
            self.issued.append((given.sequence, name, given.medication_code))
            self.codes[name], self.allowed[name] = given.medication_code, set(SMALL.doses) - self.closed

    def load(self, pick, value, everyone):
        values = {name: value * n % 37 - 20 for n, name in enumerate(self.codes, 1)} if everyone else {}
        values[self.someone(pick)] = value
        frame = pd.DataFrame({"patient": list(values), "change": list(values.values())})
        if self.attempt(self.codes and not self.locked, "load", frame):
            self.outcomes |= {name: value for name, value in values.items() if self.left.get(name) != "data"}

    def load_event(self, pick, term, serious, replace):
        """With `replace`, the file lacks her other events. The same term on another day is another event."""
        name, onset = self.someone(pick), f"2020-01-{1 + len(self.serious) % 28:02}"
        event = {
            "patient": name,
            "term": f"{term}{len(self.serious)}" * serious or term,
            "serious": serious,
            "onset": onset,
        }
        done = self.attempt(self.codes and not self.locked, "load", pd.DataFrame([event]), replace=replace)
        if done and serious and self.left.get(name) != "data":
            self.serious[name, event["term"]] = event

    def backup(self):
        copy = self.attempt(True, "backup", f"{self.folder}-{self.seen['backup']}", reason=...)
        self.backups.append((copy, deepcopy({name: getattr(self, name) for name in STORED})))

    def restore(self, pick, lost, spare):
        """By the runbook, from any backup so far, with every `lost`th prescription missing and `spare` numbers more."""
        if not self.backups:
            return
        self.trial, stored = self.backups.pop(pick % len(self.backups))
        vars(self).update(stored)
        with pytest.raises(adaptive.InputError, match="backup"):
            self.trial.randomise("early", [60, 70], user="nurse")
        was_locked, last = self.locked, max([state_of(self.trial).issued, *(each[0] for each in self.issued)]) + spare
        self.end("unlock")
        self.trial.extend(last + 1, **WHY)
        self.take([each for place, each in enumerate(self.issued) if place % lost], last=last)
        self.end("lock") if was_locked else None

    def take(self, found, **options):
        """A code from an extension of the lists that was itself lost can only be skipped."""
        listed = {code for codes in state_of(self.trial).codes for code in codes}
        found = [each for each in found if each[2] in listed]
        frame = pd.DataFrame(found, columns=["number", "patient", "code"])
        self.paused = self.attempt(True, "restore", frame, **options).paused
        for _, name, code in found:
            self.codes[name], self.allowed[name] = code, self.allowed.get(name, set(SMALL.doses))
        for (name, _), event in self.serious.items():
            if name in self.codes:
                self.withdraw_or_reinstate(list(self.codes).index(name), None)
                self.trial.load(pd.DataFrame([event]), **WHY)

    def withdraw_or_reinstate(self, pick, kind):
        name = self.someone(pick)
        further = KINDS.index(kind) > KINDS.index(self.left.get(name))
        if kind:
            done = self.attempt(self.codes and further and (kind == "data" or not self.locked), "withdraw", name, kind)
        else:
            done = self.attempt(self.left.get(name) and not self.locked, "reinstate", name)
        self.left |= {name: kind} if done else {}

    def adapt(self, reason):
        possible = not self.stopped and len(self.closed) < len(DOSES) and (self.due or reason)
        if proposal := self.attempt(possible, "adapt", user="stat", reason=reason):
            assert set(proposal.points) == self.due
            screened = [name for name in self.outcomes if state_of(self.trial).patient(name).screening]
            assert proposal.outcomes == sum(self.left.get(name) != "data" for name in screened)
            self.pending = proposal

    def review(self, name, user):
        if self.attempt(self.pending and user == "chair", name, user=user):
            if name == "approve":
                self.closed, self.stopped = set(self.pending.closed), bool(self.pending.stop)
            self.settled, self.pending = self.settled | set(self.pending.points), None

    def change_dose(self, dose, close):
        if self.attempt(
            (dose in self.closed) != close and not self.locked, f"{'close' if close else 'reopen'}_dose", dose
        ):
            self.closed, self.pending = self.closed ^ {dose}, None
            self.paused |= len(self.closed) == len(DOSES)

    def pause_or_resume(self, name):
        possible = not self.stopped and self.paused == (name == "resume") and len(self.closed) < len(DOSES)
        self.paused ^= bool(self.attempt(possible, name))

    def end(self, name):
        is_over = self.is_full or self.stopped
        if self.attempt(
            {"stop": not self.stopped, "lock": is_over and not self.locked, "unlock": self.locked}[name], name
        ):
            self.stopped, self.locked, self.pending = True, name == "lock", None

    def extend_unblind_and_export(self):
        self.attempt(not self.locked, "extend", 1)
        self.attempt(self.codes, "unblind", self.someone(0))
        found = exported(self.trial).dropna(subset="change").set_index("patient")["change"].to_dict()
        assert found == {name: value for name, value in self.outcomes.items() if self.left.get(name) != "data"}

    def is_consistent(self):
        status, state = self.trial.status(unblinded=True), state_of(self.trial)
        assert (status.stage == "enrolling", status.stage == "locked") == (self.is_open, self.locked)
        assert (status.randomised, status.proposal_pending) == (len(self.codes), bool(self.pending))
        assert status.tasks
        assert {each.id: each.code for each in state.patients.values()} == self.codes
        held = {(name, event["term"]) for name in self.codes for event in events_of(state.patient(name), True)}
        assert held == {key for key in self.serious if key[0] in self.codes}
        assert all(SMALL.doses[each.arm] in self.allowed[each.id] for each in state.patients.values())
        if len(self.closed) < len(DOSES):
            assert (sum(state.probabilities), state.probabilities[0]) == pytest.approx((1, 0.31))
            assert not np.array(state.probabilities)[np.isin(SMALL.doses, list(self.closed))].any()

    def finish(self):
        """From any state, the trial reaches its target unless a rule or the committee has stopped it."""
        if skipped := [each for each in self.issued if each[1] not in self.codes]:
            self.end("unlock")
            self.take(skipped)
        assert set(exported(self.trial, "events").query("serious == 'yes'")["term"]) == {
            term for name, term in self.serious if name in self.codes
        }
        for _ in range(10):
            if len(self.closed) == len(DOSES):
                self.change_dose(DOSES[0], close=False)
            self.pause_or_resume("resume")
            self.adapt(None)
            self.review("approve", "chair")
            self.randomise(6)
            if self.is_full or self.stopped:
                break
        self.load(0, 5, everyone=True)
        self.end("lock")
        assert self.trial.status().stage == "locked"
        if any(
            self.left.get(name) != "data" and state_of(self.trial).patient(name).screening for name in self.outcomes
        ):
            assert self.trial.analyse(user="stat").arms


@pytest.mark.slow
def test_no_order_of_commands_leaves_a_trial_stuck_or_inconsistent(tmp_path):
    seen = Counter()
    for seed in range(40):
        dice = random.Random(seed)
        live = LiveTrial(tmp_path / str(seed), pauses=seed % 2 == 1, rules=seed % 4 > 1, seed=seed)
        for _ in range(dice.randrange(60)):
            steps = [  # how often, the command, and the choices for each argument
                (6, live.randomise, [1, 2, 3]),
                (3, live.load, range(99), range(-40, 40), [True, False]),
                (3, live.withdraw_or_reinstate, range(99), KINDS),
                (4, live.adapt, [None, "early"]),
                (8 if live.pending else 1, live.review, ["approve", "reject"], ["chair", "chair", "stat"]),
                (2, live.change_dose, DOSES, [True, False]),
                (6 if live.paused else 1, live.pause_or_resume, ["pause", "resume", "resume"]),
                (8 if live.stopped else 1, live.end, ["lock", "lock", "stop", "unlock"]),
                (4, live.load_event, range(99), ["Rash", "Fall"], [True, False], [True, False]),
                (2, live.backup),
                (2, live.restore, range(99), [1, 2, 99], [0, 0, 2]),
                (0.5, live.extend_unblind_and_export),
            ]
            ((_, step, *choices),) = dice.choices(steps, [step[0] for step in steps])
            step(*map(dice.choice, choices))
            live.is_consistent()
        seen += live.seen
        live.finish()
        assert live.trial.backup(tmp_path / f"copy{seed}", user="stat").verify().mismatch is None
    assert (len(seen), min(seen.values()) > 1) == (17, True), seen
