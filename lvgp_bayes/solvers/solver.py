"""The ways to integrate the process out, and the one function that chooses among them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import expit, softmax

from lvgp_bayes.common.sizes import SMALL_TABLE
from lvgp_bayes.covariance import Covariance
from lvgp_bayes.likelihoods import Observation
from lvgp_bayes.solvers.censored import CensoredMarginal, censored_sites, compiled_propagate
from lvgp_bayes.solvers.conditional import Conditional
from lvgp_bayes.solvers.exact import ExactMarginal
from lvgp_bayes.solvers.expectation_propagation import SiteKriging, Sites, sites_of
from lvgp_bayes.solvers.kriging import Kriging
from lvgp_bayes.solvers.laplace import LaplaceMarginal
from lvgp_bayes.solvers.local import LocalKriging
from lvgp_bayes.solvers.marginal import Marginal, MuPrior, NoisyCovariance, OverLevels, Transformed
from lvgp_bayes.solvers.orthant import propagate
from lvgp_bayes.solvers.pooled import PooledConditional
from lvgp_bayes.solvers.vecchia import BLOCK, NEIGHBOURS, VecchiaMarginal

# An MLE of this few rows is over sooner than a first compilation.
_MOST_UNCOMPILED = 64


def solver_for(covariance: Covariance, observation: Observation) -> "Solver":
    if not observation.response.conjugate:
        return Laplace(covariance, observation)
    if observation.side.any():
        return Censored(covariance, observation)
    return Vecchia(covariance, observation) if covariance.structure.approximate else Solver(covariance, observation)


@dataclass(frozen=True, eq=False)
class Solver:
    """The exact solver, of which the others change what they must. `metric` is the θ that neighbours are chosen at."""

    covariance: Covariance
    observation: Observation
    may_compile: bool = True
    metric: np.ndarray | None = None

    # How it approximates, in words, and the n × n matrices that it holds besides the kernels'.
    words: ClassVar[str] = ""
    matrices: ClassVar[int] = 4

    @property
    def profiles(self) -> bool:
        """Whether μ and the scale of K have closed-form maximisers."""
        return not self.words and not self.observation.rows.sd.any()

    def marginal(self, raw: np.ndarray, mu_prior: MuPrior | None) -> Marginal:
        """The likelihood of responses in the user's units, less `Observation.log_jacobian`."""
        if each := self.covariance.alternatives:
            return OverLevels([replace(self, covariance=one).marginal(raw, mu_prior) for one in each], bool(mu_prior))
        return self._marginal(raw, mu_prior)

    def chances(self, theta: np.ndarray, mu_prior: MuPrior) -> np.ndarray:
        """The probability of each of the covariance's alternatives, given θ and the rows."""
        each = [replace(self, covariance=one, may_compile=False) for one in self.covariance.alternatives]
        prior = mu_prior if mu_prior[1] else None
        return softmax([one.marginal(self.observation.raw, prior)(theta).value for one in each])

    def picked(self, covariance: Covariance, theta: np.ndarray, mu_prior: MuPrior) -> Covariance:
        """The alternative of a draw, by the inverse cdf. The likeliest comes first, so a pick of 0 gives it."""
        if not covariance.alternatives:
            return covariance
        chances = replace(self, covariance=covariance).chances(theta, mu_prior)
        order = np.argsort(-chances, kind="stable")
        rank = np.searchsorted(np.cumsum(chances[order])[:-1], expit(theta[covariance.pick_at]))
        return covariance.alternatives[order[rank]]

    def _marginal(self, raw: np.ndarray, mu_prior: MuPrior | None) -> Marginal:
        inner = self._standard_marginal(self.observation.standardised(raw), mu_prior)
        standardiser = self.observation.standardiser(raw, self._compiles(len(raw), mu_prior))
        return inner if standardiser is None else Transformed(inner, standardiser, self.observation.part)

    def conditional(self, covariance: Covariance, theta: np.ndarray, mu_prior: MuPrior) -> Conditional:
        """`covariance` is its own, or one with room for unseen levels. A flat prior has the precision 0."""
        covariance = self.picked(covariance, theta, mu_prior)
        found = self._standard_conditional(covariance, theta, mu_prior)
        return PooledConditional(found) if self.observation.sources else found

    def sites(self, theta: np.ndarray, mu_prior: MuPrior) -> Sites:
        """The normal observations that the training rows amount to."""
        return Sites(self.observation.y_at(theta), np.zeros(len(self.observation.y)))

    def _standard_marginal(self, y: np.ndarray, mu_prior: MuPrior | None) -> Marginal:
        return self._exact(y, mu_prior, np.arange(len(y)))

    def _standard_conditional(self, covariance: Covariance, theta: np.ndarray, mu_prior: MuPrior) -> Conditional:
        return Kriging(covariance, self.observation, theta, self.observation.y_at(theta), mu_prior)

    def _exact(self, y: np.ndarray, mu_prior: MuPrior | None, chosen: np.ndarray) -> Marginal:
        own = self.observation[chosen]
        if len(chosen) > SMALL_TABLE or not self._compiles(len(chosen), mu_prior):
            return ExactMarginal(self._noisy_covariance(own, mu_prior), y[chosen], mu_prior)
        from lvgp_bayes.solvers.exact_compiled import CompiledMarginal

        features = self.covariance.features(own.rows)
        return CompiledMarginal(self.covariance, features, own.row_noise, y[chosen], mu_prior)

    def _noisy_covariance(self, observation: Observation, mu_prior: MuPrior | None) -> NoisyCovariance:
        features = self.covariance.features(observation.rows)
        if self._compiles(len(features), mu_prior):
            from lvgp_bayes.solvers.covariance_compiled import CompiledCovariance

            return CompiledCovariance(self.covariance, features, observation.row_noise)
        return NoisyCovariance(self.covariance, features, observation.row_noise)

    def _compiles(self, rows: int, mu_prior: MuPrior | None) -> bool:
        """Which implementation runs depends on the model alone, so that it never changes a seed's result."""
        covariance = self.covariance
        possible = self.may_compile and covariance.kernel.compiled and not covariance.form.multiply
        # In NumPy, each curve or grouping costs as much as the factorisation.
        faster = rows <= SMALL_TABLE or covariance.curves or covariance.groups
        worth_the_wait = mu_prior or len(self.observation.y) > _MOST_UNCOMPILED
        if not (possible and faster and worth_the_wait):
            return False
        from lvgp_bayes.common.compiling import CAN_COMPILE

        return CAN_COMPILE


