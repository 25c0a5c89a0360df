"""The ways in which a system can go beyond one component under one load."""

from enum import Enum


class SystemFeature(Enum):
    """The short cuts list those that they handle. Each value is the feature in words."""

    SYSTEM = "a system of several components"
    COMPONENT_TYPES = "several types of component"
    LOWER_BOUNDS = "lower bounds"
    UPPER_BOUNDS = "upper bounds"
    LOADS = "several loads in a life"
    STRENGTH_FACTORS = "a factor on the strengths"
    COPULA = "a known copula, with no pairs"
