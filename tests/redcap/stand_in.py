"""A stand-in for REDCap's API on this machine's loopback, which answers the few requests that a pull makes."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

from tests.redcap import project

TOKEN = "0123456789ABCDEF0123456789ABCDEF"


class StandIn(HTTPServer):
    """`mishap`, if set, gives the status, body and headers of every answer."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api/"
        self.rows, self.fields, self.withheld = project.records(), list(project.FIELDS), set()
        self.requests, self.sent, self.mishap = [], "", None
        self.released = threading.Event()

    def answer(self, form):
        if form.get("token") != TOKEN:
            return 403, {"error": "You do not have permissions to use the API"}
        if form["content"] == "project":
            codes = "-99, Not done | UNK, Unknown"
            return 200, {"project_id": 17, "is_longitudinal": 1, "missing_data_codes": codes}
        if form["content"] == "metadata":
            return 200, [dict(zip(project.API_KEYS, field, strict=True)) for field in self.fields]
        if form["content"] == "formEventMapping":
            forms = [("baseline", "entry"), ("baseline", "harms"), ("week_4", "visit"), ("week_12", "visit")]
            return 200, [{"arm_num": 1, "unique_event_name": f"{event}_arm_1", "form": own} for event, own in forms]
        asked = {value for key, value in form.items() if key.startswith("fields[")}
        names = [name for name, *_ in project.columns(self.fields)]
        if unknown := asked - {name.partition("___")[0] for name in names}:
            return 400, {"error": f"The following values in the parameter \"fields\" are not valid: '{min(unknown)}'"}
        system = list(project.SYSTEM)[: 3 + ("exportDataAccessGroups" in form)]
        names = [name for name in names if name in system or not asked or name.partition("___")[0] in asked]
        return 200, [{name: str(row.get(name, "")) for name in names if name not in self.withheld} for row in self.rows]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.requests.append((self.path, form))
        if self.server.mishap == "silence":
            self.server.released.wait(10)
            return
        status, body, *headers = self.server.mishap or self.server.answer(form)
        text = body if isinstance(body, str) else json.dumps(body)
        self.server.sent += text * (form["content"] == "record")
        self.send_response(status)
        for header in [("Content-Length", len(text.encode())), *headers]:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with StandIn() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()
            thread.join()
