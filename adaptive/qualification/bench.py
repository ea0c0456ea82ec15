"""What the checks of one run share."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from adaptive.qualification.script import Script


@dataclass
class Bench:
    """`scratch` is deleted after the run, and `evidence` is kept beside the report."""

    scratch: Path
    evidence: Path
    closing: ExitStack = field(default_factory=ExitStack)

    @cached_property
    def script(self) -> "Script":
        """The scripted trial, which each of its checks takes a step further."""
        from adaptive.qualification.script import Script

        script = Script(self.scratch / "trial")
        self.closing.callback(script.close)
        return script
