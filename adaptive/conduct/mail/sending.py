"""From the trail to the outbox, and from there to the server."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from time import time

from adaptive.conduct.accounts import Account, accounts_of, checked_address
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import Ledger
from adaptive.conduct.mail import smtp
from adaptive.conduct.mail.notices import Notice, may_hear, notices
from adaptive.conduct.mail.outbox import Outbox, Waiting, opened_outbox
from adaptive.conduct.mail.settings import Encryption, MailSettings, checked_settings, settings_of, turned_on_at
from adaptive.conduct.state import State
from adaptive.errors import InputError

_ADMINISTRATOR = ""  # in the outbox, as no account can be named


@dataclass(frozen=True)
class Delivery:
    """How many messages were `sent`, how many are still `waiting`, and the `problems` that keep them."""

    sent: int = 0
    waiting: int = 0
    problems: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Post:
    """What sending needs of the trial, which is not held meanwhile."""

    settings: MailSettings
    prefix: str
    accounts: Mapping[str, Account]

    @classmethod
    def of(cls, state: State) -> "_Post | None":
        if state.is_backup or not (settings := settings_of(state)):
            return None
        prefix = f"[{'REHEARSAL: ' * state.rehearsal}{state.design.name}] "
        return cls(settings, prefix, {each.name: each for each in accounts_of(state)})

    def hearers(self, notice: Notice) -> list[str]:
        accounts = (each for each in self.accounts.values() if each.role in notice.roles)
        names = [each.name for each in accounts if may_hear(each, notice.site)]
        return names + [_ADMINISTRATOR] * bool(notice.for_administrator and self.settings.administrator)

    def address(self, message: Waiting) -> str | None:
        """None if the account has since been disabled, or has moved to another site."""
        if message.account == _ADMINISTRATOR:
            return self.settings.administrator
        account = self.accounts.get(message.account)
        return account.email if account and may_hear(account, message.site) else None

    def failure(self, error: OSError) -> str:
        return f"Mail can't go through {self.settings.server}:{self.settings.port}: {smtp.problem_in_words(error)}."


class Mailer:
    """Remembers how far it has read the trail, so that a round with nothing new is cheap."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger.at_site(None)
        self._read, self._head = 0, ""

    def send(self, others: Sequence[Notice] = (), at_once: bool = False) -> Delivery | None:
        """None if mail is off. A message that has failed waits its turn, unless it is to go `at_once`."""
        with self._ledger.reading() as state:
            if not (post := _Post.of(state)):
                return None
            if self._read > len(state.entries) or state.entries[self._read - 1].hash != self._head:
                self._read = 0  # another copy has been put in the file's place
            restored = max((each.number for each in state.entries[self._read :] if each.action == "restore"), default=0)
        with opened_outbox(self._ledger.folder, restored) as outbox:
            start = outbox.start
            with self._ledger.reading() as state:
                found = [*notices(state, max(self._read, start, turned_on_at(state))), *others]
                post, read, head = _Post.of(state) or post, len(state.entries), state.head
            with outbox.held():
                for notice in found:
                    outbox.add(notice, post.hearers(notice))
            self._read, self._head = read, head
            due = [each for each in outbox.waiting() if at_once or each.due <= time()]
            sent, problems = _deliver(post, outbox, due) if due else (0, [])
            return Delivery(sent, len(outbox.waiting()), tuple(dict.fromkeys(problems)))


def _deliver(post: _Post, outbox: Outbox, due: list[Waiting]) -> tuple[int, list[str]]:
    sent, problems = 0, []
    try:
        with smtp.connected(post.settings) as server:
            while due:
                message, address = due[0], post.address(due[0])
                with outbox.held():
                    try:
                        if address and outbox.is_waiting(message):
                            subject = post.prefix + message.subject
                            server.send_message(
                                smtp.message_of(post.settings, address, message.key, subject, message.body)
                            )
                            sent += 1
                        outbox.finish(message)
                    except smtp.REFUSALS as error:
                        outbox.put_off(message)
                        problems.append(f"The server refused mail to {address}: {smtp.problem_in_words(error)}.")
                del due[0]
    except OSError as error:
        problems.append(post.failure(error))
        with outbox.held():
            for message in due:
                outbox.put_off(message)
    return sent, problems


def _send_test(post: _Post, address: str) -> Delivery:
    body = "This is a test of the trial's mail. There is nothing to do."
    try:
        with smtp.connected(post.settings) as server:
            server.send_message(
                smtp.message_of(post.settings, address, secrets.token_hex(), f"{post.prefix}A test", body)
            )
    except OSError as error:
        raise InputError(post.failure(error)) from None
    return Delivery(sent=1)


class MailCommands(Commands):
    """Those about mail."""

    def mail(self) -> MailSettings | None:
        """The settings that `set_mail` made, or None while mail is off."""
        with self._ledger.reading() as state:
            return settings_of(state)

    def set_mail(
        self,
        server: str,
        sender: str,
        *,
        user: str,
        encryption: Encryption = "starttls",
        port: int | None = None,
        link: str | None = None,
        administrator: str | None = None,
    ) -> None:
        """From now on, tell the accounts that have an address what needs them, through `server` and from `sender`.

        `encryption` is "starttls", "tls" or "none", and sets the default `port`. Messages end with the site's `link`.
        The address `administrator` also hears of a failed backup. `serve` does the sending, or else `send_mail`.

            trial.set_mail("smtp.example.org", "trial@example.org", user="ann")
        """
        settings = checked_settings(server, sender, encryption, port, link, administrator)
        with self._ledger.writing(user) as writer:
            writer.record("mail", asdict(settings))

    def stop_mail(self, *, user: str) -> None:
        """Turn mail off. What happens meanwhile is never told.

        trial.stop_mail(user="ann")
        """
        with self._ledger.writing(user) as writer:
            if not settings_of(writer.state):
                raise InputError("Mail is already off.")
            writer.record("mail")

    def send_mail(self, *, test: str | None = None) -> Delivery:
        """Send all that is due, or else only a message to the address `test`. What can't be sent goes on waiting.

        print(trial.send_mail().problems)
        """
        with self._ledger.reading() as state:
            post, is_backup = _Post.of(state), state.is_backup
        if not post:
            raise InputError(
                "This is a backup, which sends no mail." if is_backup else "Mail is off; `adaptive trial mail` sets it."
            )
        if test is not None:
            return _send_test(post, checked_address(test, "--test"))
        return Mailer(self._ledger).send(at_once=True) or Delivery()
