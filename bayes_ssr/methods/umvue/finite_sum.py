"""The UMVUE as a finite sum, for like components and a sampled stress with the same K.

The term p^j of the reliability polynomial is estimated by E (1 - j x₊)₊^(n-1), where
x = offset + ratio·V is the share of the strengths' total that the stress uses, and V is
Beta(1, m - 1). In a large system these terms cancel by hundreds of digits. If it also has more
components than there are specimens, their sum swings too widely to be integrated numerically.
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
    slope, start = Decimal(repr(ratio)), Decimal(repr(offset))
    with localcontext(prec=digits):
        parts = [_as_comparison(j, slope, start) for j, _ in terms]
        digits += max((_digits_lost(n, m, *part) for part in parts if min(part) > 0), default=0)
    if len(terms) * min(n, m) * digits > _MOST_WORK:
        return None
    with localcontext(prec=digits):
        total = Decimal(0)
        for (_, coefficient), (rise, room) in zip(terms, parts, strict=True):
            if rise <= 0:  # the stress never reaches the strengths' lower bound
                total += coefficient
            elif room > 0 and start >= 0:
                total += coefficient * room ** (n - 1) * _exceeds(n, m, rise, room)
            elif room > 0:
                reaches = (1 + start / slope) ** (m - 1)
                total += coefficient * (1 - reaches + reaches * _exceeds(n, m, rise, room))
        return float(total), float(1 - total)


def _as_comparison(j: int, slope: Decimal, start: Decimal) -> tuple[Decimal, Decimal]:
    """(rise, room): once x is above zero, 1 - j x is room - rise·V for a fresh V."""
    return (j * slope, 1 - j * start) if start >= 0 else (j * (slope + start), Decimal(1))


def _digits_lost(n: int, m: int, rise: Decimal, room: Decimal) -> int:
    """From a bound on the terms of the series in `_exceeds`."""
    if n > m:
        return _digits_lost(m, n, room, rise)
    return math.ceil(n * math.log10(1 + float(rise / room) * n / m) + math.log10(n))


def _exceeds(n: int, m: int, rise: Decimal, room: Decimal) -> Decimal:
    """P(room·U > rise·V) = E (1 - V·rise/room)₊^(n-1), with U Beta(1, n - 1)."""
    if n > m:  # the series has n terms
        return 1 - _exceeds(m, n, room, rise)
    term = total = Decimal(1)
    for k in range(n - 1):
        term = term * (rise * (k + 1 - n)) / (room * (m + k))
        total += term
    if rise <= room:
        return total
    # The series is the mean of the power without its cut at zero. Its last term gives the excess.
    return total - term * (1 - room / rise) ** (n + m - 2)
