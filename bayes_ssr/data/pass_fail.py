"""`PassFail`: a component that is known only from trials."""

from dataclasses import dataclass

from bayes_ssr._util import limits
from bayes_ssr._util.validation import count_of
from bayes_ssr.errors import InputError


@dataclass(frozen=True, kw_only=True)
class PassFail:
    """A component that is known only from trials under service conditions.

    It holds or fails independently of the stress, so bounds on strengths do not apply to it. For
    tests at set loads, see `Sample.go_no_go`.

    Parameters
    ----------
    passed, failed : int
        The numbers of trials with each outcome.

    Examples
    --------
    >>> PassFail(passed=58, failed=1)
    PassFail(passed=58, failed=1)
    """

    passed: int
    failed: int

    def __post_init__(self) -> None:
        for name in ("passed", "failed"):
            count = count_of(f"The count {name}", getattr(self, name), least=0)
            object.__setattr__(self, name, count)
        if not self.passed + self.failed:
            raise InputError("PassFail has no trials: passed and failed are both zero.")
        limits.check("The number of trials", self.passed + self.failed, limits.SPECIMENS)
