"""The assumptions behind a bound. A new one is a subclass of `Assumption`, and an entry here."""

from bayes_ssr.analysis.assessment.assumptions.base import Assumption
from bayes_ssr.analysis.assessment.assumptions.formulas import ConstantSpread, NoCurvature
from bayes_ssr.analysis.assessment.assumptions.load_order import IndependentLoads, NoTrend
from bayes_ssr.analysis.assessment.assumptions.load_tail import LoadTail
from bayes_ssr.analysis.assessment.assumptions.stated import SharedBaseline, StatedPrior
from bayes_ssr.analysis.assessment.assumptions.strength_tail import StrengthTail

ASSUMPTIONS: tuple[type[Assumption], ...] = (
    LoadTail,
    StrengthTail,
    StatedPrior,
    SharedBaseline,
    ConstantSpread,
    NoCurvature,
    NoTrend,
    IndependentLoads,
)
