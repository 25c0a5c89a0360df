"""The fits and the simulation whose saved forms are frozen in `tests/saved/`."""

import numpy as np
from scipy import stats

import bayes_ssr as ssr

X = np.array([3.1, 4.2, 5.0, 5.5, 6.3, 7.4, 4.8, 5.9])
Y = np.array([2.2, 3.9, 1.4, 4.4, 3.0, 2.7])
FEW = {"seed": 1, "draws": 100}
CUBIC = ssr.hazard_family("cubic", lambda x: x**3)
NETWORK = ssr.System.from_network({"a/b": (0, 1), "ü $x$": (1, 2), 3: (0, 2)}, 0, 2)
SCREENED = ssr.Sample(X, censored=X > 7, counts=[1, 2, 1, 1, 1, 4, 1, 1], truncated_below=2)
GROUPED = ssr.Sample.intervals([0, 3, 4.5, 5, 7], [3, 4, 4.5, 6, np.inf], counts=[1, 3, 1, 5, 2])


def _preliz_priors():
    import preliz as pz

    prior = {
        "strength_scale": pz.Truncated(pz.Normal(6, 2), 1, 20),
        "strength_shape": pz.LogNormal(1.5, 0.5),
    }
    return ssr.Study(GROUPED, 3.0, prior=prior).estimate("nuts", **FEW)


def _network_of_types():
    study = ssr.Study(
        {("ü $x$", 3): X + 1, "a/b": X},
        Y,
        shared=True,
        system=NETWORK.dual,
        given=ssr.Given(strength_above={("a/b", 3): 1.0}, stress_below=9),
        prior={"shape": ssr.Gamma(8, 2)},
    )
    return study.estimate("conjugate", **FEW)


def _location_families():
    import preliz as pz

    study = ssr.Study(X, Y, ("normal", "lognormal"), prior={"strength_mu": pz.Normal(5, 2)})
    return study.estimate("conjugate", **FEW)


