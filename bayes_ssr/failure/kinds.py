"""The kinds of failure that a saved fit can hold."""

from bayes_ssr.failure.bundle.failure import Bundle
from bayes_ssr.failure.common_stress.failure import CommonStress
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.failure.protocol import Failure

_KINDS: tuple[type[Failure], ...] = (CommonStress, LimitStateFailure, Bundle)
FAILURE_KINDS: dict[str, type[Failure]] = {each.kind: each for each in _KINDS}
