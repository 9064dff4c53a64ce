"""What a posterior found about the response's scale, the inputs' scales and the parts of the model, in words."""

import numpy as np

from lvgp_bayes.covariance import Segment
from lvgp_bayes.results.trace import Trace

_NAMES = {-1.0: "its reciprocal", 0.0: "its logarithm", 0.5: "its square root", 2.0: "its square"}
_DRAWS, _ROWS = 16, 300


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
    rows = covariance.features(process.rows[chosen])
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


def findings(trace: Trace) -> list[str]:
    process, covariance, lines = trace.process, trace.process.covariance, []
    name = process.schema.response
    for power, knee in zip(covariance.with_role("response_power"), covariance.with_role("response_knee"), strict=True):
        words, share = _power(_draws(trace, power)), np.median(_draws(trace, knee))
        bend = f", and straight above about {share * process.observation.raw.max():.3g}" if share < 0.7 else ""
        lines.append(("response", f"{name} {words}{bend}" if words else f"{name} needs no clear transform"))
    for segment in covariance.with_role("input_power"):
        found = [
            f"{c} {words}"
            for c, one in zip(segment.labels, _draws(trace, segment).T, strict=True)
            if (words := _power(one))
        ]
        lines += [("input", text) for text in found or ["none needs a clear transform"]]
    shares = ", ".join(f"{part} {share:.0%}" for part, share in _shares(trace).items())
    lines.append(("variance", f"carried by: {shares}"))
    for segment in covariance.with_role("block_variance"):
        sds = np.sqrt(np.median(trace.values(segment), axis=(0, 1)))
        sizes = ", ".join(f"{label} {sd:.3g}" for label, sd in zip(segment.labels, sds, strict=True))
        lines.append(("blocks", f"sds{process.response.on_scale}: {sizes}"))
    return ["", "What it found, with 95% intervals:", *(f"  {role:9} {text}" for role, text in lines)]
