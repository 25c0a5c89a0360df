"""The kinds of interval that a result can have."""

from enum import Enum


class IntervalKind(Enum):
    """Code and saved files go by the member. Its value is only the wording that users see."""

    CREDIBLE = "equal-tailed credible"
    EXACT = "exact"
    LOGIT = "Wald on the logit scale"
    PROFILE = "profile-likelihood"
    RSTAR = "modified signed likelihood root, r*"
    BOOTSTRAP = "percentile bootstrap"
    BOOTSTRAP_T = "bootstrap-t on the logit scale"
    WALD = "Wald"
    RAO = "Wald with the baseline taken as known"
    U_STATISTIC = "U-statistic"
    KAPLAN_MEIER = "Kaplan-Meier, by Greenwood's variance"
    CLOPPER_PEARSON = "Clopper-Pearson"

    @property
    def label(self) -> str:
        return self.value

    @property
    def uses_draws(self) -> bool:
        """Whether its limits are quantiles of random draws."""
        return self is IntervalKind.CREDIBLE or self.is_bootstrap

    @property
    def is_bootstrap(self) -> bool:
        return self in (IntervalKind.BOOTSTRAP, IntervalKind.BOOTSTRAP_T)


# What users can ask for with `interval=`.
INTERVAL_OPTIONS = {
    "exact": IntervalKind.EXACT,
    "logit": IntervalKind.LOGIT,
    "profile": IntervalKind.PROFILE,
    "rstar": IntervalKind.RSTAR,
    "bootstrap": IntervalKind.BOOTSTRAP,
    "bootstrap_t": IntervalKind.BOOTSTRAP_T,
    "wald": IntervalKind.WALD,
    "rao": IntervalKind.RAO,
}
OPTION_OF_INTERVAL = {kind: option for option, kind in INTERVAL_OPTIONS.items()}
