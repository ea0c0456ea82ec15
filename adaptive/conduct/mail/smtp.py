"""Speaking to the mail server."""

import hashlib
import os
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage
from email.utils import formatdate
from pathlib import Path

from adaptive.conduct.mail.settings import MailSettings

_TIMEOUT_SECONDS = 30
_USER, _PASSWORD, _PASSWORD_FILE = "ADAPTIVE_SMTP_USER", "ADAPTIVE_SMTP_PASSWORD", "ADAPTIVE_SMTP_PASSWORD_FILE"
REFUSALS = (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError)
"""Of one message. Any other OSError is the server's or the connection's."""


def message_of(settings: MailSettings, address: str, key: str, subject: str, body: str) -> EmailMessage:
    """Its ID is the same each time, so that one which is sent twice can be known for a repeat."""
    message, own = EmailMessage(), hashlib.sha256(f"{key} {address} {subject}".encode()).hexdigest()[:32]
    one_line = " ".join("".join(each if each.isprintable() else " " for each in subject).split())
    message["From"], message["To"], message["Date"] = settings.sender, address, formatdate(usegmt=True)
    message["Subject"] = one_line.replace("=?", "= ?")  # an encoded word could hold a line break
    message["Message-ID"], message["Auto-Submitted"] = f"<{own}@{_domain(settings)}>", "auto-generated"
    message.set_content("\n\n".join(filter(None, [body, settings.link])), cte="quoted-printable")
    return message


def _domain(settings: MailSettings) -> str:
    return settings.sender.partition("@")[2]


@contextmanager
def connected(settings: MailSettings) -> Iterator[smtplib.SMTP]:
    """Encrypted as the settings say or not at all, with the certificate and its name checked."""
    login, where = _login(), (settings.server, settings.port, _domain(settings))
    if settings.encryption == "tls":
        server: smtplib.SMTP = smtplib.SMTP_SSL(*where, timeout=_TIMEOUT_SECONDS, context=ssl.create_default_context())
    else:
        server = smtplib.SMTP(*where, timeout=_TIMEOUT_SECONDS)
    with closing(server):
        if settings.encryption == "starttls":
            server.starttls(context=ssl.create_default_context())
        if login:
            server.login(*login)
        yield server
        with suppress(OSError):  # everything has been accepted by now
            server.quit()


def _login() -> tuple[str, str] | None:
    user, password, file = (os.environ.get(name, "") for name in (_USER, _PASSWORD, _PASSWORD_FILE))
    if file and not password:
        password = Path(file).read_text("utf-8-sig", errors="replace").rstrip("\r\n")
    if bool(user) != bool(password):
        raise OSError(f"a login needs both {_USER} and one of {_PASSWORD} and {_PASSWORD_FILE}")
    if not (user + password).isascii():
        raise OSError("its user and password must be in ASCII")
    return (user, password) if user else None


def problem_in_words(error: OSError) -> str:
    """The server's own answer, if it gave one."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        error = smtplib.SMTPResponseException(*next(iter(error.recipients.values())))
    if isinstance(error, smtplib.SMTPResponseException):
        words = error.smtp_error.decode(errors="replace") if isinstance(error.smtp_error, bytes) else error.smtp_error
        return " ".join([str(error.smtp_code), *words.split()]).rstrip(".")
    return str(error).rstrip(".") or type(error).__name__
