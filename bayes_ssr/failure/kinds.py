"""The kinds of failure that a saved fit can hold."""

from bayes_ssr.failure.common_stress.failure import CommonStress
from bayes_ssr.failure.protocol import Failure

FAILURE_KINDS: dict[str, type[Failure]] = {CommonStress.kind: CommonStress}
