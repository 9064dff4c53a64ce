"""Moving settings to nearby ones that meet some rules, and rounding them so that they still do."""

from collections.abc import Collection, Sequence

import numpy as np

from lvgp_bayes.planning.space.axes import Axis, Levels, Span
from lvgp_bayes.planning.space.rules import Among, Comparison, Condition, Rule
from lvgp_bayes.tables.digits import tidy

# In shares of the inputs' ranges: a gap that counts as closed, and how far inside a strict inequality to aim.
_CLOSED, _INSIDE = 1e-10, 1e-7
_MOST_STEPS = 25


class Mender:
    """Only the numbers of the inputs `free` move. Rows that cannot be mended come back still breaking a rule."""

    def __init__(self, axes: Sequence[Axis], rules: Sequence[Rule], free: Collection[str]) -> None:
        self.axes, self.rules, self.names = axes, rules, [axis.name for axis in axes]
        self.low, self.high = np.array([(axis.low, axis.high) for axis in axes]).T
        self.log = np.array([axis.log for axis in axes])
        self.free = np.array([axis.name in free and not isinstance(axis, Levels) for axis in axes])

    def __call__(self, settings: np.ndarray) -> np.ndarray:
        settings, free = settings.copy(), np.tile(self.free & (self.high > self.low), (len(settings), 1))
        demands = [one for rule in self.rules for one in self._demands(rule.condition, settings)[1] if one[1].any()]
        tied = {name for comparison, _ in demands for name in comparison.names}
        if demands:
            settings = self._solved(settings, demands, free)[0]
        # Coarse inputs are rounded first, and finer ones then make up the difference.
        for j in sorted(np.flatnonzero(self.free).tolist(), key=lambda j: _fineness(self.axes[j])):
            options, left = self.axes[j].around(settings[:, j]), np.arange(len(settings))
            if self.names[j] not in tied:
                settings[:, j] = options[0]
                continue
            free[:, j] = False
            for option in options:
                trial = settings[left]
                trial[:, j] = option[left]
                trial, met = self._solved(trial, [(one, rows[left]) for one, rows in demands], free[left])
                settings[left[met]], left = trial[met], left[~met]
                if not len(left):
                    break
            settings[left, j] = options[0][left] if self.axes[j].exact else tidy(settings[left, j], 15)
        return settings

    def _columns(self, settings: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.names, settings.T, strict=True))

    def _scales(self, settings: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.minimum(settings, self.high - self.low), self.high - self.low)

    @np.errstate(all="ignore")
    def _slopes(self, comparison: Comparison, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gap and its gradient, in units of each input's scale and with the gradient's length as 1."""
        own = [j for j in np.flatnonzero(self.free) if self.names[j] in comparison.names]
        columns, slopes = self._columns(settings), np.zeros(settings.shape)
        # Steps go inwards, so that a count of inputs above zero is the same on both sides unless one is at zero.
        steps = np.where(settings > (self.low + self.high) / 2, -1e-6, 1e-6)
        moves = steps * self._scales(settings)
        for i, j in enumerate(own, 1):
            columns[self.names[j]] = settings[:, j] + np.outer(np.arange(len(own) + 1) == i, moves[:, j])
        gaps = np.broadcast_to(comparison.gap(columns), (len(own) + 1, len(settings)))
        slopes[:, own] = np.nan_to_num((gaps[1:] - gaps[0]).T / steps[:, own], posinf=0, neginf=0)
        length = np.hypot.reduce(slopes, axis=1)
        movable = (length > 0) & np.isfinite(gaps[0])
        stuck = np.where(comparison.holds(self._columns(settings)), 0, np.inf) if not movable.all() else 0
        gap = np.where(movable, gaps[0] / length + _INSIDE * (comparison.sign == "<"), stuck)
        return gap, np.where(movable[:, None], slopes / length[:, None], 0)

    def _demands(
        self, condition: Condition, settings: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[Comparison, np.ndarray]]]:
        """How far each row is from a condition, and the comparisons that take it there. Of an `or`, the nearest."""
        if isinstance(condition, Among) or (isinstance(condition, Comparison) and condition.sign == "!="):
            return np.where(condition.holds(self._columns(settings)), np.zeros(len(settings)), np.inf), []
        if isinstance(condition, Comparison):
            gap = self._slopes(condition, settings)[0]
            return np.abs(gap) if condition.sign == "==" else gap.clip(0), [(condition, np.ones(len(settings), bool))]
        parts = [self._demands(part, settings) for part in condition.parts]
        if not parts or not condition.either:
            return sum((far for far, _ in parts), np.zeros(len(settings))), [one for _, own in parts for one in own]
        # A part that demands nothing wins a tie.
        distances = np.array([far + 1e-300 * len(own) for far, own in parts])
        chosen = distances.argmin(axis=0)
        return distances.min(axis=0), [
            (one, rows & (chosen == i)) for i, (_, own) in enumerate(parts) for one, rows in own
        ]

    def _solved(
        self, settings: np.ndarray, demands: list[tuple[Comparison, np.ndarray]], free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Newton steps onto the equalities and the broken inequalities, and which rows got there."""
        settings, met, rows = settings.copy(), np.zeros(len(settings), bool), np.arange(len(settings))
        wanted = np.column_stack([own for _, own in demands])
        active = wanted & np.array([comparison.sign == "==" for comparison, _ in demands])
        before = np.full(len(rows), np.inf)
        for step in range(_MOST_STEPS):
            own = settings[rows]
            found = [self._slopes(comparison, own) for comparison, _ in demands]
            gaps, slopes = np.column_stack([gap for gap, _ in found]), np.stack([slope for _, slope in found], axis=1)
            broken = wanted[rows] & np.where(active[rows], np.abs(gaps) > _CLOSED, gaps > _CLOSED)
            broken &= (gaps > 0) | np.array([comparison.sign == "==" for comparison, _ in demands])
            active[rows] |= broken
            met[rows], worst = ~broken.any(axis=1), np.abs(np.where(broken, gaps, 0)).max(axis=1)
            going = ~met[rows] & np.isfinite(worst) & (np.abs(worst - before) > 1e-3 * worst if step > 2 else True)
            rows, own, before = rows[going], own[going], worst[going]
            if not len(rows) or not free[rows].any():
                break
            # An input on its bound stays there if others can move, which keeps an absent ingredient absent.
            weights = free[rows] * np.where((own == self.low) | (own == self.high), 1e-7, 1)
            slopes, gaps = slopes[going] * active[rows, :, None], np.where(active[rows], gaps[going], 0)
            pulls = slopes * weights[:, None]
            gram = pulls @ slopes.transpose(0, 2, 1)
            gram += np.eye(len(demands)) * (1e-12 * gram + 1e-18)
            moves = np.einsum("rd,rdj->rj", np.linalg.solve(gram, gaps[..., None])[..., 0], pulls)
            moved = (own - moves.clip(-1e3, 1e3) * self._scales(own)).clip(self.low, self.high)
            settings[rows] = np.where(free[rows], moved, own)
        return settings, met


def _fineness(axis: Axis) -> tuple[bool, float]:
    return not axis.exact, -(axis.step if isinstance(axis, Span) and axis.exact else axis.high - axis.low)
