"""Each covariance against its equation, and each gradient against finite differences."""

import numpy as np
import oracles
import pytest
from oracles import INPUTS, small_table
from scipy.optimize import approx_fprime

import lvgp_bayes as lv
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.results import Result
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.solvers.exact import ExactMarginal
from lvgp_bayes.solvers.exact_compiled import CompiledMarginal
from lvgp_bayes.solvers.marginal import NoisyCovariance

NAMES, SMOOTH = list(KERNELS), ["gaussian", "matern32", "matern52", "adaptive"]
TABLE, NEW = small_table(), small_table(7, seed=1)
LEVELS = {factor: sorted(TABLE[factor].unique()) for factor in ("alloy", "coat")}
TERMS = {"shared": True, "main_effects": True, "trend": True}
BASELINES = [
    (lv.UnrestrictedGP, {}),
    (lv.UnrestrictedGP, {"form": "hypersphere"}),
    (lv.AdditiveGP, {}),
    (lv.AdditiveGP, {"form": "hypersphere"}),
    (lv.MultiplicativeGP, {}),
    (lv.ExchangeableGP, {}),
    (lv.NumericGP, {}),
]
MODELS = [(lv.LVGP, {"kernel": k}) for k in NAMES] + [(lv.LVGP, {"kernel": k, **TERMS}) for k in NAMES] + BASELINES
MODELS += [(lv.LVGP, {"latent_dim": 1}), (lv.LVGP, {"latent_dim": 5}), (lv.LVGP, {"noise": "sd"})]
LEARNED = {"curves": True, "distinct": True, "warp": True, "lack_of_fit": True, "main_effects": True}
MODELS += [(lv.LVGP, {"kernel": k, **LEARNED}) for k in NAMES] + [(lv.LinearModel, {})]
MODELS += [(lv.LVGP, {"warp": True, **TERMS, "blocks": "coat"}), (lv.LVGP, {"blocks": ["coat", "alloy"], **LEARNED})]


def plain(process, mu_prior=None):
    features = process.covariance.features(process.rows)
    return ExactMarginal(
        NoisyCovariance(process.covariance, features, process.observation.row_noise), process.y, mu_prior
    )


def compiled(process, mu_prior=None):
    features = process.covariance.features(process.rows)
    return CompiledMarginal(process.covariance, features, process.observation.row_noise, process.y, mu_prior)


def random_theta(model, seed=0):
    return np.random.default_rng(seed).normal(-0.7, 0.6, model._process.covariance.size)


def fit_at(model, theta):
    return lv.Fit(Result(Trace(model._process, theta[None, None]), {"model": "LVGP", "method": "mle"}))


def check_against(fit, covariance, y=TABLE["y"].to_numpy()):  # noqa: B008
    params = fit.params
    k = covariance(TABLE, TABLE) + np.eye(len(TABLE)) * np.asarray(params["noise_variance"])
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, y, params["mu"]), abs=1e-6)
    mean, joint = oracles.kriging(k, covariance(NEW, TABLE), covariance(NEW, NEW), y)
    predicted = fit.predict(NEW, include_noise=False)
    np.testing.assert_allclose(predicted["mean"], mean, rtol=1e-7)
    np.testing.assert_allclose(predicted["sd"], np.sqrt(joint.diagonal()), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"kernel": k} for k in NAMES]
    + [{"kernel": "matern52", **TERMS}, {"latent_dim": 1}, {"latent_dim": 3}, {"noise": "sd"}, {"noise": 0.7}],
    ids=str,
)
def test_lvgp_is_its_equation(options):
    model = lv.LVGP(TABLE, "y", inputs=INPUTS, **options)
    fit = fit_at(model, random_theta(model))
    check_against(fit, lambda a, b: oracles.lvgp(fit.params, a, b, options.get("kernel", "gaussian"), TABLE))


@pytest.mark.parametrize(("kind", "options"), BASELINES)
def test_a_baseline_is_its_equation(kind, options):
    model = kind(TABLE, "y", inputs=INPUTS, **options)
    fit = fit_at(model, random_theta(model))
    params = fit.params
    rules = {"pair_phi": oracles.eq11, "angle": oracles.hypersphere, "level_theta": oracles.eq12, "theta": oracles.eq12}
    tau = {f: rule(LEVELS[f], value) for role, rule in rules.items() for f, value in params.get(role, {}).items()}
    assert len(tau) == (0 if kind is lv.NumericGP else 2)

    def covariance(a, b):
        tables = {f: oracles.lookup(table, a, b, f) for f, table in tau.items()}
        if kind is lv.AdditiveGP:  # eq. 13
            return sum(
                params["sigma2"][f] * np.exp(-oracles.numeric_distance(params["phi"][f], a, b)) * tables[f] for f in tau
            )
        return (
            params["sigma2"]
            * np.exp(-oracles.numeric_distance(params["phi"], a, b))
            * np.prod(list(tables.values()), axis=0)
        )

    check_against(fit, covariance)
    for factor, table in tau.items():
        found = fit.correlations(factor)["correlation"]
        np.testing.assert_allclose(found, [table.loc[pair] for pair in found.index], atol=1e-12)


