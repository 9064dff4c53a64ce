"""The default path: the search, its record, and what a point estimate promises."""

import copy
import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
import quietly
from oracles import INPUTS, small_table
from scipy.optimize import minimize
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

import lvgp_bayes as lv
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.inference.rescue import rescue
from lvgp_bayes.inference.search import Start, advance
from lvgp_bayes.inference.search_box import WIDE_BOUNDS, SearchBox
from lvgp_bayes.results.fit import inside

TABLE, NEW = small_table(70), small_table(9, seed=1)


@pytest.fixture(scope="module")
def fit():
    return lv.LVGP(TABLE, "y", inputs=INPUTS).fit(starts=8, progressbar=False)


def test_the_estimate_is_anchored(fit):
    z = fit.params["z"]["alloy"]
    assert list(z.index) == ["brass", "bronze", "steel", "tin"]
    assert z.iloc[0].tolist() == [0, 0]
    assert z.iloc[1, 1] == 0 <= min(z.iloc[1, 0], z.iloc[2, 1])
    pd.testing.assert_frame_equal(fit.latent("alloy"), z)


@pytest.mark.parametrize("noise", ["estimate", 4.0])
def test_no_other_optimiser_improves_on_it(noise):
    table = small_table(40, noise=0.2)
    fit = quietly.fitted(lv.LVGP(table, "y", inputs=["heat", "alloy"], noise=noise), starts=8)
    params, codes = fit.params, pd.factorize(table["alloy"], sort=True)[0]

    def loss(v):
        points = np.column_stack([table["heat"] * np.exp(v[1] / 2), v[4:].reshape(4, 2)[codes]])
        k = np.exp(v[2] - ((points[:, None] - points) ** 2).sum(axis=-1))
        return -oracles.eq4(
            k + np.eye(40) * (np.exp(v[3]) if noise == "estimate" else params["noise_variance"]), table["y"], v[0]
        )

    logs = np.log([params["phi"]["heat"], params["sigma2"], params["noise_variance"]])
    start = np.r_[params["mu"], logs, params["z"]["alloy"].to_numpy().ravel()]
    assert -loss(start) == pytest.approx(fit.log_likelihood, abs=1e-5)
    assert -minimize(loss, start, options={"maxiter": 10}).fun < fit.log_likelihood + 1e-3


@pytest.mark.parametrize(
    ("kernel", "theirs"),
    [("gaussian", RBF(0.5**0.5)), ("matern32", Matern(1, nu=1.5)), ("matern52", Matern(1, nu=2.5))],
)
def test_predictions_are_scikit_learns_on_the_fitted_points(kernel, theirs):
    fit = lv.LVGP(TABLE, "y", inputs=INPUTS, kernel=kernel).fit(starts=2, progressbar=False)
    params = fit.params

    def points(rows):
        return np.hstack(
            [rows[["heat", "load"]] * params["phi"] ** 0.5, *(z.loc[rows[f]] for f, z in params["z"].items())]
        )

    wide = ConstantKernel(params["sigma2"]) * theirs + ConstantKernel(1e5 * params["sigma2"])
    gp = GaussianProcessRegressor(wide, alpha=params["noise_variance"], optimizer=None).fit(points(TABLE), TABLE["y"])
    mean, joint = gp.predict(points(NEW), return_cov=True)
    found = fit.predict(NEW, include_noise=False)
    np.testing.assert_allclose(found["mean"], mean, rtol=1e-4)
    np.testing.assert_allclose(found["sd"], joint.diagonal() ** 0.5, rtol=1e-3)
    noisy = fit.predict(NEW, prob=0.8)
    np.testing.assert_allclose(
        noisy["upper"] - mean, 1.28155 * (joint.diagonal() + params["noise_variance"]) ** 0.5, rtol=2e-3
    )
    draws = fit.sample_predictions(NEW, draws=40000, include_noise=False)
    np.testing.assert_allclose(np.cov(draws.T), joint, atol=0.03 * joint.max())
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.03 * joint.max() ** 0.5)


def test_a_logged_response_is_the_model_of_log_y():
    logged = lv.LVGP(TABLE, "y", inputs=INPUTS, transform="log").fit(starts=2)
    plain = lv.LVGP(TABLE.assign(y=np.log(TABLE["y"])), "y", inputs=INPUTS).fit(starts=2)
    assert logged.log_likelihood == pytest.approx(plain.log_likelihood - np.log(TABLE["y"]).sum())
    assert logged.params["sigma2"] == pytest.approx(plain.params["sigma2"])
    found, normal = logged.predict(NEW), plain.predict(NEW)
    np.testing.assert_allclose(found["mean"], np.exp(normal["mean"] + normal["sd"] ** 2 / 2))
    np.testing.assert_allclose(found["sd"], found["mean"] * np.sqrt(np.exp(normal["sd"] ** 2) - 1))
    np.testing.assert_allclose(found[["lower", "upper"]], np.exp(normal[["lower", "upper"]]))


