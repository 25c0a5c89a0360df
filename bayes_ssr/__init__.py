"""A Bayesian workbench for stress-strength reliability."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_ssr import _aliases
from bayes_ssr.version import __version__

if TYPE_CHECKING:
    from bayes_ssr import display
    from bayes_ssr.analysis.decisions.proof_load import ProofLoad
    from bayes_ssr.analysis.decisions.strength_factor import StrengthFactor
    from bayes_ssr.basis_values import basis, compare_basis
    from bayes_ssr.data import datasets
    from bayes_ssr.data.pass_fail import PassFail
    from bayes_ssr.data.sample import Sample
    from bayes_ssr.data.schemes.scheme import Scheme
    from bayes_ssr.design_values import design_point, service_life, strength_factor
    from bayes_ssr.diagnostics.diagnose import Diagnosis
    from bayes_ssr.display.assessment import Assessment
    from bayes_ssr.errors import (
        AccuracyWarning,
        FitError,
        FitWarning,
        InputError,
        NotApplicableError,
    )
    from bayes_ssr.estimate import BayesianEstimate, Estimate
    from bayes_ssr.failure.common_stress.given import Given
    from bayes_ssr.failure.common_stress.known import importance
    from bayes_ssr.failure.known_laws import failure_probability, reliability, reliability_index
    from bayes_ssr.failure.limit_state.statement import LimitState
    from bayes_ssr.families.copula import Copula
    from bayes_ssr.families.custom import hazard_family
    from bayes_ssr.families.scipy_adapter import distribution
    from bayes_ssr.model_estimate import from_idata
    from bayes_ssr.priors.distributions import Gamma
    from bayes_ssr.priors.elicitation import elicit, prior_grid
    from bayes_ssr.pymc.deterministic import deterministic
    from bayes_ssr.pymc.own_likelihood import observed
    from bayes_ssr.readers.reader import Samples, read_samples
    from bayes_ssr.simulation.calibration import calibrate
    from bayes_ssr.simulation.planning import Plan, sample_size
    from bayes_ssr.simulation.simulate import simulate
    from bayes_ssr.study import Study, compare_models, load
    from bayes_ssr.systems.system import System
    from bayes_ssr.target import Target

# Names load on first use, so that `bayes-ssr --help` need not wait for SciPy and pandas.
_HOMES = {
    "analysis.decisions.proof_load": ["ProofLoad"],
    "analysis.decisions.strength_factor": ["StrengthFactor"],
    "basis_values": ["basis", "compare_basis"],
    "data.pass_fail": ["PassFail"],
    "data.sample": ["Sample"],
    "data.schemes.scheme": ["Scheme"],
    "design_values": ["design_point", "service_life", "strength_factor"],
    "diagnostics.diagnose": ["Diagnosis"],
    "display.assessment": ["Assessment"],
    "errors": ["AccuracyWarning", "FitError", "FitWarning", "InputError", "NotApplicableError"],
    "estimate": ["BayesianEstimate", "Estimate"],
    "families.custom": ["hazard_family"],
    "families.scipy_adapter": ["distribution"],
    "model_estimate": ["from_idata"],
    "priors.distributions": ["Gamma"],
    "priors.elicitation": ["elicit", "prior_grid"],
    "families.copula": ["Copula"],
    "failure.common_stress.given": ["Given"],
    "failure.common_stress.known": ["importance"],
    "failure.known_laws": ["failure_probability", "reliability", "reliability_index"],
    "failure.limit_state.statement": ["LimitState"],
    "pymc.deterministic": ["deterministic"],
    "pymc.own_likelihood": ["observed"],
    "readers.reader": ["Samples", "read_samples"],
    "simulation.calibration": ["calibrate"],
    "simulation.planning": ["Plan", "sample_size"],
    "simulation.simulate": ["simulate"],
    "study": ["Study", "compare_models", "load"],
    "systems.system": ["System"],
    "target": ["Target"],
}
_MODULES = {"datasets": "data.datasets", "display": "display"}

__all__ = [
    "AccuracyWarning", "Assessment", "BayesianEstimate", "Copula", "Diagnosis", "Estimate",
    "FitError", "FitWarning", "Gamma", "Given", "InputError", "LimitState", "NotApplicableError",
    "PassFail", "Plan", "ProofLoad", "Sample", "Samples", "Scheme", "StrengthFactor", "Study",
    "System", "Target", "__version__",
    "basis", "calibrate", "compare_basis", "compare_models", "datasets", "design_point",
    "deterministic", "display", "distribution", "elicit", "failure_probability", "from_idata",
    "hazard_family", "importance", "load", "observed", "prior_grid", "read_samples", "reliability",
    "reliability_index", "sample_size", "service_life", "simulate", "strength_factor",
]  # fmt: skip

_aliases.install()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"bayes_ssr.{_MODULES[name]}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"bayes_ssr.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'bayes_ssr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
