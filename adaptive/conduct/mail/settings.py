"""Which server a trial's mail goes through. The settings are on the record, and the server's login never is."""

import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from adaptive.conduct.accounts import checked_address
from adaptive.conduct.actions import Action
from adaptive.conduct.state import State
from adaptive.errors import InputError

Encryption = Literal["starttls", "tls", "none"]
PORTS = {"starttls": 587, "tls": 465, "none": 25}


@dataclass(frozen=True)
class MailSettings:
    """`link` is the website's address, and `administrator` also hears of a failed backup."""

    server: str
    port: int
    encryption: Encryption
    sender: str
    link: str | None
    administrator: str | None

    def __str__(self) -> str:
        return f"{self.server}, port {self.port}, encryption {self.encryption}, from {self.sender}"


def is_loopback(host: str) -> bool:
    """Whether what is sent there stays on this machine."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def checked_settings(
    server: str, sender: str, encryption: Encryption, port: int | None, link: str | None, administrator: str | None
) -> MailSettings:
    """Refuses what could not work, or would cross the network in the clear."""
    if not (
        isinstance(server, str)
        and re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:]*", server, re.ASCII)
    ):
        raise InputError(f"--server should be just a name, such as smtp.example.org (found {server!r}).")
    if encryption not in PORTS:
        raise InputError(f"--encryption should be one of {', '.join(PORTS)} (found {encryption!r}).")
    if encryption == "none" and not is_loopback(server):
        raise InputError("Mail names patients, so --encryption none is only for a server on this machine.")
    if port is not None and not (isinstance(port, int) and 0 < port < 65_536):
        raise InputError(f"--port should be from 1 to 65535 (found {port!r}).")
    if link is not None and not re.fullmatch(r"https?://[!-~]{1,500}", link):
        raise InputError(f"--link should be an address such as https://trial.example.org/ (found {link!r}).")
    other = None if administrator is None else checked_address(administrator, "--administrator")
    return MailSettings(server, port or PORTS[encryption], encryption, checked_address(sender, "--sender"), link, other)


def settings_of(state: State) -> MailSettings | None:
    """None while mail is off."""
    changes = state.recorded["mail"]
    return MailSettings(**changes[-1].details) if changes and changes[-1].details else None


def turned_on_at(state: State) -> int:
    """The number of the entry since which mail has been on. Changing the server loses nothing."""
    number = len(state.entries)
    for entry in reversed(state.recorded["mail"]):
        if not entry.details:
            break
        number = entry.number
    return number


ACTIONS = {
    "mail": Action(
        lambda details: f"Set mail to go through {MailSettings(**details)}" if details else "Turned mail off",
        while_locked=True,
    )
}
