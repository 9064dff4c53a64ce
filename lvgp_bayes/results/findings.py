"""What a posterior found about the response's scale, the inputs' scales and the parts of the model, in words."""

import numpy as np
import pandas as pd

from lvgp_bayes.covariance import Segment
from lvgp_bayes.results.predictor import MOST_DRAWS
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.results.unevenness import groups_of

_NAMES = {-1.0: "its reciprocal", 0.0: "its logarithm", 0.5: "its square root", 2.0: "its square"}
_DRAWS = 16
_ROWS = 300
# A smaller ratio of sds is not worth a sentence.
_NOTABLE_RATIO = 1.3


def _power(draws: np.ndarray) -> str | None:
    """None where the rows allow the power 1."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975]).round(2) + 0.0
    nearest = min(_NAMES, key=lambda power: abs(power - middle))
    near = f", near {_NAMES[nearest]}" if abs(nearest - middle) < 0.2 else ""
    return None if low <= 1 <= high else f"to the power {middle:.2f} ({low:.2f} to {high:.2f}){near}"


def _draws(trace: Trace, segment: Segment) -> np.ndarray:
    return segment.natural(trace.draws)


def _shares(trace: Trace) -> dict[str, float]:
    """The variance over the rows of each part's fitted values, as a share of the total."""
    process, covariance = trace.process, trace.process.covariance
    chosen = np.random.default_rng(0).permutation(len(process.y))[:_ROWS]
    parts = {
        "single inputs": (
            "effect_variance",
            "slope_variance",
            "curve_variance",
            "trend_variance",
            "descriptor_variance",
            "rank_variance",
            "step_variance",
        ),
        "pairs": ("interaction_variance",),
        "all inputs together": ("sigma2", "shared_sigma2", "setting_variance"),
        "blocks": ("block_variance",),
    }
    at = {
        name: [i for segment in covariance.with_role(*roles) for i in segment.indices.flat]
        for name, roles in parts.items()
    }
    total = dict.fromkeys([name for name in parts if at[name]] + ["noise"], 0.0)
    for theta in trace.draws[trace.thinned(_DRAWS)]:
        y, scatter = (part[chosen] for part in process.solver.sites(theta, trace.mu_prior))
        noise = process.noise_variances(theta)[chosen]
        rows = process.solver.picked(covariance, theta, trace.mu_prior).features(process.rows[chosen])
        matrices = {}
        for name in list(total)[:-1]:
            alone = theta.copy()
            alone[np.setdiff1d(covariance.signal_at, at[name])] = -np.inf
            matrices[name] = covariance.cross(alone, rows, rows)
        alpha = np.linalg.solve(sum(matrices.values()) + np.diag(noise + scatter), y)
        for name, k in matrices.items():
            total[name] += (k @ alpha).var()
        # A row that says next to nothing has a site of huge variance.
        total["noise"] += noise.mean() + (1 / np.mean(1 / scatter) if scatter.all() else 0)
    return {name: value / sum(total.values()) for name, value in total.items()}


def noise_findings(trace: Trace) -> list[str]:
    """How the noise varies, as what follows the words "the noise". Nothing, where the model has one noise."""
    observation, table = trace.process.observation, trace.process.table
    if not any(pattern.parts() for pattern in observation.noise.patterns):
        return []
    noise = observation.row_noise
    groups = groups_of(table)
    weights = np.array([noise.weights(theta)[0] for theta in trace.draws[trace.thinned(MOST_DRAWS)]])
    found = []
    first = 0
    for pattern in observation.noise.patterns:
        parts = pattern.parts()
        for name, width in parts.items():
            own = slice(first, first + width)
            first += width
            found.append(_varies(name, 0.5 * weights[:, own], table.restore(noise.columns[own]), groups.get(name)))
        first += 0 if parts else pattern.columns(observation.rows[:1]).shape[1]
    return list(filter(None, found)) or ["does not clearly vary"]


