"""The UMVUE as a finite sum, for like components and a sampled stress with the same K.

The term p^j of the reliability polynomial is estimated by E (1 - j x₊)₊^(n-1), where
x = offset + ratio·V is the share of the strengths' total that the stress uses, and V is
Beta(1, m - 1). In a large system these terms cancel by hundreds of digits. If it also has more
components than there are specimens, their sum oscillates too much to be integrated numerically.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext

_MOST_WORK = 3e9  # terms × steps × digits: a few seconds


def finite_sum(
    terms: Sequence[tuple[int, int]], n: int, m: int, ratio: float, offset: float, digits: int
) -> tuple[float, float] | None:
    """The sum over (j, coefficient) and 1 minus it; None if that would take too long.

    `digits` must cover the cancellation between the terms.
    """
    if not (0 < ratio < math.inf and math.isfinite(offset)):
        return None
    exact_ratio, exact_offset = Decimal(repr(ratio)), Decimal(repr(offset))
    with localcontext(prec=digits):
        lines = [_line(j, exact_ratio, exact_offset) for j, _ in terms]
        digits += max((_digits_lost(n, m, *line) for line in lines if min(line) > 0), default=0)
    if len(terms) * min(n, m) * digits > _MOST_WORK:
        return None
    with localcontext(prec=digits):
        total = Decimal(0)
        for (_, coefficient), (slope, intercept) in zip(terms, lines, strict=True):
            if slope <= 0:  # the stress never reaches the strengths' lower bound
                total += coefficient
            elif intercept > 0 and offset >= 0:
                total += coefficient * intercept ** (n - 1) * _exceeds(n, m, slope, intercept)
            elif intercept > 0:
                share_above_bound = (1 + exact_offset / exact_ratio) ** (m - 1)
                total += coefficient * (
                    1 - share_above_bound + share_above_bound * _exceeds(n, m, slope, intercept)
                )
        return float(total), float(1 - total)


def _line(j: int, ratio: Decimal, offset: Decimal) -> tuple[Decimal, Decimal]:
    """(slope, intercept): given x > 0, 1 - j x has the law of intercept - slope·V."""
    if offset >= 0:
        return j * ratio, 1 - j * offset
    return j * (ratio + offset), Decimal(1)


def _digits_lost(n: int, m: int, slope: Decimal, intercept: Decimal) -> int:
    """From a bound on the terms of the series in `_exceeds`."""
    if n > m:
        return _digits_lost(m, n, intercept, slope)
    return math.ceil(n * math.log10(1 + float(slope / intercept) * n / m) + math.log10(n))


def _exceeds(n: int, m: int, slope: Decimal, intercept: Decimal) -> Decimal:
    """P(intercept·U > slope·V) = E (1 - V·slope/intercept)₊^(n-1), with U Beta(1, n - 1)."""
    if n > m:  # the series has n terms
        return 1 - _exceeds(m, n, intercept, slope)
    term = total = Decimal(1)
    for k in range(n - 1):
        term = term * (slope * (k + 1 - n)) / (intercept * (m + k))
        total += term
    if slope <= intercept:
        return total
    # The series is the mean of the power without its cut at zero. Its last term gives the excess.
    return total - term * (1 - intercept / slope) ** (n + m - 2)