class Vecchia(Solver):
    """For large tables of a normal response."""

    words = f"block Vecchia, with {NEIGHBOURS} neighbours for every {BLOCK} rows"

    def _standard_marginal(self, y: np.ndarray, mu_prior: MuPrior | None) -> Marginal:
        # Neighbours may have to be chosen before θ is known, and then the levels are placed at random.
        metric = np.random.default_rng(0).uniform(-1, 1, self.covariance.size) if self.metric is None else self.metric
        points = self.covariance.points(metric, self.observation.rows)
        return VecchiaMarginal(points, partial(self._exact, y, mu_prior), mu_prior is not None)

    def _standard_conditional(self, covariance: Covariance, theta: np.ndarray, mu_prior: MuPrior) -> Conditional:
        own = replace(self, covariance=covariance) if covariance.shape.assumed else self
        return LocalKriging(covariance, self.observation, theta, mu_prior, own.without_prior)

    def without_prior(self, y: np.ndarray) -> Marginal:
        """The likelihood of standardised responses, with no prior on μ."""
        return self._standard_marginal(y, None)


class _BySites(Solver):
    """A solver that predicts by kriging, with a normal site in place of each row."""

    matrices = 7

    def _sites(self, k: np.ndarray, theta: np.ndarray, mu_prior: MuPrior) -> Sites:
        raise NotImplementedError

    def _standard_conditional(self, covariance: Covariance, theta: np.ndarray, mu_prior: MuPrior) -> SiteKriging:
        observation = self.observation
        k = covariance.forward(theta, covariance.features(observation.rows), observation.row_noise.variances(theta))[0]
        marginal = partial(replace(self, covariance=covariance, may_compile=False).fitted, theta)
        return SiteKriging(covariance, observation, theta, self._sites(k, theta, mu_prior), mu_prior, k, marginal)

    def fitted(self, theta: np.ndarray) -> Marginal:
        """The likelihood without a prior on μ, of the responses as they are standardised at θ."""
        return self._standard_marginal(self.observation.y_at(theta), None)

    def sites(self, theta: np.ndarray, mu_prior: MuPrior) -> Sites:
        conditional = self._standard_conditional(self.picked(self.covariance, theta, mu_prior), theta, mu_prior)
        return Sites(conditional.sites.y - conditional.mu, conditional.sites.variance)


class Laplace(_BySites):
    """For a family other than the normal: Laplace's method to fit, and expectation propagation to predict."""

    words = "the process is integrated out by Laplace's method"

    def _marginal(self, raw: np.ndarray, mu_prior: MuPrior | None) -> Marginal:
        return LaplaceMarginal(self._noisy_covariance(self.observation, mu_prior), self.observation, raw, mu_prior)

    def fitted(self, theta: np.ndarray) -> Marginal:
        return self.marginal(self.observation.raw, None)

    def _sites(self, k: np.ndarray, theta: np.ndarray, mu_prior: MuPrior) -> Sites:
        observation = self.observation
        return sites_of(k, observation.unlimited_at(theta), observation.raw, observation.rows.size, mu_prior)


class Censored(_BySites):
    """For a normal response of which some values are only bounds."""

    words = "the censored values are integrated out by expectation propagation"

    @property
    def _order(self) -> np.ndarray:
        return np.argsort(self.observation.side != 0, kind="stable")

    def _standard_marginal(self, y: np.ndarray, mu_prior: MuPrior | None) -> Marginal:
        order = self._order
        side = self.observation.side
        if not side.any():  # A sample of the rows may have no censored one.
            return super()._standard_marginal(y, mu_prior)
        sweeps = compiled_propagate() if self.may_compile else propagate
        return CensoredMarginal(
            self._noisy_covariance(self.observation[order], mu_prior), order, y, side, mu_prior, sweeps
        )

    def _sites(self, k: np.ndarray, theta: np.ndarray, mu_prior: MuPrior) -> Sites:
        order = self._order
        observation = self.observation
        whole = (np.tril(k) + np.tril(k, -1).T)[np.ix_(order, order)]
        sites = censored_sites(whole, observation.y_at(theta)[order], observation.side[order], None, mu_prior)[0]
        return Sites(*np.array(sites)[:, np.argsort(order)])
