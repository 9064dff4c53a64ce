"""The best setting under scatter."""

import numpy as np
from scipy.special import ndtr

from lvgp_bayes.planning.judging import SEARCH_DRAWS, Judgement
from lvgp_bayes.planning.monte_carlo import normal_shocks
from lvgp_bayes.planning.optimum import Search
from lvgp_bayes.planning.outcomes import PREDICTION
from lvgp_bayes.planning.pool import Pool
from lvgp_bayes.planning.robust import extrapolation
from lvgp_bayes.planning.robust.importance import Sample
from lvgp_bayes.planning.robust.judge import RobustJudge
from lvgp_bayes.planning.robust.production import Production, Rates, shared_out
from lvgp_bayes.tables import Rows

# The chance that a failure rate is low enough, unless the user gives one: its 95% interval must lie under the limit.
ROBUST_CONFIDENCE = 0.975
# The search's steps before any setting is checked in full, and after each check.
_RADII = np.geomspace(0.3, 0.01, 7)
_LATER_RADII = np.geomspace(0.06, 0.003, 4)
# Each round of checks asks this much more of the index, so that some leader passes in the end.
_RESERVES = (0.02, 0.03, 0.06, 0.12, 0.25, 0.5)
# A check that moves the index by less than this, which is a fifth of a rate of 1%, confirms the search.
_CONFIRMED = 0.07
# Parts, and draws of each, behind the columns that describe them.
_DESCRIBED = 256
_DRAWS_OF_EACH = 256


class RobustSearch(Search):
    """`rates` has those of the settings that were checked in full, by their positions."""

    judge: RobustJudge

    def __init__(
        self, pool: Pool, production: Production, most: float | None, confidence: float, by: str | None,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        super().__init__(pool, RobustJudge(production, most, confidence, int(rng.integers(2**31))), confidence, by, rng)
        self.production = production
        self.rates: dict[int, Rates] = {}
        self.caution = ""

    def run(self) -> tuple[np.ndarray, Judgement]:
        self.climb(_RADII, hopeful=True)
        if not self.production.limited:
            self.climb(_LATER_RADII)
            return self.group_leaders(np.arange(len(self.settings)), self.judgement)
        for reserve in _RESERVES:
            leaders = [int(order[0]) for order in self.rankings()]
            confirmed = [self._check(i) for i in leaders if i not in self.rates]
            if all(confirmed) and reserve > _RESERVES[0]:
                break
            self.judge.reserve = reserve
            self.judgement = self.judge(self.pool.inputs(self.settings))
            self.climb(_LATER_RADII)
        checked = np.array(list(self.rates))
        judgement = self.judge(self.pool.inputs(self.settings[checked]))
        return self.group_leaders(checked, judgement._replace(chance=np.array([self._chance(i) for i in checked])))

    def _check(self, i: int) -> bool:
        """Whether its failure rate in full bears out what the search took it to be."""
        self.rates[i], surprise = self.judge.check(self.pool.inputs(self.settings[[i]]))
        passes = self._chance(i) >= self.confidence
        return surprise < _CONFIRMED and (passes or self.judgement.chance[i] < self.confidence)

    def _chance(self, i: int) -> float:
        return float(np.mean(self.rates[i].draws <= ndtr(-self.judge.needed)))

    def columns(self, winners: np.ndarray, judgement: Judgement) -> dict[str, np.ndarray]:
        """Each response over a winner's parts, its failure rate, and the chance that this is low enough."""
        production = self.production
        settings = self.pool.inputs(self.settings[winners])
        z = normal_shocks(_DESCRIBED, len(production.scatter), self.judge.seed)
        coded = production.coder(production.scatter.parts(settings, z), lenient=True)
        columns = {}
        for k, goal in enumerate(production.goals):
            if goal.fit is None:
                columns[goal.name] = production.coder(settings).of(k).x[:, 0]
                continue
            found = [self._described(k, coded.of(k)[at]) for at in np.arange(len(coded)).reshape(len(winners), -1)]
            prefix = f"{goal.name}_" * (len(production.coder.fits) > 1)
            columns |= {prefix + name: own for name, own in zip(PREDICTION, np.transpose(found), strict=True)}
        if production.limited:
            rates = [self.rates[i] for i in winners]
            columns["failure_rate"] = np.array([one.mean for one in rates])
            columns["failure_rate_upper"] = np.array([np.quantile(one.draws, 0.975) for one in rates])
        outside = []
        for j, i in enumerate(winners):
            sample = self.rates[i].sample if i in self.rates else Sample(z, np.ones(len(z)))
            outside.append(extrapolation.shares_outside(production, settings.iloc[[j]], sample, self.rates.get(i)))
        self.caution = extrapolation.warn_of_leaving(production, outside)
        return columns | ({"probability": judgement.chance} if np.isfinite(self.judge.needed) else {})

    def _described(self, k: int, rows: Rows) -> list[float]:
        """The mean, sd and 95% interval of one part's response."""
        production = self.production
        means = []
        variances = []
        values = []
        for component, at in shared_out(production.coder.predictors(SEARCH_DRAWS)[k], np.arange(_DRAWS_OF_EACH)):
            mean, variance = component.conditional.moments(rows)
            variance = variance + production.noise(k, component, rows)
            moments = production.predictive(k, component, rows, mean[None], variance).moments()
            means.append(moments[0].repeat(len(at), axis=0))
            variances.append(moments[1].repeat(len(at), axis=0))
            f = mean + np.sqrt(variance) * self.rng.standard_normal((len(at), len(rows)))
            if production.is_measured(k):
                size = np.full(len(rows), production.size(k))
                values.append(component.conditional.response_of(rows).draw(f, size, self.rng))
            else:
                values.append(component.conditional.expected(rows).inverse(f))
        sd = np.sqrt(np.vstack(variances).mean() + np.vstack(means).var())
        found = [np.vstack(means).mean(), sd, *np.quantile(np.vstack(values), [0.025, 0.975])]
        return [float(one) / production.size(k) for one in found]
