"""The Gamma family, with log tails that stay finite where the incomplete gamma underflows."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ssr.families.base import Family
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor

_UNDERFLOW = 1e-250
_LOG_UNDERFLOW = float(np.log(_UNDERFLOW))
_FRACTION_DEPTH = 4  # the continued fractions are only used 30 sd out, where they converge at once


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GammaFamily(Family):
    """The Gamma family, in which u is the log rate and b the shape."""

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return _log_leading_term(xp, b, u + xp.log(x)) - xp.log(x)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return _log_tail(xp, b, u + xp.log(x), upper=False)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return _log_tail(xp, b, u + xp.log(x), upper=True)

    def log_tails(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        if xp is not NUMPY:
            return super().log_tails(xp, x, u, b)
        cdf, sf = self.tails(x, u, b)
        log_cdf = np.where(sf < 0.5, np.log1p(-sf), np.log(cdf))
        log_sf = np.where(cdf < 0.5, np.log1p(-cdf), np.log(sf))
        if (is_far := ~(np.minimum(cdf, sf) >= _UNDERFLOW)).any():
            far = (each[is_far] for each in np.broadcast_arrays(x, u, b))
            log_cdf[is_far], log_sf[is_far] = super().log_tails(xp, *far)
        return log_cdf, log_sf

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        t, b = np.broadcast_arrays(np.exp(u) * x, b)
        cdf, is_low = np.ones(t.shape), t < b
        cdf[is_low] = special.gammainc(b[is_low], t[is_low])
        sf, is_high = np.asarray(1 - cdf), cdf > 0.9  # only there does the difference lose digits
        sf[is_high] = special.gammaincc(b[is_high], t[is_high])
        return np.where(is_low, cdf, 1 - sf), sf

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        log_p, log_q, b = np.broadcast_arrays(log_p, log_q, b)
        lower = log_p < log_q
        t = np.empty(log_p.shape)
        t[lower] = special.gammaincinv(b[lower], np.exp(log_p[lower]))
        t[~lower] = special.gammainccinv(b[~lower], np.exp(np.maximum(log_q[~lower], -700.0)))
        far = (log_q < _LOG_UNDERFLOW) & np.isfinite(log_q)
        for _ in range(6 if far.any() else 0):  # Newton's method on the almost linear log tail
            log_sf = self.logsf(NUMPY, t[far], 0.0, b[far])
            hazard = np.exp(self.logpdf(NUMPY, t[far], 0.0, b[far]) - log_sf)
            t[far] += (log_sf - log_q[far]) / hazard
        return np.asarray(np.where(np.isneginf(log_q), np.inf, t) * np.exp(-u))

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return xp.log(b) - xp.log(x)

    def u_scale(self, b: Tensor) -> Tensor:
        return b**-0.5


def _log_leading_term(xp: Namespace, shape: Tensor, log_t: Tensor) -> Tensor:
    return shape * log_t - xp.exp(log_t) - xp.gammaln(shape)


def _log_tail(xp: Namespace, shape: Tensor, log_t: Tensor, *, upper: bool) -> Tensor:
    # Each branch is given harmless input where it is not used, to keep NaN out of gradients.
    log_t = xp.minimum(log_t, 700.0)
    own, other = (xp.gammaincc, xp.gammainc) if upper else (xp.gammainc, xp.gammaincc)
    tail = own(shape, xp.exp(log_t))
    is_far = tail < _UNDERFLOW
    log_far = xp.where(is_far, log_t, xp.log(2 * shape + 10) if upper else xp.log(shape) - 1)
    fraction = (_upper_fraction if upper else _lower_fraction)(shape, xp.exp(log_far))
    far = _log_leading_term(xp, shape, log_far) - xp.log(fraction)
    near = xp.log(xp.where(is_far, 1.0, tail))
    if xp is NUMPY:  # conditions need a log near 0 to all its digits; a likelihood does not
        near = np.where(tail > 0.5, np.log1p(-other(shape, np.exp(log_t))), near)
    return xp.where(is_far, far, near)


def _upper_fraction(shape: Tensor, t: Tensor) -> Tensor:
    fraction = t + 2 * _FRACTION_DEPTH + 1 - shape
    for j in range(_FRACTION_DEPTH, 0, -1):
        fraction = t + 2 * j - 1 - shape - j * (j - shape) / fraction
    return fraction


def _lower_fraction(shape: Tensor, t: Tensor) -> Tensor:
    fraction = shape + 2 * _FRACTION_DEPTH
    for j in range(_FRACTION_DEPTH, 0, -1):
        fraction = shape + 2 * j - 2 - (shape + j - 1) * t / (shape + 2 * j - 1 + j * t / fraction)
    return fraction
