"""The ways in which a model can go beyond complete samples and a known K.

A method, and each short cut inside one, lists the features that it handles and refuses the rest.
So a new feature is refused everywhere until someone has checked the code and listed it. For that
reason such a list names each feature, and is never written as "all but these".
"""

from collections.abc import Iterable
from enum import Enum


class Feature(Enum):
    """Each value is the feature in words, for messages and for the manual's table."""

    MIXED_FAMILIES = "a family for each type"
    ROWS = "rows of whole systems"
    PAIRED = "paired data"
    COUNTS = "counted entries"
    WEIGHTS = "discounted data"
    RIGHT_CENSORING = "right censoring"
    LEFT_CENSORING = "left censoring"
    INTERVAL_CENSORING = "interval censoring"
    TRUNCATION = "truncation"
    UPPER_TRUNCATION = "truncation from above"
    SUMMARY = "a summary in place of specimens"
    PASS_FAIL = "pass/fail counts"
    COVARIATES = "covariates"
    SPREAD_TERMS = "a spread that changes"
    BATCHES = "batches"
    TESTED_BATCH = "a tested batch in service"
    COMPETING_MODES = "competing failure modes"
    SIZE_RATIO = "a size ratio"
    PEAKS = "peaks over a threshold"
    KNOWN_STRESS = "a known stress"
    KNOWN_STRENGTH = "a known strength"
    ESTIMATED_BASELINE = "an estimated baseline"
    SHARED_BASELINE = "a shared, estimated baseline"
    EXTRA_PARAMETERS = "more than two parameters"
    THRESHOLD = "an estimated threshold"
    SCIPY_FAMILY = "a family from SciPy"
    PAIRED_COPULA = "a copula with pairs"


# With these, a sample's specimens are independent and alike, in a family of one or two parameters.
IID_SUPPORTS = frozenset(
    {
        Feature.MIXED_FAMILIES,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.INTERVAL_CENSORING,
        Feature.TRUNCATION,
        Feature.UPPER_TRUNCATION,
        Feature.SIZE_RATIO,
        Feature.KNOWN_STRESS,
        Feature.KNOWN_STRENGTH,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
    }
)
# Those whose likelihood is written once, for NumPy and PyTensor alike.
_IN_BOTH_LIBRARIES = IID_SUPPORTS | {
    Feature.WEIGHTS,
    Feature.SUMMARY,
    Feature.PASS_FAIL,
    Feature.COVARIATES,
    Feature.SPREAD_TERMS,
    Feature.BATCHES,
    Feature.COMPETING_MODES,
    Feature.PEAKS,
    Feature.EXTRA_PARAMETERS,
    Feature.THRESHOLD,
    Feature.PAIRED_COPULA,
}
PYMC_SUPPORTS = _IN_BOTH_LIBRARIES | {Feature.TESTED_BATCH}
# Those with which R depends on the parameters alone. A batch's own effect is no parameter.
LIKELIHOOD_SUPPORTS = _IN_BOTH_LIBRARIES | {Feature.SCIPY_FAMILY}
# Those that a block's density holds.
BLOCK_SUPPORTS = PYMC_SUPPORTS | {Feature.SCIPY_FAMILY}


def in_words(features: Iterable[Enum]) -> str:
    """The features as "a or b", for a refusal."""
    return " or ".join(sorted(each.value for each in features))