def test_combined_factors_give_eq_7():
    model = lv.UnrestrictedGP(TABLE, "y", inputs=INPUTS, combine=True)
    fit = fit_at(model, random_theta(model) - 3)
    joined = TABLE.assign(both=TABLE["alloy"] + " × " + TABLE["coat"])
    tau = oracles.eq11(sorted(joined["both"].unique()), fit.params["pair_phi"]["alloy × coat"])
    k = fit.params["sigma2"] * np.exp(-oracles.numeric_distance(fit.params["phi"], TABLE, TABLE))
    k = k * oracles.lookup(tau, joined, joined, "both") + fit.params["noise_variance"] * np.eye(len(k))
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, TABLE["y"], fit.params["mu"]), abs=1e-6)


@pytest.mark.parametrize(("kind", "options"), MODELS)
@pytest.mark.parametrize("mode", ["given", "profiled", "integrated"])
def test_the_gradient_matches_finite_differences(kind, options, mode):
    model = kind(TABLE, "y", inputs=INPUTS, **options)
    process, theta = model._process, random_theta(model)
    likelihood = plain(process, (0.2, 0.5) if mode == "integrated" else None)
    arguments = {"given": (0.3, False, 1e-2), "profiled": (None, "noise" not in options), "integrated": ()}[mode]
    result = likelihood(theta, *arguments)
    np.testing.assert_allclose(
        result.gradient, approx_fprime(theta, lambda t: likelihood(t, *arguments).value), atol=2e-4
    )
    if mode == "given":
        assert result.d_mu == pytest.approx(
            approx_fprime([0.3], lambda m: likelihood(theta, m[0], False, 1e-2).value)[0], abs=1e-4
        )


@pytest.mark.parametrize("kernel", NAMES)
def test_gradients_stay_finite_where_points_coincide(kernel):
    repeated = TABLE.iloc[[*range(30), 0, 1]].assign(y=np.arange(32.0))
    model = lv.LVGP(repeated, "y", inputs=["alloy", "coat"], kernel=kernel)
    theta = random_theta(model)
    theta[model._process.maps[0].indices] = 0
    for priors in (False, True):
        result = model._process.likelihood(priors=priors)(theta)
        assert np.isfinite(result.value)
        assert np.abs(result.gradient).max() < 1e3


@pytest.mark.parametrize(
    ("kind", "options"), [(k, o) for k, o in MODELS if o.get("kernel", "gaussian") in SMOOTH and "form" not in o]
)
@pytest.mark.parametrize("rows", [12, 13, 16, 71, 138])
def test_the_fused_likelihood_equals_the_general_one(kind, options, rows):
    model = kind(small_table(rows), "y", inputs=INPUTS, **options)
    process, theta = model._process, random_theta(model)
    for prior, arguments in [(None, (0.3, False, 1e-2)), (None, (None, True)), ((0.2, 0.5), ())]:
        general, fused = (c(process, prior)(theta, *arguments) for c in (plain, compiled))
        assert np.isfinite(general.value)
        np.testing.assert_allclose(np.hstack(fused), np.hstack(general), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("kind", [plain, compiled])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e4])
def test_impossible_parameters_give_minus_infinity(kind, value):
    process = lv.LVGP(TABLE, "y", inputs=INPUTS)._process
    result = kind(process)(np.full(process.covariance.size, value))
    assert result.value == -np.inf
    assert not result.gradient.any()


@pytest.mark.parametrize("seed", range(5))
def test_moving_the_map_or_reordering_levels_changes_no_prediction(seed):
    rng = np.random.default_rng(seed)
    options = {"inputs": INPUTS, "kernel": NAMES[seed]}
    model = lv.LVGP(TABLE, "y", **options)
    theta, block = random_theta(model, seed), model._process.maps[0]
    expected = fit_at(model, theta).predict(NEW)

    angle, order = rng.uniform(0, 2 * np.pi), rng.permutation(4)
    reflection = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]])
    for motion in (reflection, reflection @ np.diag([1, -1])):
        moved = theta.copy()
        moved[block.indices] = theta[block.indices][order] @ motion + rng.normal(size=2)
        alloy = TABLE["alloy"].astype("category").cat.reorder_categories(np.array(LEVELS["alloy"])[order])
        found = fit_at(lv.LVGP(TABLE.assign(alloy=alloy), "y", **options), moved).predict(NEW)
        np.testing.assert_allclose(found, expected, rtol=1e-9)
