"""Making every request that the application has a route for, and finding what its answer should not hold."""

import re
from dataclasses import dataclass, replace
from datetime import date
from itertools import count

from tests.conduct.support import state_of

OVERSEERS = ("statistician", "validator", "dmc")
ARMS = re.compile(r"(?<![\d.])(0\.37|0\.83|1\.93)(?!\d)|[Pp]lacebo|\"(arm|dose)\"")
PHARMACY_PAGES = re.compile(r"/pharmacy|/deviations/wrong-kit")
_OF_ACCOUNTS = ("account.", "second_factor.", "api.")  # whose forms name no patient
_NO_SECRET = re.compile(r'base64,[^"]+|<style.*?</style>|\[0, 0.37, (0.83, )?1.93]', re.S)  # an amendment's lists
_KEYS = count()


@dataclass(frozen=True)
class Target:
    """The ways in which a request can name a patient, or something of hers."""

    site: str
    patient: str
    number: int
    code: str
    event: str
    query: str
    deviation: int

    def address(self, rule):
        """A route with a new kind of argument fails here until it is given a value."""
        values = vars(self) | {"identifier": self.query, "place": 1, "filename": "site.css", "name": "closed-1.html"}
        path = re.sub(r"<(?:\w+:)?(\w+)>", lambda part: str(values[part[1]]), rule.rule)
        return path if path.startswith("/api/") else f"{path}?site={self.site}&number={self.number}"

    def form(self):
        """Enough to fill in any form of a site's staff; `Walk` complains if it is not."""
        texts = dict.fromkeys(("reason", "description", "text", "term"), "Some words")
        days = dict.fromkeys(("date", "onset"), date.today().isoformat())
        ticks = dict.fromkeys(("eligible", "needed"), "y")
        choices = {"kind": "treatment", "which": "2", "serious": "no", "grade": "minor", "category": "visit"}
        entry = {
            "reading_1": 70,
            "reading_2": 80,
            "factor_1": "40 or over",
            "step": "confirm",
            "value": 55,
            "before": 0,
        }
        return texts | days | ticks | choices | entry | {"patient": self.patient, "code": self.code, "site": self.site}

    def bodies(self, path):
        """A new route of the API that takes a body fails here until it is given one."""
        candidate = {"patient": self.patient, "baseline": [70, 80], "factors": {"age": "40 or over"}}
        candidates = [candidate, candidate | {"site": self.site}]
        records = [{"patient": self.patient, "change": 3}, {"patient": self.patient, "term": "Cough", "serious": "no"}]
        loads = [{"records": records[:1], "dry_run": True}, {"records": records[1:]}]  # her visit stays overdue
        return {"screenings": candidates, "randomisations": candidates, "loads": loads}[path.rpartition("/")[2]]


