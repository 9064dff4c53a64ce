"""Moving settings to nearby ones that meet some rules, and rounding them so that they still do."""

from collections.abc import Collection, Sequence

import numpy as np

from lvgp_bayes.planning.space.axes import Axis, Levels, Span
from lvgp_bayes.planning.space.rules import Among, ColumnValues, Comparison, Condition, Rule
from lvgp_bayes.tables.digits import tidy

# A gap of this share of the inputs' ranges counts as closed.
_CLOSED = 1e-10
# How far inside a strict inequality to aim, in the same units.
_INSIDE = 1e-7
_MOST_STEPS = 25
# The usual form of a step is the more accurate, and is cheap while demands outnumber inputs by no more than this.
_SPARE_DEMANDS = 32
# The columns of one set of rows, by the names of the inputs that are shifted in them to take differences.
_Shifted = dict[frozenset[str], ColumnValues]


class ConstraintRepair:
    """Only the numbers of the inputs `free` move. Rows that cannot be repaired come back still breaking a rule."""

    def __init__(self, axes: Sequence[Axis], rules: Sequence[Rule], free: Collection[str]) -> None:
        self.axes = axes
        self.rules = rules
        self.names = [axis.name for axis in axes]
        self.low, self.high = np.array([(axis.low, axis.high) for axis in axes]).T
        self.log = np.array([axis.log for axis in axes])
        self.free = np.array([axis.name in free and not isinstance(axis, Levels) for axis in axes])

    def __call__(self, settings: np.ndarray) -> np.ndarray:
        settings = settings.copy()
        free = np.tile(self.free & (self.high > self.low), (len(settings), 1))
        demands = [one for rule in self.rules for one in self._demands(rule.condition, settings, {})[1] if one[1].any()]
        tied = {name for comparison, _ in demands for name in comparison.names}
        if demands:
            settings = self._solved(settings, demands, free)[0]
        # Coarse inputs are rounded first, and finer ones then make up the difference.
        for j in sorted(np.flatnonzero(self.free).tolist(), key=lambda j: _fineness(self.axes[j])):
            options = self.axes[j].around(settings[:, j])
            left = np.arange(len(settings))
            if self.names[j] not in tied:
                settings[:, j] = options[0]
                continue
            free[:, j] = False
            for option in options:
                trial = settings[left]
                trial[:, j] = option[left]
                trial, met = self._solved(trial, [(one, rows[left]) for one, rows in demands], free[left])
                settings[left[met]] = trial[met]
                left = left[~met]
                if not len(left):
                    break
            settings[left, j] = options[0][left] if self.axes[j].exact else tidy(settings[left, j], 15)
        return settings

    def _scales(self, settings: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.minimum(settings, self.high - self.low), self.high - self.low)

    def _moving(self, names: frozenset[str]) -> list[int]:
        return [j for j in np.flatnonzero(self.free).tolist() if self.names[j] in names]

    def _steps(self, settings: np.ndarray) -> np.ndarray:
        """Steps go inwards, so that a count of inputs above zero is the same on both sides unless one is at zero."""
        return np.where(settings > (self.low + self.high) / 2, -1e-6, 1e-6)

    def _columns(self, settings: np.ndarray, known: _Shifted, names: frozenset[str] = frozenset()) -> ColumnValues:
        """Each input's values. Those among `names` gain a first axis: as they are, and then with each one shifted.

        Comparisons share the `known` columns, so that a side which they have in common is evaluated once.
        """
        if names not in known:
            known[names] = dict(zip(self.names, settings.T, strict=True))
            own = self._moving(names)
            moves = self._steps(settings) * self._scales(settings)
            for i, j in enumerate(own, 1):
                known[names][self.names[j]] = settings[:, j] + np.outer(np.arange(len(own) + 1) == i, moves[:, j])
        return known[names]

    @np.errstate(all="ignore")
    def _slopes(self, comparison: Comparison, settings: np.ndarray, known: _Shifted) -> tuple[np.ndarray, np.ndarray]:
        """The gap and its gradient, in units of each input's scale and with the gradient's length as 1."""
        own = self._moving(comparison.names)
        steps = self._steps(settings)
        columns = self._columns(settings, known, comparison.names)
        gaps = np.broadcast_to(comparison.gap(columns)[0], (len(own) + 1, len(settings)))
        slopes = np.zeros(settings.shape)
        slopes[:, own] = np.nan_to_num((gaps[1:] - gaps[0]).T / steps[:, own], posinf=0, neginf=0)
        length = np.hypot.reduce(slopes, axis=1)
        movable = (length > 0) & np.isfinite(gaps[0])
        stuck = np.where(comparison.holds(self._columns(settings, known)), 0, np.inf) if not movable.all() else 0
        gap = np.where(movable, gaps[0] / length + _INSIDE * (comparison.sign == "<"), stuck)
        return gap, np.where(movable[:, None], slopes / length[:, None], 0)

    def _demands(
        self, condition: Condition, settings: np.ndarray, known: _Shifted
    ) -> tuple[np.ndarray, list[tuple[Comparison, np.ndarray]]]:
        """How far each row is from a condition, and the comparisons that take it there. Of an `or`, the nearest."""
        if isinstance(condition, Among) or (isinstance(condition, Comparison) and condition.sign == "!="):
            return np.where(condition.holds(self._columns(settings, known)), np.zeros(len(settings)), np.inf), []
        if isinstance(condition, Comparison):
            gap = self._slopes(condition, settings, known)[0]
            return np.abs(gap) if condition.sign == "==" else gap.clip(0), [(condition, np.ones(len(settings), bool))]
        parts = [self._demands(part, settings, known) for part in condition.parts]
        if not parts or not condition.either:
            return sum((far for far, _ in parts), np.zeros(len(settings))), [one for _, own in parts for one in own]
        # Of parts that are equally near, choose the one that binds the fewest comparisons.
        distances = np.array([far + 1e-300 * len(own) for far, own in parts])
        chosen = distances.argmin(axis=0)
        return distances.min(axis=0), [
            (one, rows & (chosen == i)) for i, (_, own) in enumerate(parts) for one, rows in own
        ]

    def _solved(
        self, settings: np.ndarray, demands: list[tuple[Comparison, np.ndarray]], free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Newton steps onto the equalities and the broken inequalities, and which rows got there."""
        settings = settings.copy()
        met = np.zeros(len(settings), bool)
        rows = np.arange(len(settings))
        wanted = np.column_stack([own for _, own in demands])
        active = wanted & np.array([comparison.sign == "==" for comparison, _ in demands])
        before = np.full(len(rows), np.inf)
        for step in range(_MOST_STEPS):
            own = settings[rows]
            known: _Shifted = {}
            found = [self._slopes(comparison, own, known) for comparison, _ in demands]
            gaps = np.column_stack([gap for gap, _ in found])
            slopes = np.stack([slope for _, slope in found], axis=1)
            broken = wanted[rows] & np.where(active[rows], np.abs(gaps) > _CLOSED, gaps > _CLOSED)
            broken &= (gaps > 0) | np.array([comparison.sign == "==" for comparison, _ in demands])
            active[rows] |= broken
            met[rows] = ~broken.any(axis=1)
            worst = np.abs(np.where(broken, gaps, 0)).max(axis=1)
            going = ~met[rows] & np.isfinite(worst) & (np.abs(worst - before) > 1e-3 * worst if step > 2 else True)
            rows = rows[going]
            own = own[going]
            before = worst[going]
            if not len(rows) or not free[rows].any():
                break
            # An input on its bound stays there if others can move, which keeps an absent ingredient absent.
            weights = free[rows] * np.where((own == self.low) | (own == self.high), 1e-7, 1)
            slopes = slopes[going] * active[rows, :, None]
            gaps = np.where(active[rows], gaps[going], 0)
            moves = _least_move(slopes, gaps, weights)
            moved = (own - moves.clip(-1e3, 1e3) * self._scales(own)).clip(self.low, self.high)
            settings[rows] = np.where(free[rows], moved, own)
        return settings, met


def _least_move(slopes: np.ndarray, gaps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """W Sᵀ (S W Sᵀ + R)⁻¹ g for each row: the least move that closes the gaps g, where S is (rows, demands, inputs).

    W says how freely each input moves. R is a small ridge, since demands may repeat each other.
    """
    demands, inputs = slopes.shape[1:]
    pulls = slopes * weights[:, None]
    if demands <= inputs + _SPARE_DEMANDS:
        gram = pulls @ slopes.transpose(0, 2, 1)
        gram += np.eye(demands) * (1e-12 * gram + 1e-18)
        return np.einsum("rd,rdj->rj", np.linalg.solve(gram, gaps[..., None])[..., 0], pulls)
    # The same as (W Sᵀ R⁻¹ S + I)⁻¹ W Sᵀ R⁻¹ g, whose cost grows in proportion to the demands and not as their cube.
    ridge = 1e-9 * (pulls * slopes).sum(axis=2, keepdims=True) + 1e-18
    scaled = (pulls / ridge).transpose(0, 2, 1)
    return np.linalg.solve(scaled @ slopes + np.eye(inputs), scaled @ gaps[..., None])[..., 0]


def _fineness(axis: Axis) -> tuple[bool, float]:
    return not axis.exact, -(axis.step if isinstance(axis, Span) and axis.exact else axis.high - axis.low)
