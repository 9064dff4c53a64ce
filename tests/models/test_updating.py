import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.models.updating import carry
from lvgp_bayes.results.fit import inside

# The tables are small so that the tests are quick, and a point estimate warns of that.
pytestmark = pytest.mark.filterwarnings("ignore:This fit estimates:lvgp_bayes.FitWarning")
MORE = pd.DataFrame({"x": [8.0, 13.0, 23.0, 17.0], "alloy": ["aa", "aa", "b", "aa"], "y": [3.3, 4.4, 3.5, 3.3]})


def quick_map(model):
    """A given start spares the fit `pm.find_MAP`, which is most of its cost."""
    return quietly.fitted(model, "map", starts=2, cores=1, initial=[np.full(model._process.covariance.size, -1.0)])


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (lv.LVGP, {"shared": True, "main_effects": True, "latent_dim": 3, "kernel": "power_exponential"}),
        (lv.UnrestrictedGP, {}),
        (lv.MultiplicativeGP, {}),
        (lv.ExchangeableGP, {}),
        (lv.AdditiveGP, {}),
    ],
)
def test_the_start_is_the_old_covariance_in_the_users_units(noisy_fit, model, options):
    runs, rng = noisy_fit.data, np.random.default_rng(0)
    wider = pd.concat([runs, MORE]).assign(alloy=lambda t: pd.Categorical(t["alloy"], ["a", "b", "c", "aa"]))
    old, new = model(runs, "y", **options)._process, model(wider, "y", **options)._process
    theta = rng.normal(-0.5, 0.5, old.covariance.size)

    def matrix(process, theta):
        features = process.covariance.features(process.schema.encode(runs)[0])
        return process.covariance.cross(theta, features, features) * process.response.scale**2

    # Eq. 11 has axes for the new level's pairs, on which the old levels differ too.
    close = 0.5 * matrix(old, theta).max() if new.structure.form == "indicator" else 1e-8
    np.testing.assert_allclose(matrix(new, carry(old, theta, new, rng)), matrix(old, theta), atol=close)


@pytest.mark.slow
def test_an_update_is_as_good_as_a_fresh_fit_and_cheaper(tmp_path):
    runs = lv.problems["beam"].sample(42)
    last = runs["section"] == "square"
    quietly.fitted(lv.LVGP(runs[~last], "y", noise=0, kernel="matern52"), starts=8, cores=1).save(tmp_path / "old.nc")
    updated = lv.update(lv.load(tmp_path / "old.nc"), runs[last], cores=1)
    fresh = quietly.fitted(lv.LVGP(updated.data, "y", noise=0, kernel="matern52"), cores=1)
    assert updated.log_likelihood > fresh.log_likelihood - 0.5
    assert updated.starts["evaluations"].sum() < 0.7 * fresh.starts["evaluations"].sum()
    assert updated.latent().index[-1] == "square"
    np.testing.assert_array_equal(updated.data["y"].sort_index(), runs["y"])


def test_settings_and_priors_are_kept(noisy_fit):
    priors = {"latent_scale[alloy]": lv.Prior("HalfNormal", sigma=0.4)}
    fit = quick_map(lv.LVGP(noisy_fit.data, "y", priors=priors, transform="log", latent_dim=1))
    updated = lv.update(fit, MORE.assign(note="ignored"))
    assert inside(updated).record == inside(fit).record
    assert inside(updated).process.priors == inside(fit).process.priors
    assert inside(updated).process.structure == inside(fit).process.structure
    assert inside(updated).process.response.transform == "log"
    assert list(updated.data.index) == list(range(19))
    assert len(fit.data) == 15


def test_a_posterior_stays_one(logged_posterior):
    with pytest.warns(lv.FitWarning):
        updated = lv.update(logged_posterior, MORE, cores=1)
    assert inside(updated).record["settings"] == inside(logged_posterior).record["settings"]
    assert list(updated.latent().index) == ["a", "b", "c", "aa"]


def test_coded_levels_and_a_constant_that_starts_to_vary(noisy_fit):
    runs = noisy_fit.data.assign(alloy=[3, 1, 2] * 5, load=1.0)
    with pytest.warns(lv.DataWarning, match="load"):
        fit = quick_map(lv.LVGP(runs, "y", categorical=["alloy"]))
    updated = lv.update(fit, MORE.assign(alloy=["2.0", "0", "1", "0"], load=[1, 2, 3, 2.5]))
    assert list(updated.latent().index) == [1, 2, 3, 0]
    assert list(updated.params["phi"].index) == ["x", "load"]


def test_bad_rows_are_named_as_the_user_gave_them(noisy_fit):
    failed = MORE.assign(y=[1, np.nan, 2, 3])
    with pytest.raises(lv.DataError, match=r"'y' \(row 1\)"):
        lv.update(noisy_fit, failed)
    with pytest.warns(lv.DataWarning, match="Left out row 1"):
        assert len(lv.update(noisy_fit, failed, missing="drop").data) == 18
    with pytest.raises(lv.DataError, match="no column 'y'"):
        lv.update(noisy_fit, MORE.drop(columns="y"))
    with pytest.raises(lv.DataError, match="no complete new row"):
        lv.update(noisy_fit, MORE[:0])


def test_old_rows_given_again_are_reported(noisy_fit):
    with pytest.warns(lv.DataWarning, match="repeats every one"):
        lv.update(noisy_fit, pd.concat([noisy_fit.data, MORE]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lvgp_bayes.FitWarning")
def test_an_automatic_fit_chooses_again(noisy_fit):
    updated = lv.update(lv.auto(noisy_fit.data, "y", cores=1, progressbar=False), MORE, cores=1)
    assert (updated.method, len(updated.data)) == ("auto", 19)
    assert lv.suggest(updated, maximize=True, fixed={"alloy": "aa"})["alloy"][0] == "aa"


def test_rows_that_the_fit_has_are_not_added_again(noisy_fit):
    again = noisy_fit.data[-2:].astype({"x": "float32", "y": "float32"})
    with pytest.warns(lv.DataWarning, match="has rows 13, 14 already"):
        assert len(lv.update(noisy_fit, pd.concat([again, MORE[2:3]])).data) == 16
    assert len(lv.update(noisy_fit, again, repeats="keep").data) == 17


def test_rounded_and_twice_pasted_rows_are_named(noisy_fit):
    rows = pd.concat([noisy_fit.data[1:2].round(3), MORE[2:3], MORE[2:3]]).set_axis(list("pqr"))
    with pytest.warns(lv.DataWarning, match="rows '?p'?, '?r'? are those of earlier rows"):
        assert len(lv.update(noisy_fit, rows).data) == 18