def test_a_column_of_sds_is_needed_for_new_measurements():
    fit = lv.LVGP(TABLE, "y", noise="sd").fit(starts=2)
    np.testing.assert_allclose(fit.params["noise_variance"], TABLE["sd"] ** 2, atol=1e-5)
    signal = fit.predict(NEW[INPUTS], include_noise=False)
    np.testing.assert_allclose(fit.predict(NEW)["sd"] ** 2, signal["sd"] ** 2 + NEW["sd"] ** 2, atol=1e-5)
    with pytest.raises(lv.DataError, match=r"'sd'.*include_noise=False"):
        fit.predict(NEW[INPUTS])


@pytest.mark.parametrize("seed", range(3))
def test_row_order_and_units_change_no_fit(fit, seed):
    rng = np.random.default_rng(seed)
    a, b = 10.0 ** rng.uniform(-6, 6, 2)

    def convert(rows):
        return rows.assign(heat=a * (rows["heat"] - 273.15), y=b * (rows["y"] + 32))

    other = lv.LVGP(convert(TABLE).sample(frac=1, random_state=seed), "y", inputs=INPUTS).fit(starts=8)
    assert other.log_likelihood + 70 * np.log(b) == pytest.approx(fit.log_likelihood, abs=1e-3)
    assert other.params["phi"]["heat"] * a**2 == pytest.approx(fit.params["phi"]["heat"], rel=1e-2)
    np.testing.assert_allclose(other.predict(convert(NEW))["upper"] / b - 32, fit.predict(NEW)["upper"], rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_without_noise_the_fit_interpolates(seed):
    table = small_table(70, seed, noise=0)
    found = lv.LVGP(table, "y", inputs=INPUTS, noise=0).fit(starts=4).predict(table)
    assert (found["mean"] - table["y"]).abs().max() < 1e-3 * table["y"].std()
    assert found["sd"].max() < 1e-3 * table["y"].std()


def test_cores_do_not_change_the_result(fit):
    other = lv.LVGP(TABLE, "y", inputs=INPUTS).fit(starts=8, cores=2)
    pd.testing.assert_frame_equal(other.starts, fit.starts, check_exact=True)
    pd.testing.assert_frame_equal(other.predict(NEW), fit.predict(NEW), check_exact=True)
    assert not lv.LVGP(TABLE, "y", inputs=INPUTS).fit(starts=8, random_seed=1).starts.equals(fit.starts)


def test_the_summary_reports_the_search_and_the_bounds(fit):
    starts = fit.starts
    assert len(starts) == 8
    best = (starts["finished"] & (starts["log_density"] > fit.log_likelihood - 0.1)).sum()
    assert f"{best} of 8 starts reached the best optimum" in fit.summary()
    held = lv.LVGP(TABLE, "y", inputs=INPUTS).fit(starts=2, bounds={"log10_phi": (1, 3)})
    assert "On a bound: 'phi[heat]', 'phi[load]'" in held.summary()
    assert held.params["phi"]["heat"] * np.ptp(TABLE["heat"]) ** 2 == pytest.approx(10)


def test_the_papers_search_runs_every_start_to_the_end(fit):
    paper = lv.LVGP(TABLE, "y", inputs=INPUTS).fit(starts=12, search="paper")
    assert paper.starts["finished"].all()
    assert paper.log_likelihood <= fit.log_likelihood + 0.01


@pytest.mark.parametrize(
    ("inputs", "latent_dim", "axes"),
    [(["alloy", "coat"], 2, [2, 2]), (["heat"], 2, []), (INPUTS, 1, [1, 1]), (INPUTS, 9, [3, 2])],
)
def test_any_mix_of_inputs_fits(inputs, latent_dim, axes):
    fit = quietly.fitted(lv.LVGP(TABLE, "y", inputs=inputs, latent_dim=latent_dim), starts=2)
    assert [z.shape[1] for z in fit.params["z"].values()] == axes
    k = oracles.lvgp(fit.params, TABLE, TABLE) + fit.params["noise_variance"] * np.eye(70)
    assert fit.log_likelihood == pytest.approx(oracles.eq4(k, TABLE["y"], fit.params["mu"]), abs=1e-4)


def test_the_equivalences_that_the_paper_states():
    table = TABLE.assign(hard=TABLE["alloy"] == "steel")
    one = [kind(table, "y", inputs=["heat", "alloy"]).fit(starts=8) for kind in (lv.AdditiveGP, lv.UnrestrictedGP)]
    two = [
        kind(table, "y", inputs=["heat", "hard"]).fit(starts=8)
        for kind in (lv.LVGP, lv.MultiplicativeGP, lv.UnrestrictedGP)
    ]
    for first, *others in (one, two):
        for other in others:
            assert other.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-4)
            np.testing.assert_allclose(other.correlations(), first.correlations(), atol=1e-3)


