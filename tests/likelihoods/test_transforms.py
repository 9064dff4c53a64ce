"""Each transform against brute-force integrals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lvgp_bayes.likelihoods.transforms import Power
from lvgp_bayes.results.legacy import Root

ROOT = Root(5.0, 2.0)


def squared(f):
    """The inverse of `ROOT`, whose knee is at 0.05."""
    f = 5 + 2 * f
    return np.where(f > 0.05, f**2, 0.1 * f - 0.0025)


@pytest.mark.parametrize(("mean", "sd"), [(1, 0.5), (0, 1e-7), (-2.4, 0.01), (-2.5, 1), (-4, 0.5), (-9, 0.1)])
def test_the_moments_and_density_of_a_root(mean, sd):
    grid = np.linspace(-9, 9, 200_001)
    y, weights = squared(mean + sd * grid), stats.norm.pdf(grid) / stats.norm.pdf(grid).sum()
    expected = weights @ y, weights @ (y - weights @ y) ** 2
    np.testing.assert_allclose(ROOT.moments(np.array(mean), np.array(sd)), expected, rtol=1e-6)
    np.testing.assert_allclose(ROOT.inverse(ROOT.forward(y)), y, atol=1e-12)
    slope = (squared(mean + 1e-6) - squared(mean - 1e-6)) / 2e-6
    assert ROOT.log_jacobian(squared(mean)) == pytest.approx(-np.log(slope))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("new", "old", "covariance"),
    [((0, 1), (1, 0.1), 0.2), ((-2.4, 0.3), (-2.5, 0.01), 0), ((-2, 0.5), (-1, 0), 0), ((1, 0.2), (1.1, 0.2), 0.199)],
)
def test_the_expected_improvement_of_a_root(sign, new, old, covariance):
    normal = stats.qmc.MultivariateNormalQMC([new[0], old[0]], [[new[1], covariance], [covariance, old[1]]], rng=0)
    a, b = squared(normal.random(2**20)).T
    found = ROOT.log_gain(*[tuple(np.array([one]).T) for one in (new, old)][::sign], covariance)
    assert np.exp(found[0]) == pytest.approx((sign * (a - b)).clip(0).mean(), rel=0.005)


@pytest.mark.parametrize("raw", [(-0.7, 0.5), (0.0, -1.0), (1.0, 0.5)])
def test_the_moments_and_improvement_of_a_power(raw):
    y = np.random.default_rng(0).lognormal(1, 0.7, 30)
    power = Power.learn(pd.Series(y)).at(np.array(raw), y)
    normal = stats.qmc.MultivariateNormalQMC([0.2, 0.6], [[0.5, 0.05], [0.05, 0.1]], rng=0)
    a, b = power.inverse(normal.random(2**18)).T
    np.testing.assert_allclose(power.moments(np.array(0.2), np.array(0.5**0.5)), [a.mean(), a.var()], rtol=0.01)
    found = power.log_gain((np.array([0.2]), np.array([0.5])), (np.array([0.6]), np.array([0.1])), 0.05)
    assert np.exp(found[0]) == pytest.approx((a - b).clip(0).mean(), rel=0.02)
