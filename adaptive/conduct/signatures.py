"""Which entries a trial may require to be signed, and what each signature means."""

from dataclasses import dataclass

from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.state import State

# By action: what is signed for, which is blinded, and the meaning, which is kept as the signature's withheld reason.
MEANINGS = {
    "approve": ("the decision on a proposal", "I approve this proposal"),
    "reject": ("the decision on a proposal", "I reject this proposal"),
    "amend": ("proposing an amendment", "I propose this amendment"),
    "approve-amendment": ("the decision on an amendment", "I approve this amendment"),
    "reject-amendment": ("the decision on an amendment", "I reject this amendment"),
    "unblind": ("an unblinding", "I take responsibility for unblinding this patient"),
    "lock": ("locking the data", "I take responsibility for locking the data"),
    "unlock": ("unlocking the data", "I take responsibility for unlocking the data"),
    "security": ("a change of what the trial requires", "I take responsibility for this change"),
}


@dataclass(frozen=True)
class Security:
    """What a trial requires: a `second_factor` to sign in, and `signatures` by password."""

    second_factor: bool = False
    signatures: bool = False


def security_of(state: State) -> Security:
    """As it was last set."""
    settings = state.recorded["security"]
    return Security(**settings[-1].details) if settings else Security()


def needs_signature(state: State, action: str, user: str) -> bool:
    """Whether such an entry would, if it came next. The simulated people of a rehearsal have no passwords."""
    is_simulated = state.rehearsal and state.scenario is not None and user.startswith("simulated ")
    return action in MEANINGS and security_of(state).signatures and not is_simulated


def signature_of(signed: Entry, account: Entry) -> tuple[Details, str]:
    """The details and reason of the entry that must follow `signed`. `account` holds the password that was given."""
    what, meaning = MEANINGS[signed.action]
    signer = {"signer": account.details["name"], "role": account.details["role"], "account": account.hash}
    return {"signs": signed.hash, "for": what, **signer}, meaning
