"""Reference values and independent ways to get R, shared by the tests."""

import html
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.model import joint_prior

ROOT = Path(__file__).parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "bayes_ssr").rglob("*.py")
}
CASES = json.loads((ROOT / "tests" / "reference_cases.json").read_text())
# A folder of frozen files for each release, named by its commit.
RELEASES = sorted(path for path in (ROOT / "tests" / "saved").iterdir() if path.is_dir())


def relative(expected, tolerance):
    """`pytest.approx` without its absolute floor, which would pass any tiny probability."""
    return pytest.approx(expected, rel=tolerance, abs=0)


def failure_bound(fit):
    """The 95% upper bound on 1 - R, with all its digits."""
    return fit.failure_interval(0.9)[1]


def run_script_of(page):
    """The names that a report's closing script defines."""
    names = {}
    exec(html.unescape(re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL)[-1]), names)
    return names


def data(name):
    if name.startswith("jute_"):
        return ssr.datasets.load("jute")[name.removeprefix("jute_")].to_numpy()
    return ssr.datasets.load(name).iloc[:, 0].to_numpy()


def scipy_law(case):
    name, shapes, loc, scale = case
    return getattr(stats, name)(*shapes, loc=loc, scale=scale)


def gamma_priors(case):
    return {name: ssr.Gamma(*pair) for name, pair in case.items()}


def shared_study(case):
    """The study of a reference case with a shared baseline and Gamma priors."""
    samples, prior = (data(case["strength"]), data(case["stress"])), gamma_priors(case["prior"])
    return ssr.Study(*samples, case["family"], True, case["system"], case.get("given"), prior)


def holds(system, working):
    """Whether each row of component states holds, from the path sets alone."""
    working = np.asarray(working)
    paths = [[system.components.index(name) for name in path] for path in system.min_paths]
    return np.any([working[..., path].all(axis=-1) for path in paths], axis=0)


def all_states(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


def sampled_reliability(strengths, stress, system, lows, stress_low, seed, size=400_000):
    """R and its standard error, by drawing from the definition and rejecting."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([law.rvs(size, random_state=rng) for law in strengths])
    y = stress.rvs(size, random_state=rng)
    kept = (x > np.array(lows)).all(axis=1) & (y > stress_low)
    held = holds(system, x[kept] > y[kept, None])
    return held.mean(), held.std() / np.sqrt(held.size)


def log_posterior(model, members):
    """As a density of the parameters themselves."""
    with np.errstate(all="ignore"):
        return sum(joint_prior.log_prior(model, members).values()) + model.log_likelihood(members)


def members_at(model, points):
    """From (row, point, parameter) values on the priors' scales."""
    z = dict(zip(model.parameters, np.moveaxis(points, -1, 0), strict=True))
    others = {each.name: each.from_prior_scale(z[each]) for each in model.other_parameters}
    return {each.name: each.member_at(z[each.theta], others) for each in model.fitted}


def visible_text(page):
    """What a reader of a report sees, on one line."""
    body = re.sub(r"</?(span|b)\b[^>]*>", "", page.split("<body>")[-1])
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