def _batches_and_covariates(method):
    values = np.concatenate([X, 1.1 * X[::-1]])
    tested = ssr.Sample(
        values, batch=np.arange(16) % 4, covariates={"heat": np.arange(16.0) // 2}, unit="MPa"
    )
    return ssr.Study(tested, stats.gumbel_r(2, 0.3), at={"heat": 3}, loads=5).estimate(
        method, **FEW
    )


def _mixed_evidence(method):
    report = ssr.Sample.concat([ssr.Sample.summary(n=12, mean=5.5, sd=1.1), ssr.Sample(X)])
    strength = {
        "a": report,
        ("b", "c"): ssr.PassFail(passed=28, failed=2),
        "d": stats.norm(6, 1),
        "e": ssr.Sample.progressive(np.sort(X)[:4], [1, 0, 2, 1]),
    }
    family = {"a": "normal", "stress": "gumbel"}
    return ssr.Study(strength, Y, family, system="a & (b | c) & (d | e)").estimate(method, **FEW)


def _pairs(method, copula):
    study = ssr.Study(X[:6], Y, "normal", paired=True, copula=copula)
    return study.estimate(method, **FEW)


def _own_model():
    import xarray as xr

    fails = np.random.default_rng(1).beta(2, 200, (2, 50))
    axes = ("chain", "draw")
    return ssr.from_idata(xr.Dataset({"R": (axes, 1 - fails), "R_failure": (axes, fails)}))


def _mle(interval, **options):
    return ssr.Study(X, Y, shared=True, system="2-of-3").estimate(
        "mle", interval=interval, seed=1, **options
    )


FITS = {
    "default_priors": lambda: ssr.Study(X, Y).estimate(**FEW),
    "censored_known_stress": lambda: ssr.Study(SCREENED, stats.gumbel_r(3, 0.5)).estimate(**FEW),
    "network_of_types": _network_of_types,
    "location_families": _location_families,
    "nuts_default_priors": lambda: ssr.Study(X, Y, "exponential").estimate(
        "nuts", chains=2, tune=200, target_accept=0.8, **FEW
    ),
    "nuts_preliz_priors": _preliz_priors,
    "mle_exact": lambda: ssr.Study(
        X, ssr.distribution("gumbel", loc=2, scale=0.5), fixed={"shape": 4}
    ).estimate("mle", seed=1),
    "mle_logit": lambda: _mle("logit"),
    "mle_profile": lambda: _mle("profile"),
    "mle_bootstrap": lambda: _mle("bootstrap", draws=200),
    "mle_wald": lambda: _mle("wald"),
    "mle_rao": lambda: _mle("rao"),
    "umvue_own_family": lambda: ssr.Study(
        X, Y, CUBIC, system="a & (b | c)", given=ssr.Given(strength_above=[2, None, 2])
    ).estimate("umvue", interval="profile", seed=1),
    "nonparametric_pool": lambda: ssr.Study(X, Y, system="radar").estimate("nonparametric", seed=1),
    "nonparametric_paired": lambda: ssr.Study(
        X.reshape(4, 2), Y[:4] + 2, system="1-of-2", paired=True
    ).estimate("nonparametric", seed=1),
    # The first release had none of these.
    "batches_direct": lambda: _batches_and_covariates("direct"),
    "batches_mle": lambda: _batches_and_covariates("mle"),
    "mixed_evidence_direct": lambda: _mixed_evidence("direct"),
    "mixed_evidence_mle": lambda: _mixed_evidence("mle"),
    "estimated_copula": lambda: _pairs("direct", "gaussian"),
    "stated_copula_with_pairs": lambda: _pairs("mle", ssr.Copula("frank", tau=0.2)),
    "known_copula": lambda: ssr.Study(X, Y, copula=ssr.Copula("clayton", tau=0.3)).estimate(**FEW),
    "threshold": lambda: ssr.Study(X, Y, ("weibull3", "gumbel")).estimate("direct", **FEW),
    "scipy_family": lambda: ssr.Study(X, 3.0, stats.nakagami).estimate("mle", seed=1),
    "truncated_above": lambda: ssr.Study(ssr.Sample(X, truncated_above=9), Y).estimate(
        "mle", interval="rstar", seed=1
    ),
    "kaplan_meier": lambda: ssr.Study(ssr.Sample(X, censored=X == 4.2), Y).estimate(
        "nonparametric", seed=1
    ),
    "own_model": _own_model,
}


def numbers_of(fit):
    """What a user reads off an estimate, as plain data."""
    return {
        "value": fit.value,
        "failure": fit.failure,
        "sd": fit.sd,
        "lower": fit.interval(0.8)[0],
        "upper": fit.interval(0.8)[1],
        **fit.parameters,
    }


def simulation(checkpoint):
    return ssr.simulate(
        stats.weibull_min(3, scale=2),
        stats.weibull_min(3),
        shared=True,
        system="a & (b | c)",
        given=ssr.Given(stress_above=0.2),
        prior={"shape": ssr.Gamma(6, 2)},
        sizes=[(8, 6), (10, None)],
        methods=["conjugate", "mle"],
        interval="wald",
        censor_share=0.25,
        target=0.6,
        replicates=40,
        draws=200,
        seed=1,
        checkpoint=checkpoint,
    )


def simulation_with_schemes(checkpoint):
    return ssr.simulate(
        [stats.weibull_min(3, scale=2), stats.weibull_min(4, scale=3)],
        stats.weibull_min(3),
        system="a | b",
        loads=3,
        scheme=ssr.Scheme.progressive(share=0.2),
        stress_scheme=ssr.Scheme.type_i(1.5),
        losses=["absolute", ("linex", 2)],
        sizes=[(10, 10)],
        methods=["conjugate", "mle"],
        target=ssr.Target(beta=1),
        replicates=20,
        draws=200,
        seed=1,
        checkpoint=checkpoint,
    )


def simulation_of_pairs(checkpoint):
    return ssr.simulate(
        stats.norm(2),
        stats.norm(),
        family="normal",
        copula=ssr.Copula("frank", tau=0.3),
        sizes=[(15, 15)],
        methods="mle",
        replicates=10,
        seed=1,
        checkpoint=checkpoint,
    )


# By the ending of the names of its checkpoint and of its table.
SIMULATIONS = {"": simulation, "_schemes": simulation_with_schemes, "_pairs": simulation_of_pairs}
