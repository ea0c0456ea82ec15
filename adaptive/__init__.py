"""Bayesian response-adaptive dose-finding trials.

The names here are the public interface; the modules beneath may change. Each is imported on first
use, so `import adaptive` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adaptive.version import __version__ as __version__

if TYPE_CHECKING:
    from adaptive.analysis.agreement import Agreement as Agreement
    from adaptive.analysis.agreement import agreement as agreement
    from adaptive.analysis.endpoint_choice import analyse_endpoint as analyse_endpoint
    from adaptive.analysis.endpoint_choice import analyse_secondary as analyse_secondary
    from adaptive.analysis.endpoints import EndpointAnalysis as EndpointAnalysis
    from adaptive.analysis.files import analyse as analyse
    from adaptive.analysis.result import Analysis as Analysis
    from adaptive.analysis.sensitivity import Sensitivity as Sensitivity
    from adaptive.analysis.sensitivity import sensitivity as sensitivity
    from adaptive.analysis.validation import Validation as Validation
    from adaptive.analysis.validation import validate as validate
    from adaptive.companions.barrier.analysis import BarrierAnalysis as BarrierAnalysis
    from adaptive.companions.barrier.analysis import analyse_barrier as analyse_barrier
    from adaptive.companions.barrier.example import init_barrier_example as init_barrier_example
    from adaptive.companions.barrier.settings import BarrierSettings as BarrierSettings
    from adaptive.companions.barrier.simulation import BarrierSimulation as BarrierSimulation
    from adaptive.companions.barrier.simulation import simulate_barrier as simulate_barrier
    from adaptive.companions.cluster.analysis import analyse_clusters as analyse_clusters
    from adaptive.companions.cluster.effect import ClusterEffect as ClusterEffect
    from adaptive.companions.cluster.example import init_cluster_example as init_cluster_example
    from adaptive.companions.cluster.plan.running import ClusterResults as ClusterResults
    from adaptive.companions.cluster.plan.running import run_cluster_plan as run_cluster_plan
    from adaptive.companions.cluster.power import ClusterPower as ClusterPower
    from adaptive.companions.cluster.power import cluster_power as cluster_power
    from adaptive.companions.cluster.randomisation import draw_allocation as draw_allocation
    from adaptive.companions.cluster.randomisation import randomise_clusters as randomise_clusters
    from adaptive.companions.diary.analysis import DiaryAnalysis as DiaryAnalysis
    from adaptive.companions.diary.analysis import analyse_diary as analyse_diary
    from adaptive.companions.diary.example import init_diary_example as init_diary_example
    from adaptive.companions.diary.export import export_diary as export_diary
    from adaptive.companions.diary.settings import DiarySettings as DiarySettings
    from adaptive.companions.diary.summary import DiarySummary as DiarySummary
    from adaptive.companions.diary.summary import summarise_diary as summarise_diary
    from adaptive.conduct.rehearsal import rehearse as rehearse
    from adaptive.conduct.trial import Trial as Trial
    from adaptive.conduct.trial import init_trial as init_trial
    from adaptive.design.design import Design as Design
    from adaptive.design.files import load_design as load_design
    from adaptive.design.files import load_scenarios as load_scenarios
    from adaptive.design.files import load_study as load_study
    from adaptive.design.scenario import Scenario as Scenario
    from adaptive.design.starter import init_project as init_project
    from adaptive.design.study import Study as Study
    from adaptive.errors import InputError as InputError
    from adaptive.intake.options import ReadOptions as ReadOptions
    from adaptive.qualification.results import Qualification as Qualification
    from adaptive.qualification.running import qualify as qualify
    from adaptive.queries.check import check_data as check_data
    from adaptive.queries.query import DataQueries as DataQueries
    from adaptive.reporting.barrier.report import write_barrier_report as write_barrier_report
    from adaptive.reporting.cluster.report import write_cluster_report as write_cluster_report
    from adaptive.reporting.demo import run_demo as run_demo
    from adaptive.reporting.diary.report import write_diary_report as write_diary_report
    from adaptive.reporting.figures.agreement import plot_agreement as plot_agreement
    from adaptive.reporting.figures.analysis import plot_analysis as plot_analysis
    from adaptive.reporting.figures.endpoints import plot_endpoints as plot_endpoints
    from adaptive.reporting.figures.sensitivity import plot_sensitivity as plot_sensitivity
    from adaptive.reporting.figures.simulation import plot_replay as plot_replay
    from adaptive.reporting.figures.simulation import plot_simulation as plot_simulation
    from adaptive.reporting.figures.study import plot_study as plot_study
    from adaptive.reporting.reports.writing import write_report as write_report
    from adaptive.simulation.replay import Replay as Replay
    from adaptive.studies.calibration import Calibration as Calibration
    from adaptive.studies.calibration import calibrate as calibrate
    from adaptive.studies.sample_size import SampleSize as SampleSize
    from adaptive.studies.sample_size import find_sample_size as find_sample_size
    from adaptive.studies.simulate import replay as replay
    from adaptive.studies.simulate import simulate as simulate
    from adaptive.studies.study import run_study as run_study
    from adaptive.web.server import serve as serve

_HOMES = {
    "Agreement": "analysis.agreement",
    "Analysis": "analysis.result",
    "BarrierAnalysis": "companions.barrier.analysis",
    "BarrierSettings": "companions.barrier.settings",
    "BarrierSimulation": "companions.barrier.simulation",
    "Calibration": "studies.calibration",
    "ClusterEffect": "companions.cluster.effect",
    "ClusterPower": "companions.cluster.power",
    "ClusterResults": "companions.cluster.plan.running",
    "DataQueries": "queries.query",
    "Design": "design.design",
    "DiaryAnalysis": "companions.diary.analysis",
    "DiarySettings": "companions.diary.settings",
    "DiarySummary": "companions.diary.summary",
    "EndpointAnalysis": "analysis.endpoints",
    "InputError": "errors",
    "Qualification": "qualification.results",
    "ReadOptions": "intake.options",
    "Replay": "simulation.replay",
    "SampleSize": "studies.sample_size",
    "Scenario": "design.scenario",
    "Sensitivity": "analysis.sensitivity",
    "Study": "design.study",
    "Trial": "conduct.trial",
    "Validation": "analysis.validation",
    "agreement": "analysis.agreement",
    "analyse": "analysis.files",
    "analyse_barrier": "companions.barrier.analysis",
    "analyse_clusters": "companions.cluster.analysis",
    "analyse_diary": "companions.diary.analysis",
    "analyse_endpoint": "analysis.endpoint_choice",
    "analyse_secondary": "analysis.endpoint_choice",
    "calibrate": "studies.calibration",
    "check_data": "queries.check",
    "cluster_power": "companions.cluster.power",
    "draw_allocation": "companions.cluster.randomisation",
    "export_diary": "companions.diary.export",
    "find_sample_size": "studies.sample_size",
    "init_barrier_example": "companions.barrier.example",
    "init_cluster_example": "companions.cluster.example",
    "init_diary_example": "companions.diary.example",
    "init_project": "design.starter",
    "init_trial": "conduct.trial",
    "load_design": "design.files",
    "load_scenarios": "design.files",
    "load_study": "design.files",
    "plot_agreement": "reporting.figures.agreement",
    "plot_analysis": "reporting.figures.analysis",
    "plot_endpoints": "reporting.figures.endpoints",
    "plot_replay": "reporting.figures.simulation",
    "plot_sensitivity": "reporting.figures.sensitivity",
    "plot_simulation": "reporting.figures.simulation",
    "plot_study": "reporting.figures.study",
    "qualify": "qualification.running",
    "randomise_clusters": "companions.cluster.randomisation",
    "rehearse": "conduct.rehearsal",
    "replay": "studies.simulate",
    "run_cluster_plan": "companions.cluster.plan.running",
    "run_demo": "reporting.demo",
    "run_study": "studies.study",
    "sensitivity": "analysis.sensitivity",
    "serve": "web.server",
    "simulate": "studies.simulate",
    "simulate_barrier": "companions.barrier.simulation",
    "summarise_diary": "companions.diary.summary",
    "validate": "analysis.validation",
    "write_barrier_report": "reporting.barrier.report",
    "write_cluster_report": "reporting.cluster.report",
    "write_diary_report": "reporting.diary.report",
    "write_report": "reporting.reports.writing",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adaptive' has no attribute '{name}'")
    return getattr(import_module(f"adaptive.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
