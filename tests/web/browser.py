"""A real browser at phone width. Set SCREENSHOTS to a folder to keep a picture of each page."""

import os
import shutil

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on the PATH")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Browser:
    def __init__(self, page, address, passwords):
        self.page, self.address, self.passwords, self.complaints = page, address, passwords, []
        page.on(
            "console",
            lambda message: "Content Security Policy" in message.text and self.complaints.append(message.text),
        )

    def sign_in(self, role):
        if self.page.get_by_role("button", name="Sign out").count():
            self.press("Sign out")
        self.page.goto(self.address)
        self.type("Name", role)
        self.type("Password", self.passwords[role])
        self.press("Sign in")

    def reach(self, target):
        """By the Tab key alone."""
        for _ in range(60):
            if target.evaluate("element => element === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        pytest.fail(f"the keyboard can't reach {target}")

    def type(self, label, text):
        self.reach(self.page.get_by_label(label))
        self.page.keyboard.type(text)

    def press(self, name, role="button"):
        self.reach(self.page.get_by_role(role, name=name, exact=True))
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def look(self, name):
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        assert self.page.evaluate(
            "[...document.querySelectorAll('input:not([type=hidden]), textarea, select')].every(each => "
            "each.labels.length)"
        )
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=f"{folder}/{name}.png", full_page=True)

    def enter_patient(self, name):
        self.page.goto(f"{self.address}/randomise")
        for label, text in (
            ("Patient ID", name),
            ("reading 1", "82"),
            ("reading 2", "74.5"),
            ("She has given consent", " "),
        ):
            self.type(label, text)
        self.press("Continue")