def test_map_keeps_the_map_open_and_follows_its_priors(fit):
    mode = lv.LVGP(TABLE, "y", inputs=INPUTS).fit("map", starts=4)
    np.testing.assert_allclose(pdist(mode.latent("alloy")), pdist(fit.latent("alloy")), rtol=0.5, atol=0.03)
    assert mode.log_likelihood < fit.log_likelihood
    held = lv.LVGP(TABLE, "y", inputs=INPUTS, priors={"noise_variance": lv.Prior("LogNormal", mu=-1, sigma=1e-3)})
    assert held.fit("map", starts=2).params["noise_variance"] == pytest.approx(TABLE["y"].var(ddof=0) / np.e, rel=0.01)


def test_few_rows_warn_and_point_to_the_posterior():
    with pytest.warns(lv.FitWarning, match=r"too narrow.*sample\(\)") as caught:
        lv.LVGP(small_table(20), "y", inputs=INPUTS).fit(starts=2)
    assert caught[0].filename == __file__


def test_prediction_matches_by_name_and_leaves_the_fit_alone(fit, monkeypatch):
    before = pickle.dumps(fit.params)
    expected = fit.predict(NEW)
    shuffled = NEW.set_axis(list("abcdefghi")).iloc[::-1, ::-1]
    np.testing.assert_allclose(fit.predict(shuffled).loc[list("abcdefghi")], expected, rtol=1e-10)
    monkeypatch.setattr("lvgp_bayes.results.predictor._BATCH_CELLS", 150)
    np.testing.assert_allclose(fit.predict(NEW), expected, rtol=1e-10)
    z = fit.params["z"]["alloy"]
    z.iloc[:] = 7
    assert pickle.dumps(fit.params) == before
    assert fit.predict(NEW[:0]).shape == (0, 4)
    with pytest.raises(AttributeError):
        fit.method = "nuts"


def test_an_unseen_level_is_named_with_the_known_ones(fit):
    with pytest.raises(lv.DataError, match=r"'gold' in 'alloy'.*'brass', 'bronze', 'steel', 'tin'"):
        fit.predict(NEW.assign(alloy="gold"))
    with pytest.raises(lv.DataError, match="Only a posterior"):
        fit.predict(NEW.assign(alloy="gold"), unseen="prior")


def test_models_and_fits_can_be_pickled_and_copied(fit):
    model = lv.LVGP(TABLE, "y", inputs=INPUTS)
    for clone in (copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        pd.testing.assert_frame_equal(clone(fit).predict(NEW), fit.predict(NEW))
        assert clone(model).fit(starts=8).log_likelihood == fit.log_likelihood


def test_printing_a_model_shows_what_it_assumes():
    text = str(lv.LVGP(TABLE, "y", kernel="matern52", noise="sd", priors={"phi": lv.Prior("Exponential", lam=2)}))
    for part in (
        "numeric   heat",
        "alloy, 4 levels",
        "'bronze'",
        "matern52",
        "the sds in 'sd'",
        "phi ~ Exponential(lam=2)",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lv.LVGP(TABLE, "y", kernel="rbf"), "kernel must be one of 'gaussian'"),
        (lambda: lv.LVGP(TABLE, "y", latent_dim=0), "latent_dim"),
        (lambda: lv.LVGP(TABLE, "y", nugget=0), "nugget"),
        (lambda: lv.LVGP(TABLE, "y", priors={"ph": lv.Prior("Exponential", lam=1)}), "'phi'"),
        (lambda: lv.LVGP(TABLE, "y", priors={"phi": lv.Prior("Normal", mu=0, sigma=1)}), "'LogNormal'"),
        (lambda: lv.Prior("Gamma", alpha=1), "'alpha', 'beta'"),
        (lambda: lv.Prior("HalfNormal", sigma=-1), "positive"),
        (lambda: lv.LVGP(TABLE, "y").fit("nuts"), r"sample\(\)"),
        (lambda: lv.LVGP(TABLE, "y").fit(starts=0), "starts"),
        (lambda: lv.LVGP(TABLE, "y").fit(cores=0), "cores"),
        (lambda: lv.LVGP(TABLE, "y").fit(bounds={"z": (0, 1)}), "symmetric"),
        (lambda: lv.LVGP(TABLE, "y").fit("map", bounds="paper"), "priors"),
        (lambda: lv.LVGP(TABLE, "y").sample(target_accept=2), "target_accept"),
    ],
)
def test_a_bad_option_is_named(call, words):
    with pytest.raises(lv.DataError, match=words):
        call()


def test_a_stranded_level_is_brought_back():
    table = small_table(70, noise=0)
    fit = lv.LVGP(table, "y", inputs=INPUTS, noise=0).fit(starts=4)
    process, theta = inside(fit).process, inside(fit).trace.draws[0].copy()
    theta[process.maps[0].indices[3]] = 2
    space = SearchBox(Profile(process), WIDE_BOUNDS)
    stuck = advance(space, Start(space.vector(theta)), ((0, 0, 1),))
    assert stuck.value + process.log_jacobian < fit.log_likelihood - 20
    assert rescue(space, stuck, 0).value + process.log_jacobian > fit.log_likelihood - 1
    assert rescue(space, stuck, 0.1) is stuck
