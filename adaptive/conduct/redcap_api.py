"""REDCap's API, through PyCap. The token goes into each request and nowhere else."""

import os
import re
from collections.abc import Callable, Sequence
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from adaptive.errors import InputError
from adaptive.intake.text import decode, read_bytes

TOKEN_VARIABLE = "ADAPTIVE_REDCAP_TOKEN"
_TOKEN = re.compile(r"[0-9A-Za-z]{32}")
_LONGEST_ANSWER = 300

Rows = list[dict[str, Any]]


def api_address(url: str) -> str:
    """Ending in /api/, as PyCap demands. Messages don't repeat it, since a token may have been pasted into it."""
    try:
        parts = urlsplit(url.strip())
        is_address = bool(parts.hostname) and parts.port != 0 and parts.scheme in ("http", "https")
    except ValueError:
        is_address = False
    if not is_address or parts.query or parts.fragment or "@" in parts.netloc:
        raise InputError("REDCap's address should be as in https://redcap.example.org/api/, with nothing after it.")
    if parts.scheme == "http" and not _is_loopback(parts.hostname or ""):
        raise InputError(
            "REDCap's address must start with https://, or the token and the data would travel unencrypted."
        )
    path = parts.path.removesuffix("index.php").rstrip("/").removesuffix("/api")
    return f"{parts.scheme}://{parts.netloc}{path}/api/"


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _token(file: str | Path | None) -> str:
    if file is None:
        token, source = os.environ.get(TOKEN_VARIABLE, "").strip(), TOKEN_VARIABLE
        if not token:
            raise InputError(f"Put REDCap's API token in the variable {TOKEN_VARIABLE}, or give --token-file FILE.")
    elif not os.access(file, os.R_OK):  # the name is not repeated, since it may be the token itself
        raise InputError("--token-file can't be read. Give the name of a file that holds the token.")
    else:
        token, source = decode(read_bytes(Path(file), 2**20), "The token file").text.strip(), "The token file"
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{source} should hold a project's API token, which is 32 letters and digits, and no more.")
    return token


class Api:
    """One project. Every failure is an InputError with no cause attached, since a cause would hold the request."""

    def __init__(self, url: str, token_file: str | Path | None, timeout: float) -> None:
        from redcap.project import Project

        address = api_address(url)
        self.host, self._timeout = urlsplit(address).netloc, timeout
        # A redirect would take the token to another address, and a proxy would see what is sent over plain HTTP.
        direct: dict[str, Any] = {"proxies": {"http": "", "all": ""}} if address.startswith("http:") else {}
        self._project = Project(
            address, _token(token_file), timeout=timeout, allow_redirects=False, hooks={"response": _checked}, **direct
        )

    def dictionary(self) -> Rows:
        """Its fields."""
        return self._rows(lambda: self._project.metadata)

    def project(self) -> dict[str, Any]:
        """Its number, title and settings."""
        return self._rows(lambda: [self._project.export_project_info()])[0]

    def forms_at_events(self) -> Rows:
        """Only a longitudinal project has them."""
        return self._rows(self._project.export_instrument_event_mappings)

    def records(self, fields: Sequence[str]) -> Rows:
        """As codes. PyCap asks for every field if it is given none."""
        assert fields
        return self._rows(
            lambda: self._project.export_records(
                fields=list(fields), export_data_access_groups=True, export_blank_for_gray_form_status=True
            )
        )

    def _rows(self, request: Callable[[], Any]) -> Rows:
        import requests

        try:
            rows = request()
            if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
                return rows
            problem = "did not answer as REDCap's API does. Check the address."
        except requests.Timeout:
            problem = f"did not answer within {self._timeout:g} seconds. Try again, or raise --timeout."
        except requests.exceptions.SSLError:
            problem = "has a certificate that can't be verified. Name your institution's in REQUESTS_CA_BUNDLE."
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            problem = "can't be reached, or broke off. Check the address and the network, and try again."
        except requests.JSONDecodeError:
            problem = "did not answer as REDCap's API does. Check the address."
        except (OSError, ValueError) as error:
            said = error.args[0].get("error") if error.args and isinstance(error.args[0], dict) else error
            words = re.sub(self._project.token, "…", " ".join(str(said).split()), flags=re.IGNORECASE)
            problem = f"refused: {''.join(filter(str.isprintable, words))[:_LONGEST_ANSWER]}"
        raise InputError(f"REDCap at {self.host} {problem}")


def _checked(response: Any, **_: Any) -> None:
    """PyCap looks only at the body, and would take an error page for a fault in its JSON."""
    if response.is_redirect:
        raise OSError("it redirects to another address, where the token is not sent. Give the API's own address.")
    if not response.ok and '"error"' not in response.text[:_LONGEST_ANSWER]:
        raise OSError(f"it answered with HTTP status {response.status_code}. Check the address, or try again later.")
