"""Inputs that tests in several folders share."""

import numpy as np

import bayes_ssr as ssr

RNG = np.random.default_rng(11)
STRENGTH, STRESS = 500 * RNG.weibull(6, 60), 380 * RNG.weibull(5, 60)
# Nothing is wrong with it, so that tests can depart from it in one way at a time.
SOUND = ssr.Study(STRENGTH, STRESS, shared=True)
NASTY = "<script>$\\frac$\x1b[2J"