def _varies(name: str, weights: np.ndarray, columns: np.ndarray, groups: pd.Categorical | None) -> str:
    """From one part's weights in the log sd (draws, columns): its groups' largest ratio, if that is clearly above 1."""
    if groups is None:
        low, high = np.quantile(columns[0], [0.2, 0.8])
        groups = pd.Categorical(np.select([columns[0] <= low, columns[0] >= high], ["low", "high"], "middling"))
    means = pd.DataFrame(columns.T).groupby(groups, observed=True).mean()
    logs = weights @ means.to_numpy().T
    most = logs.mean(axis=0).argmax()
    least = logs.mean(axis=0).argmin()
    lower, middle, upper = np.exp(np.quantile(logs[:, most] - logs[:, least], [0.025, 0.5, 0.975]))
    if lower <= 1 or middle < _NOTABLE_RATIO:
        return ""
    doubt = f" ({lower:.1f} to {upper:.1f})" * (len(weights) > 1)
    return (
        f"has {middle:.1f} times{doubt} the sd where {name} is {means.index[most]} as where it is {means.index[least]}"
    )


def _overdispersion(trace: Trace) -> list[str]:
    """How much more a usual row varies than a Poisson or a binomial would, where the model allows more."""
    process = trace.process
    observation, response = process.observation, process.response
    if not response.discrete or not (
        observation.model.estimate_noise or process.covariance.with_role("dispersion_alpha")
    ):
        return []
    draws = trace.draws[trace.thinned(MOST_DRAWS)]
    size = np.median(process.rows.size, keepdims=True)
    scatter = np.sqrt([[np.mean(observation.row_noise.estimated(theta))] for theta in draws])
    mean, variance = observation.response_at(draws, process.rows).predictive(0 * scatter, scatter, size).moments()
    plain = mean * (1 - mean / size) if process.schema.roles.trials else mean
    lower, middle, upper = np.quantile(variance / plain, [0.025, 0.5, 0.975])
    if lower < 1.1:
        return ["shows no clear overdispersion"]
    return [f"is overdispersed: a usual row has {middle:.1f} times ({lower:.1f} to {upper:.1f}) the plain variance"]


def _response_findings(trace: Trace) -> list[str]:
    """The learned power, for each source that has one of its own."""
    observation = trace.process.observation
    found = []
    for label, power, knee, largest in observation.response.powers(trace.draws[:, observation.part], observation.raw):
        name = observation.schema.response + (f" of {label}" if label else "")
        words = _power(power)
        share = np.median(knee)
        bend = f", and straight above about {share * largest:.3g}" if share < 0.7 else ""
        found.append(f"{name} {words}{bend}" if words else f"{name} needs no clear transform")
    return found


def findings(trace: Trace) -> list[str]:
    process = trace.process
    covariance = trace.process.covariance
    lines = []
    lines += [("response", text) for text in _response_findings(trace)]
    for segment in covariance.with_role("input_power"):
        found = [
            f"{c} {words}"
            for c, one in zip(segment.labels, _draws(trace, segment).T, strict=True)
            if (words := _power(one))
        ]
        lines += [("input", text) for text in found or ["none needs a clear transform"]]
    lines += [("noise", text) for text in noise_findings(trace) + _overdispersion(trace)]
    shares = ", ".join(
        f"{part} {share:.0%}" if share >= 0.005 else f"{part} under 1%" for part, share in _shares(trace).items()
    )
    lines.append(("variance", f"carried by: {shares}"))
    lines.append(("", "(the part in all inputs holds main effects too; lv.sobol measures interactions)"))
    for segment in covariance.with_role("block_variance"):
        sds = np.sqrt(np.median(trace.values(segment), axis=(0, 1)))
        sizes = ", ".join(f"{label} {sd:.3g}" for label, sd in zip(segment.labels, sds, strict=True))
        lines.append(("blocks", f"sds{process.response.on_scale}: {sizes}"))
    return ["", "What it found, with 95% intervals:", *(f"  {role:9} {text}" for role, text in lines)]
