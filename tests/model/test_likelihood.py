import numpy as np
from scipy import stats

import bayes_ssr as ssr


def test_the_pointwise_likelihood_of_censored_screened_data():
    sample = ssr.Sample.intervals(
        [3, 4, 6, 0], [3, 5, np.inf, 2.5], counts=[2, 1, 1, 1], truncated_below=[1, 1, 2, 1]
    )
    tree = ssr.Study(sample, 1.0, "exponential").estimate(seed=1).idata
    law = stats.expon(scale=1 / tree.posterior["strength_rate"].values[0, 0])
    expected = [law.pdf(2), law.pdf(2), law.sf(3) - law.sf(4), law.sf(4), law.cdf(1.5)]
    np.testing.assert_allclose(tree.log_likelihood["observations"][0, 0], np.log(expected))
