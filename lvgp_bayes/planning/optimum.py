"""The search for the best setting to use, and how far short of the true optimum that may fall."""

import numpy as np
import pandas as pd

from lvgp_bayes.planning.judging import Judge, Judgement
from lvgp_bayes.planning.pool import Pool
from lvgp_bayes.planning.space.region import first_of_each
from lvgp_bayes.planning.steps import step

# The search's steps, in shares of each range.
_RADII = np.geomspace(0.3, 0.003, 12)
# The chance of meeting the limits that a setting must have, unless the user gives one.
CONFIDENCE = 0.95
# A setting that might be the true optimum has at least this chance of the limits, and lies this many sds from it.
_OUTSIDE_CHANCE = 0.1
_OUTSIDE_SDS = 2.0
# The ranks of the settings that are judged closely. The first few are much alike, so later ones are added.
_FINALISTS = np.array([0, 1, 2, 3, 4, 6, 9, 13, 19, 27, 39, 56, 80])
# Joint draws behind a shortfall.
_DRAWS = 2000


class Search:
    """The `settings` of a pool that have been judged, with their `judgement`.

    With `by`, each of that input's values is a group, which has a winner of its own.
    """

    def __init__(self, pool: Pool, judge: Judge, confidence: float, by: str | None, rng: np.random.Generator) -> None:
        self.pool = pool
        self.judge = judge
        self.confidence = confidence
        self.by = by
        self.rng = rng
        self.settings = pool.with_measured()
        self.judgement = judge(pool.inputs(self.settings))

    def groups(self) -> np.ndarray:
        return np.zeros(len(self.settings), int) if self.by is None else self.pool.codes(self.settings, self.by)

    def rankings(self, confidence: float | None = None) -> list[np.ndarray]:
        """For each group, the positions of its settings, best first."""
        order = self.judgement.ranking(confidence or self.confidence)
        groups = self.groups()[order]
        return [order[groups == group] for group in np.unique(groups)]

    def climb(self, radii: np.ndarray = _RADII, *, hopeful: bool = False) -> None:
        """Refine each group's best. If `hopeful`, also look where doubt leaves room for a better optimum."""
        if (region := self.pool.region) is None or not self.pool.searched:
            return
        for radius in radii:
            orders = self.rankings()
            leaders = max((9 if radius > 0.03 else 3) // (2 if self.judge.is_slow else 1) // len(orders), 1)
            found = [step(region, self.settings[order], leaders, 32, radius, self.rng) for order in orders]
            if hopeful and radius > 0.01:
                order = self.judgement.ranking(_OUTSIDE_CHANCE, -_OUTSIDE_SDS)
                found.append(step(region, self.settings[order], 6, 16, radius, self.rng))
            self._add(np.vstack(found))

    def _add(self, settings: np.ndarray) -> None:
        first = first_of_each(np.vstack([self.settings, settings]))
        new = settings[first[first >= len(self.settings)] - len(self.settings)]
        if len(new):
            self.settings = np.vstack([self.settings, new])
            self.judgement = Judgement(*np.hstack([self.judgement, self.judge(self.pool.inputs(new))]))

    def winners(self, closer: Judge) -> tuple[np.ndarray, Judgement]:
        """Each group's best by a closer judge. Some finalists have a wider margin, in case that judge is stricter."""
        risks = (1 - self.confidence) * np.array([1, 0.7, 0.4, 0.1])
        orders = [order for risk in risks for order in self.rankings(1 - risk)]
        finalists = np.unique(np.hstack([order[_FINALISTS[len(order) > _FINALISTS]] for order in orders]))
        return self.group_leaders(finalists, closer(self.pool.inputs(self.settings[finalists])))

    def group_leaders(self, finalists: np.ndarray, judgement: Judgement) -> tuple[np.ndarray, Judgement]:
        """The best of some settings in each group, best first."""
        order = judgement.ranking(self.confidence)
        order = order[first_of_each(self.groups()[finalists][order])]
        return finalists[order], judgement.at(order)

    def hopefuls(self, count: int) -> np.ndarray:
        """The settings with the most hope of beating the best, and of being as good."""
        order = self.rankings()[0]
        hope = self.judgement.log_hope(self.judgement.merit[order[0]])
        return self.settings[np.r_[order[:count], np.argsort(-hope, kind="stable")[:count]]]

    def contenders(self, winners: np.ndarray) -> pd.DataFrame:
        """The winners, and then settings that may beat them, drawn in proportion to their hope of it."""
        bar = self.judgement.merit[winners[0]] - self.judgement.sd[winners[0]]
        # Tempered, since the search has left many settings close together, and few in the places that it passed over.
        keys = 0.5 * self.judgement.log_hope(bar) + self.rng.gumbel(size=len(self.settings))
        others = np.argsort(-keys, kind="stable")[: self.judge.most_drawn]
        return self.pool.inputs(self.settings[np.r_[winners, others[~np.isin(others, winners)]]])

    def shortfalls(self, winners: np.ndarray) -> np.ndarray:
        """Draws (draws, winners) of how much the best setting that truly meets the limits beats each winner by."""
        merit, met = self.judge.draws(self.contenders(winners), _DRAWS, self.rng)
        optimum = np.where(met, merit, -np.inf).max(axis=1, keepdims=True)
        return (optimum - merit[:, : len(winners)]).clip(0)