class Walk:
    """`secrets` are by site: all that only its own staff and the central staff may be shown."""

    def __init__(self, app, targets, secrets):
        self.app, self.targets, self.secrets, self.walked, self.shown = app, targets, secrets, set(), set()
        state = state_of(app.trial)
        shares = {*state.probabilities, *(each for entry in state.proposals for each in entry.details["probabilities"])}
        forms = {form.format(each) for each in shares if each for form in ("{:.2f}", "{:.3f}", "{:.1%}", "{:.0%}")}
        self.probabilities = re.compile(
            rf"(?<![\d.])({'|'.join(map(re.escape, forms))})|(?<!nothing of the )[Pp]robabilities"
        )

    def _targets_for(self, site, rule, method):
        """Another site's patient, a slip of her ID, her code with one's own patient, a new one, and one's own."""
        if not site:
            return [self.targets["Leeds"]]
        names = list(self.targets)
        own, other = self.targets[site], self.targets[names[names.index(site) - 1]]
        if rule.endpoint == "reports.open_report":  # slow to draw, so only once
            return [other]
        if rule.arguments or method == "GET":
            return [other, own]
        slip = replace(other, site=site, patient=other.patient.replace("-", " "))
        return [
            other,
            replace(other, site=site),
            slip,
            replace(own, code=other.code),
            replace(own, patient=f"New at {site}"),
            own,
        ]

    def _rules(self):
        rules = sorted(
            self.app.url_map.iter_rules(), key=lambda rule: (rule.rule == "/sign-out", "withdraw" in rule.rule)
        )
        return [(rule, method) for rule in rules for method in sorted(rule.methods - {"HEAD", "OPTIONS"})]

    def as_account(self, name, role, site):
        """What leaks to it. With no `name`, nobody is signed in."""
        visitor, leaks = self.app.visit(name), []
        for rule, method in self._rules():
            fills_in = method == "POST" and role not in OVERSEERS and not rule.endpoint.startswith(_OF_ACCOUNTS)
            targets = self._targets_for(site, rule, method)
            # What is sent may be repeated in the answer, so her ID and her code go only where they are asked for.
            asked = visitor.get(targets[-1].address(rule)).text if fills_in and "GET" in rule.methods else 'name="code"'
            unasked = [key for key in ("patient", "code") if f'name="{key}"' not in asked]
            for target in targets:
                form = {key: value for key, value in target.form().items() if fills_in and key not in unasked}
                request = {
                    "method": method,
                    "data": {"csrf_token": visitor.token, **form} if method == "POST" else None,
                }
                sent = [form.get("patient"), form.get("code"), target.query if "identifier" in rule.arguments else None]
                answer, found = self._ask(visitor.client, rule, target, sent, role, site, request)
                leaks += found
                assert not (fills_in and "Please correct what is marked" in answer.text), f"{rule} was not filled in"
                if answer.status_code in (401, 403, 429):
                    break
        return leaks

    def as_token(self, secret, site):
        """What leaks to it. Whatever its role, a token is blinded."""
        client, leaks = self.app.test_client(), []
        for rule, method in self._rules():
            for target in self._targets_for(site, rule, method) if rule.rule.startswith("/api/") else ():
                for body in target.bodies(rule.rule) if method != "GET" else [None]:
                    headers = {"Authorization": f"Bearer {secret}", "Idempotency-Key": str(next(_KEYS))}
                    request = {"method": method, "json": body, "headers": headers}
                    answer, found = self._ask(client, rule, target, [target.patient], "token", site, request)
                    leaks += found
                    assert answer.status_code not in (400, 401, 415), answer.text
        return leaks

    def _ask(self, client, rule, target, sent, role, site, request):
        with self.app.trial._ledger.reading() as state:
            before = len(state.entries)
        answer = client.open(target.address(rule), follow_redirects=True, **request)
        text = _NO_SECRET.sub("", answer.text) if rule.endpoint != "static" else ""
        answer.close()
        assert answer.status_code < 500, rule
        with self.app.trial._ledger.reading() as state:
            written = " ".join(entry.details_json for entry in state.entries[before:])
        if answer.status_code not in (401, 403, 404) and not (answer.history and answer.request.path == "/sign-in"):
            self.walked.add(rule.rule)
        others = [each for name, own in self.secrets.items() if not role or site not in (None, name) for each in own]
        found = [f"shows {each}" for each in others if each in text and each not in sent]
        found += [f"acts on {each}" for each in others if each in written and each != target.code]
        for what, pattern in (("an arm", ARMS), ("a probability", self.probabilities)):
            if match := pattern.search(text):
                self.shown.add((role, what))
                is_own = target.code == self.targets.get(site, target).code
                if not _belongs(what, role, rule.rule, request["method"], is_own, text):
                    found.append(f"shows {what}: {text[max(match.start() - 30, 0) : match.end() + 10]!r}")
        return answer, [f"{request['method']} {rule}, as {role} at {site}, {each}" for each in found]


def _belongs(what, role, path, method, is_own, text):
    if role in OVERSEERS and "UNBLINDED" in text:
        return True
    if what == "a probability":
        return False
    if role == "pharmacist":
        return bool(PHARMACY_PAGES.match(path)) and (is_own or 'class="code" id="dose"' not in text)
    return role == "investigator" and method == "POST" and path.endswith("/emergency") and "UNBLINDED" in text
