"""The results of a qualification, and their JSON."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from adaptive.qualification.observations import Observation
from adaptive.qualification.requirements import Requirement

FORMAT = 1
NO_CERTIFICATE = (
    "This report is evidence for your own validation. It is not a certificate, and does not show that the software or "
    "your use of it complies with ICH GCP, 21 CFR Part 11 or any other rule. The checks come with the software that "
    "they check, and nobody independent has assessed them."
)


@dataclass(frozen=True)
class Result:
    """`remark` says why a check stopped, was not run or does not apply, and `trace` where it stopped."""

    requirement: Requirement
    outcome: Literal["passed", "failed", "not applicable"]
    observations: tuple[Observation, ...] = ()
    remark: str = ""
    trace: str = ""
    seconds: float = 0

    @property
    def faults(self) -> list[str]:
        """Why it did not pass."""
        wrong = (each for each in self.observations if not each.passed)
        lines = [f"{each.what}: expected {each.expected}; observed {each.observed}." for each in wrong]
        return lines + [self.remark] * bool(self.remark)


@dataclass(frozen=True)
class Qualification:
    """Times are in UTC, and `finished` is None for a run that was cut short. `evidence` has each file's SHA-256."""

    user: str
    started: str
    finished: str | None
    environment: dict[str, Any]
    results: tuple[Result, ...]
    evidence: dict[str, str] = field(default_factory=dict)
    files: tuple[Path, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every check ran, and none failed."""
        return bool(self.finished and self.results) and all(each.outcome != "failed" for each in self.results)

    @property
    def summary(self) -> str:
        """The verdict in a sentence."""
        counts = Counter(each.outcome for each in self.results)
        parts = [f"{counts['passed']} passed", f"{counts['failed'] or 'none'} failed"]
        parts += [f"{counts['not applicable']} did not apply"] * ("not applicable" in counts)
        return f"{'PASSED' if self.passed else 'FAILED'}. Of {len(self.results)} requirements, {', '.join(parts)}."

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, and qualification.json holds."""
        return {
            "format": FORMAT,
            "passed": self.passed,
            "summary": self.summary,
            "notice": NO_CERTIFICATE,
            "user": self.user,
            "started": self.started,
            "finished": self.finished,
            "environment": self.environment,
            "requirements": [
                {
                    "number": each.requirement.number,
                    "title": each.requirement.title,
                    "requirement": each.requirement.text,
                    "check": each.requirement.method,
                    "result": each.outcome,
                    "observations": list(map(asdict, each.observations)),
                    "remark": each.remark,
                    "trace": each.trace,
                    "seconds": round(each.seconds, 1),
                }
                for each in self.results
            ],
            "evidence": self.evidence,
        }
