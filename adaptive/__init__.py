"""Bayesian response-adaptive dose-finding trials.

The names here are the public interface; the modules beneath may change. Each is imported on first
use, so `import adaptive` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adaptive.version import __version__ as __version__

if TYPE_CHECKING:
    from adaptive.analysis.files import analyse as analyse
    from adaptive.analysis.result import Analysis as Analysis
    from adaptive.design.design import Design as Design
    from adaptive.design.files import load_design as load_design
    from adaptive.design.files import load_scenarios as load_scenarios
    from adaptive.design.scenario import Scenario as Scenario
    from adaptive.design.starter import init_project as init_project
    from adaptive.errors import InputError as InputError
    from adaptive.intake.options import ReadOptions as ReadOptions
    from adaptive.reporting.demo import run_demo as run_demo
    from adaptive.reporting.figures.analysis import plot_analysis as plot_analysis
    from adaptive.reporting.figures.simulation import plot_replay as plot_replay
    from adaptive.reporting.figures.simulation import plot_simulation as plot_simulation
    from adaptive.simulation.replay import Replay as Replay
    from adaptive.studies.simulate import replay as replay
    from adaptive.studies.simulate import simulate as simulate

_HOMES = {
    "Analysis": "analysis.result",
    "Design": "design.design",
    "InputError": "errors",
    "ReadOptions": "intake.options",
    "Replay": "simulation.replay",
    "Scenario": "design.scenario",
    "analyse": "analysis.files",
    "init_project": "design.starter",
    "load_design": "design.files",
    "load_scenarios": "design.files",
    "plot_analysis": "reporting.figures.analysis",
    "plot_replay": "reporting.figures.simulation",
    "plot_simulation": "reporting.figures.simulation",
    "replay": "studies.simulate",
    "run_demo": "reporting.demo",
    "simulate": "studies.simulate",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adaptive' has no attribute '{name}'")
    return getattr(import_module(f"adaptive.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
