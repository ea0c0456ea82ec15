"""What a trial asks of those who sign in, and their signatures."""

from copy import copy
from dataclasses import asdict
from typing import Self

from adaptive.conduct import second_factor as factors
from adaptive.conduct.accounts import latest_entry, password_fits
from adaptive.conduct.actions import Action
from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import checked_reason, checked_text
from adaptive.conduct.signatures import MEANINGS, Security, security_of, signature_of
from adaptive.conduct.state import State
from adaptive.errors import InputError
from adaptive.intake.cells import folded


class WrongPasswordError(InputError):
    """One that was given in order to sign."""


def _setting_in_words(details: Details) -> str:
    names = {"second_factor": "a second factor", "signatures": "signatures"}
    required = " and ".join(words for key, words in names.items() if details[key])
    return f"Required {required or 'neither a second factor nor signatures'}"


def _check_setting(state: State, entry: Entry) -> str | None:
    return "it changes nothing" if Security(**entry.details) == security_of(state) else None


def _check_signature(state: State, entry: Entry) -> str | None:
    signed, account = state.entries[-1], state.accounts.get(folded(entry.user))
    if not (account and account.details["hash"]):
        return "the signer had no account, or a disabled one"
    is_own = signed.action in MEANINGS and signed.user == entry.user
    is_sound = is_own and (entry.details, entry.reason) == signature_of(signed, account)
    return None if is_sound else "it is not the signer's signature of the entry before it"


ACTIONS = {
    "second-factor": factors.ACTION,
    "security": Action(_setting_in_words, _check_setting, while_locked=True, open_reason=True),
    "signature": Action(
        "Signed by password for {for} (the entry with hash {signs:.16}), as the {role} account '{signer}'",
        _check_signature,
        while_locked=True,
    ),
}


class SecurityCommands(Commands):
    """Those about what the trial requires of its users."""

    def security(self) -> Security:
        """Whether the trial requires a `second_factor`, and `signatures`."""
        with self._ledger.reading() as state:
            return security_of(state)

    def require(
        self, *, user: str, second_factor: bool | None = None, signatures: bool | None = None, reason: str | None = None
    ) -> Security:
        """Require, or no longer require, a `second_factor` on the website, and `signatures`. None leaves one as it is.

        Lifting either needs a `reason`. While signatures are required, a change must itself be `signed`.

            trial.require(second_factor=True, signatures=True, user="ann")
        """
        if not all(isinstance(each, bool | None) for each in (second_factor, signatures)):
            raise InputError("second_factor and signatures should each be True, False or None.")
        with self._ledger.writing(user) as writer:
            was = security_of(writer.state)
            now = Security(
                was.second_factor if second_factor is None else second_factor,
                was.signatures if signatures is None else signatures,
            )
            if now == was:
                raise InputError("That is already what the trial requires.")
            is_lifted = was.second_factor > now.second_factor or was.signatures > now.signatures
            writer.record("security", asdict(now), checked_reason(reason) if is_lifted else reason)
            return now

    def reset_second_factor(self, name: str, *, user: str, reason: str) -> None:
        """End the logins, the app's key and the recovery codes of the account `name`, which then sets them up anew.

        trial.reset_second_factor("Nurse 1", user="ann", reason="Lost her phone; I rang her back on the ward")
        """
        with self._ledger.writing(user) as writer:
            factors.reset(writer, name, checked_reason(reason))

    def signed(self, *, user: str, password: str) -> Self:
        """The same trial, on which the account `user` signs with its `password` whatever needs a signature.

        A wrong password is refused, and goes on the record.

            trial.signed(user="dmc chair", password=getpass()).approve(user="dmc chair")
        """
        if not isinstance(password, str):
            raise InputError("The password should be text.")
        with self._ledger.reading() as state:
            account = latest_entry(state, checked_text(user, "--user"))
        if password_fits(account, password):
            return self._signed_by(account)
        with self._ledger.writing(account.details["name"]) as writer:
            writer.record("web", {"what": "Failed to sign"})
        raise WrongPasswordError(f"The password of '{user}' is wrong, or the account is disabled. Nothing was done.")

    def _signed_by(self, account: Entry) -> Self:
        signing = copy(self)
        signing._ledger = copy(self._ledger)
        signing._ledger.signer = account
        return signing
