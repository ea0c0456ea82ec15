"""Whether a run of MCMC can be trusted."""

from dataclasses import asdict, dataclass
from typing import Any

LARGEST_R_HAT = 1.01
LEAST_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """The worst over the model's quantities, in the last attempt. `draws` counts all chains."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    draws: int
    attempts: int

    @property
    def ok(self) -> bool:
        """Whether every check is passed."""
        return self.r_hat <= LARGEST_R_HAT and min(self.ess_bulk, self.ess_tail) >= LEAST_ESS and not self.divergences

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self) | {"ok": self.ok}

    def __str__(self) -> str:
        figures = (
            f"R-hat {self.r_hat:.3f}, effective sample size {self.ess_bulk:,.0f} (bulk) and {self.ess_tail:,.0f} "
            f"(tail), {self.divergences:,} of {self.draws:,} draws divergent"
        )
        if self.ok:
            return f"MCMC passed its checks: {figures}."
        return f"UNRELIABLE: MCMC failed its checks after {self.attempts} attempts: {figures}."
