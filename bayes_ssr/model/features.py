"""The ways in which a problem can go beyond one component, two complete samples and a known K.

A method, and each short cut inside one, lists the features that it handles and refuses the rest.
So a new feature is refused everywhere until someone has checked the code and listed it. For that
reason such a list names each feature, and is never written as "all but these".
"""

from enum import Enum


class Feature(Enum):
    """Each value is the feature in words, for messages and for the manual's table."""

    SYSTEM = "a system of several components"
    COMPONENT_TYPES = "several types of component"
    MIXED_FAMILIES = "a family for each type"
    ROWS = "rows of whole systems"
    PAIRED = "paired data"
    COUNTS = "counted entries"
    RIGHT_CENSORING = "right censoring"
    LEFT_CENSORING = "left censoring"
    INTERVAL_CENSORING = "interval censoring"
    TRUNCATION = "truncation"
    UPPER_TRUNCATION = "truncation from above"
    SUMMARY = "a summary in place of specimens"
    PASS_FAIL = "pass/fail counts"
    COVARIATES = "covariates"
    BATCHES = "batches"
    LOWER_BOUNDS = "lower bounds"
    UPPER_BOUNDS = "upper bounds"
    LOADS = "several loads in a life"
    STRENGTH_FACTORS = "a factor on the strengths"
    KNOWN_STRESS = "a known stress"
    KNOWN_STRENGTH = "a known strength"
    ESTIMATED_BASELINE = "an estimated baseline"
    SHARED_BASELINE = "a shared, estimated baseline"
    EXTRA_PARAMETERS = "more than two parameters"
    THRESHOLD = "an estimated threshold"
    SCIPY_FAMILY = "a family from SciPy"
    COPULA = "a known copula, with no pairs"
    PAIRED_COPULA = "a copula with pairs"


def in_words(features: frozenset[Feature]) -> str:
    """The features as "a or b", for a refusal."""
    return " or ".join(sorted(each.value for each in features))
