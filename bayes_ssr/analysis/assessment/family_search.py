"""The worst family for each variable of a limit state, without trying every combination.

Each variable in turn takes its worst family while the others keep theirs. That goes on until no
single change gives a lower bound, which checks the earlier choices against the later ones.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayes_ssr.analysis.assessment.candidates import FRECHET, Candidate, Choice
from bayes_ssr.numerics.arrays import Array

type Picked = tuple[Candidate, ...]  # one from each choice
type Severity = Callable[[Picked, Array], Array]  # for these rows; greater for a lower bound


def _options(choice: Choice) -> list[Candidate]:
    """Those that could be signed, with the likely worst first."""
    own = [each for each in choice.candidates if not choice.is_rival(each)]
    return [*sorted(own, key=lambda each: each.family is not FRECHET), choice.no_family]


def search(screened: Sequence[Choice], severity: Severity, batch_size: int) -> None:
    """It calls `severity` once for each model and row that it tries. The worst is among those."""
    options = list(map(_options, screened))
    known: dict[tuple[int, ...], Array] = {}

    def severities(places: Array, rows: Array) -> Array:
        found = np.empty(rows.size)
        for key in dict.fromkeys(map(tuple, places.tolist())):
            own = (places == key).all(axis=1)
            stored = known.setdefault(key, np.full(batch_size, np.nan))
            if (new := rows[own & np.isnan(stored[rows])]).size:
                picked = tuple(each[at] for each, at in zip(options, key, strict=True))
                stored[new] = np.fmax(severity(picked, new), -np.inf)
            found[own] = stored[rows[own]]
        return found

    places = np.transpose([np.argmax([x.is_kept for x in each], axis=0) for each in options])
    worst, has_changed = severities(places, np.arange(batch_size)), True
    while has_changed:
        has_changed = False
        for index, each in enumerate(options):
            for place, candidate in enumerate(each):
                rows = np.flatnonzero(candidate.is_kept)
                tried = places[rows]
                tried[:, index] = place
                found = severities(tried, rows)
                is_worse = found > worst[rows]
                places[rows[is_worse]], worst[rows[is_worse]] = tried[is_worse], found[is_worse]
                has_changed |= bool(is_worse.any())


def neighbours(screened: Sequence[Choice], picked: Picked) -> Iterator[Picked]:
    """The models that differ from this one in the family of one variable."""
    for index, choice in enumerate(screened):
        for candidate in choice.candidates:
            if candidate is not picked[index]:
                yield (*picked[:index], candidate, *picked[index + 1 :])
