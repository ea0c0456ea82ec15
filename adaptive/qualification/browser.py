"""A user of the website, who reads its pages and fills in its forms. Requests stay within this process."""

import hmac
import time
from base64 import b32decode
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any

from flask import Flask
from werkzeug.test import TestResponse

_SIGN_OUT, _LONGEST_WAIT = "/sign-out", 20 * 60


class UnexpectedPageError(Exception):
    """The script can't go on from this page."""


@dataclass
class _Form:
    action: str
    hidden: dict[str, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    buttons: dict[str, str] = field(default_factory=dict)


class Page(HTMLParser):
    """`text` is what a reader sees below the menu, and `refusal` its first alert."""

    def __init__(self, response: TestResponse) -> None:
        super().__init__()
        self.status, self.path, self.content = (
            response.status_code,
            response.request.full_path.rstrip("?"),
            response.data,
        )
        self.source = response.text if response.mimetype == "text/html" else ""
        self.forms: list[_Form] = []
        self.links: list[str] = []
        self._marked: dict[str, str] = {}
        self._words: list[str] = []
        self._open_id: str | None = None
        self.feed(self.source)
        self.text = " ".join(" ".join(self._words).split())
        self.refusal = self._marked.get("refusal", "")

    def element(self, name: str) -> str:
        """The text of the one with this ID."""
        if name not in self._marked:
            raise self.lacks(f"the {name}")
        return self._marked[name]

    def lacks(self, what: str) -> UnexpectedPageError:
        """With what the page says instead."""
        return UnexpectedPageError(f"{self.path} (status {self.status}) lacks {what}. It says: {self.text[:300]}")

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        self._open_id = "refusal" if given.get("role") == "alert" else given.get("id")
        if tag == "main":
            self._words.clear()
        elif tag == "a" and given.get("href", "").startswith("/"):
            self.links.append(given["href"].partition("#")[0])
        elif tag == "form":
            self.forms.append(_Form(given.get("action") or self.path))
        elif tag in ("input", "select", "textarea", "button") and self.forms and (name := given.get("name")):
            form = self.forms[-1]
            form.names.add(name)
            if given.get("type") == "hidden":
                form.hidden[name] = given.get("value", "")
            elif tag == "button":
                form.buttons.setdefault(name, given.get("value", ""))

    def handle_data(self, data: str) -> None:
        self._words.append(data)
        if self._open_id:
            self._marked.setdefault(self._open_id, data.strip())


def app_code(key: str, seconds_ahead: float = 0) -> str:
    """What an authenticator app shows, by RFC 6238, and not by the library that the website uses."""
    digest = hmac.digest(b32decode(key.replace(" ", "")), int((time.time() + seconds_ahead) // 30).to_bytes(8), "sha1")
    start = digest[-1] % 16
    return f"{int.from_bytes(digest[start : start + 4]) % 2**31 % 10**6:06}"


class Browser:
    """It keeps its cookie, and follows redirections."""

    def __init__(self, app: Flask, name: str = "", password: str = "") -> None:
        self._client, self.name, self.password = app.test_client(), name, password

    def open(self, path: str) -> Page:
        """As by a link."""
        return Page(self._client.get(path, follow_redirects=True))

    def send(self, path: str, **fields: Any) -> Page:
        """Just these fields, whether or not any page offers such a form."""
        return Page(self._client.post(path, data=fields, follow_redirects=True))

    def sign_in(self, **fields: str) -> Page:
        """With its own name and password, unless others are given."""
        return self.submit("/sign-in", **{"name": self.name, "password": self.password} | fields)

    def submit(self, page: Page | str, action: str = "", /, **fields: Any) -> Page:
        """The page's first form that has these fields, and this `action` if one is given. A question gets a yes."""
        page = self.open(page) if isinstance(page, str) else page
        for form in page.forms:
            if form.names >= set(fields) and (form.action == action if action else form.action != _SIGN_OUT):
                answer = self.send(form.action, **form.hidden | fields)
                asking = next((each for each in answer.forms if "answered" in each.buttons), None)
                return (
                    self.send(asking.action, **asking.hidden, answered=asking.buttons["answered"]) if asking else answer
                )
        raise page.lacks(f"a form for {', '.join(fields) or action}")

    def once_done(self, page: Page) -> Page:
        """The page again, when the work that the website has begun in another process is over."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while "See whether it is ready" in page.text and time.monotonic() < deadline:
            time.sleep(0.5)
            page = self.open(page.path)
        return page

    def everything_linked(self) -> dict[str, Page]:
        """Every page that links lead to from the home page."""
        found: dict[str, Page] = {}
        waiting = ["/"]
        while waiting:
            if (path := waiting.pop()) not in found:
                found[path] = self.open(path)
                waiting += found[path].links
        return found
