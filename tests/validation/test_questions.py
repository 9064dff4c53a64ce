"""What is held out together, and what the scores then mean."""

import itertools

import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes.models import recipe_of
from lvgp_bayes.validation.plans import make_plan

QUICK = {"starts": 2, "cores": 1, "progressbar": False}


def read(settings, times, seed=0):
    """Each setting has a response of its own that no input explains, and is read almost exactly."""
    rng = np.random.default_rng(seed)
    table = pd.concat([settings.assign(y=rng.standard_normal(len(settings)))] * times, ignore_index=True)
    return table.assign(y=table["y"] + 0.02 * rng.standard_normal(len(table)))


def grid(**columns):
    return pd.DataFrame(itertools.product(*columns.values()), columns=list(columns))


def plan_of(data, folds=5, **options):
    return make_plan([recipe_of(lv.LVGP(data, "y", inputs=list(data)[:-1]))], folds, 0, **options)


SCATTERED = pd.DataFrame({"temp": np.random.default_rng(1).uniform(20, 80, 20), "base": list("KC" * 10)})


def test_repeats_of_pure_noise_do_not_pass_for_a_good_model():
    models = {"LV": lv.LVGP(read(SCATTERED, 3), "y")}
    honest, split = (lv.compare(models, folds=3, hold_out=way, **QUICK).loc["LV"] for way in ("auto", "readings"))
    assert (honest["question"], split["question"]) == ("new setting", "new reading")
    assert honest["rrmse"] > 0.8
    assert split["rrmse"] < 0.2


@pytest.mark.parametrize(
    ("data", "question"),
    [
        (read(grid(wool="AB", tension="LMH"), 9), "new reading"),
        (read(grid(recipe="ABC", temp=range(175, 235, 10)), 5), "new reading"),
        (read(grid(variety="ABCDEFGH"), 2), "new reading"),
        (read(grid(dose=[0.5, 1.5]), 3), "new reading"),
        (read(grid(wool="ABC", tension="LMH"), 2), "new setting"),
        (read(grid(dose=np.linspace(0, 1, 12)), 8), "new setting"),
        (read(grid(a="ABCDEFG", b="ABCDEFG"), 5), "new setting"),
        (read(grid(a="ABC", b="ABC", c="ABC")[::2], 6), "new setting"),
        (read(SCATTERED, 9), "new setting"),
    ],
)
def test_the_table_decides_the_question_and_the_folds_follow_it(data, question):
    plan = plan_of(data)
    spread = data.assign(fold=plan.assigned[0]).groupby(list(data)[:-1])["fold"].nunique()
    assert plan.question == question
    assert question in plan.reason
    assert (spread == 1).all() if question == "new setting" else (spread > 1).all()


def test_the_order_of_rows_and_rounding_change_no_fold():
    data = read(SCATTERED, 3)
    other = data.assign(temp=data["temp"] * (1 + 2e-16 * (data.index >= 20))).sample(frac=1, random_state=0)
    np.testing.assert_array_equal(plan_of(data).assigned[0][other.index], plan_of(other).assigned[0])


def test_as_many_folds_as_rows_leave_out_each_setting():
    assert np.bincount(plan_of(read(SCATTERED, 2), 40).assigned[0]).tolist() == [2] * 20


@pytest.fixture(scope="module")
def batches():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(24), "batch": np.repeat(list("abcd"), 6)})
    return data.assign(y=np.sin(5 * data["x"]) + np.repeat(rng.normal(0, 0.4, 4), 6) + rng.normal(0, 0.1, 24))


def test_groups_and_their_paired_errors_match_refits_by_hand(batches):
    kinds, density = {"GP": lv.NumericGP, "line": lv.LinearModel}, {}
    for name, kind in kinds.items():
        density[name] = []
        for batch, rows in batches.groupby("batch"):
            rest = batches[batches["batch"] != batch]
            predicted = quietly.fitted(kind(rest, "y", inputs=["x"]), starts=2, cores=1).predict(rows)
            density[name].append(stats.norm.logpdf(rows["y"], predicted["mean"], predicted["sd"]).mean())
    models = {name: kind(batches, "y", inputs=["x"]) for name, kind in kinds.items()}
    table = lv.compare(models, groups=batches["batch"][::-1], **QUICK)
    density = pd.DataFrame(density)
    gaps = density.sub(density[density.mean().idxmax()], axis=0)
    expected = np.c_[density.mean(), density.sem(), gaps.mean(), gaps.sem()]
    np.testing.assert_allclose(table[["lpd", "lpd_se", "lpd_diff", "lpd_diff_se"]], expected, rtol=1e-6)
    assert table.attrs["margin"] == pytest.approx(3.182, abs=1e-3)
    assert set(table["question"]) == {"new batch"}


def test_a_held_out_block_is_predicted_as_a_new_one(batches):
    density = []
    for batch, rows in batches.groupby("batch"):
        rest = lv.LinearModel(batches[batches["batch"] != batch], "y", blocks=["batch"])
        predicted = quietly.fitted(rest, starts=2, cores=1).predict(rows[["x"]])
        density.append(stats.norm.logpdf(rows["y"], predicted["mean"], predicted["sd"]))
    models = {"line": lv.LinearModel(batches, "y", blocks=["batch"])}
    assert lv.compare(models, groups="batch", **QUICK)["lpd"].item() == pytest.approx(np.mean(density))
    assert "blocks that the model has seen" in lv.compare(models, folds=2, **QUICK).attrs["note"]


def test_a_posterior_predicts_a_held_out_level_from_the_prior(batches):
    chains = {"draws": 10, "tune": 15, "chains": 1, "max_treedepth": 3, "cores": 1}
    inside = []
    for batch, rows in batches.groupby("batch"):
        rest = quietly.sampled(lv.LVGP(batches[batches["batch"] != batch], "y"), **chains)
        inside.append(rest.predict(rows, unseen="prior")["mean"] - rows["y"])
    with pytest.warns(lv.FitWarning, match="not converged"):
        table = lv.compare({"LV": quietly.sampled(lv.LVGP(batches, "y"), **chains)}, groups="batch", cores=1)
    assert table["rrmse"].item() == pytest.approx(np.sqrt(np.mean(np.square(inside))) / np.std(batches["y"]))


@pytest.mark.parametrize(
    ("kind", "rows", "cause"), [(lv.UnrestrictedGP, 24, "unrestricted"), (lv.LVGP, 12, "one level that is left")]
)
def test_a_level_with_no_prior_is_refused_before_any_fit(batches, kind, rows, cause):
    with pytest.raises(lv.DataError, match=f"'batch'.*{cause}.*blocks="):
        lv.compare({"m": kind(batches[:rows], "y")}, groups="batch", methods="nuts")


def test_repeats_deal_afresh_and_do_not_shrink_the_error_of_the_rows(batches):
    assigned = plan_of(batches, 3, repeats=3).assigned
    assert len({tuple(row) for row in assigned}) == 3
    models = {"line": lv.LinearModel(batches, "y")}
    once, thrice = (lv.compare(models, folds=3, repeats=count, **QUICK) for count in (1, 3))
    assert thrice.attrs["rows"] == 24
    assert thrice["lpd"].item() != once["lpd"].item()
    assert thrice["lpd_se"].item() > 0.7 * once["lpd_se"].item()
