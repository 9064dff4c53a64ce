import numpy as np
import pandas as pd
import pytest
import quietly
from scipy import stats

import lvgp_bayes as lv
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.reports.accuracy import cross_validated
from lvgp_bayes.results.fit import inside
from lvgp_bayes.validation.folds import assign_folds

BEAM = lv.problems["beam"]
QUICK = {"starts": 2, "cores": 1, "progressbar": False}
MEASURES = ["rrmse", "lpd", "lpd_se", "coverage", "interval_score"]
DIFFERENCES = [f"{score}_{end}" for score in ("rrmse", "lpd", "interval_score") for end in ("diff", "diff_se")]


@pytest.fixture(scope="module")
def train():
    return BEAM.sample(30)


@pytest.fixture(scope="module")
def test():
    return BEAM.sample(80, design="uniform")


@pytest.fixture(scope="module")
def fit(train):
    return quietly.fitted(lv.LVGP(train, "y"), starts=2, cores=1)


def by_hand(y, mean, sd, prob):
    low, high = stats.norm.interval(prob, mean, sd)
    density = stats.norm.logpdf(y, mean, sd)
    penalty = 2 / (1 - prob) * ((low - y) * (y < low) + (y - high) * (y > high))
    error = np.sqrt(np.sum((mean - y) ** 2) / np.sum((y - y.mean()) ** 2))
    return [error, density.mean(), stats.sem(density), np.mean((low <= y) & (y <= high)), np.mean(high - low + penalty)]


def folds_of(data, folds, seed=0):
    return assign_folds([lv.LVGP(data, "y", inputs=list(data)[:-1])._process.table], folds, seed)


def test_scores_on_a_test_table_match_their_definitions(train, test, fit):
    table = lv.compare({"LV": lv.LVGP(train, "y"), "ready": fit}, test=test, prob=0.8, **QUICK)
    predicted = fit.predict(test)
    expected = by_hand(test["y"], predicted["mean"], predicted["sd"], 0.8)
    assert list(table) == [*MEASURES, "parameters", "seconds", *DIFFERENCES, "winner", "question"]
    assert 0 < table.loc["LV", "coverage"] < 1
    np.testing.assert_allclose(table[MEASURES], [expected, expected], rtol=1e-8)
    # μ, σ², the noise, two φ and 2m − 3 coordinates.
    assert table.loc["LV", "parameters"] == 3 + 2 + 9
    assert table.loc["LV", "seconds"] > 0
    assert np.isnan(table.loc["ready", "seconds"])
    assert (table.attrs["prob"], table.attrs["rows"]) == (0.8, 80)
    assert set(table["question"]) == {"test table"}
    assert not table["winner"].any()


def test_a_logged_response_is_scored_in_the_users_units(train, test):
    logged = quietly.fitted(lv.ExchangeableGP(train, "y", transform="log"), starts=2, cores=1)
    ends = np.log(logged.predict(test)[["lower", "upper"]])
    sd = (ends["upper"] - ends["lower"]) / (2 * stats.norm.ppf(0.975))
    expected = stats.lognorm.logpdf(test["y"], sd, scale=np.exp(ends.mean(axis=1))).mean()
    assert lv.compare({"log": logged}, test=test).loc["log", "lpd"] == pytest.approx(expected, rel=1e-6)


def held_out(fit, folds):
    rows = cross_validated({"fit": fit}, folds, Run(1)).rows["fit"]
    return rows.assign(fold=assign_folds([inside(fit).table], folds, 0))


def test_folds_match_refits_by_hand(train, fit):
    rows = held_out(fit, 3)
    parts = []
    for fold in range(3):
        held = rows["fold"] == fold
        parts.append(quietly.fitted(lv.LVGP(train[~held], "y"), starts=2, cores=1).predict(train[held]))
    predicted = pd.concat(parts).sort_index()
    pd.testing.assert_frame_equal(rows[["mean", "lower", "upper"]], predicted[["mean", "lower", "upper"]], atol=0)
    np.testing.assert_allclose(rows["pit"], stats.norm.cdf(train["y"], predicted["mean"], predicted["sd"]), atol=1e-9)
    table = lv.compare({"LV": lv.LVGP(train, "y"), "ready": fit}, folds=3, **QUICK)
    expected = by_hand(train["y"], predicted["mean"], predicted["sd"], 0.95)
    np.testing.assert_allclose(table[MEASURES], [expected, expected], rtol=1e-8)


@pytest.mark.slow
def test_order_of_rows_and_models_and_cores_change_nothing(train):
    def scores(data, step, cores):
        models = [("EC", lv.ExchangeableGP(data, "y")), ("N", lv.NumericGP(data, "y"))]
        return lv.compare(dict(models[::step]), folds=2, **QUICK | {"cores": cores})[MEASURES].sort_index()

    shuffled = train.sample(frac=1, random_state=1).set_axis(["same"] * len(train))
    pd.testing.assert_frame_equal(scores(train, 1, 1), scores(shuffled, -1, 2), rtol=1e-10, atol=0)


def test_several_methods_and_unconverged_chains(train, test):
    with pytest.warns(lv.FitWarning, match="not converged for 'N'"):
        table = lv.compare(
            {"N": lv.NumericGP(train, "y")}, test=test, methods=["mle", "map", "nuts"], draws=20, tune=30, chains=2,
            **QUICK,
        )  # fmt: skip
    assert table.index.tolist() == [("N", "mle"), ("N", "map"), ("N", "nuts")]
    assert table["lpd"].nunique() == 3


def test_a_posterior_is_cross_validated_with_its_own_method(train):
    posterior = quietly.sampled(lv.NumericGP(train, "y"), 20, 30, 1, max_treedepth=4, cores=1)
    rows = held_out(posterior, 2)
    held = rows["fold"] == 0
    expected = quietly.sampled(lv.NumericGP(train[~held], "y"), 20, 30, 1, max_treedepth=4, cores=1).predict(
        train[held]
    )
    np.testing.assert_allclose(rows.loc[held, "upper"], expected["upper"])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("factors", "folds"), [(1, 2), (2, 3), (3, 5)])
def test_levels_with_two_rows_stay_in_training(factors, folds, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({f"f{j}": rng.permutation(np.repeat(list("abcdefghijklmno"), 2)) for j in range(factors)})
    assigned = folds_of(data.assign(y=rng.random(30)), folds, seed)
    assert np.ptp(np.bincount(assigned, minlength=folds)) <= 2
    for fold in range(folds):
        assert (data[assigned != fold].nunique() == 15).all()


def test_the_seed_changes_the_folds_and_each_row_can_have_its_own(train):
    assert (folds_of(train, 5, 0) != folds_of(train, 5, 1)).any()
    numeric = train.drop(columns="section")
    assert sorted(folds_of(numeric, 30)) == list(range(30))


def test_a_lone_row_is_reported_and_left_out_for_all(train):
    data = train.astype({"section": str})
    data.loc[7, "section"] = "T-shape"
    with pytest.warns(lv.DataWarning, match=r"1 of 30 rows: row 7 \(the only row"):
        table = lv.compare({"EC": lv.ExchangeableGP(data, "y"), "N": lv.NumericGP(data, "y")}, folds=2, **QUICK)
    assert table.attrs["rows"] == 29
    assert table.notna().all(axis=None)


def test_a_level_that_two_folds_cannot_keep_is_reported():
    # Each pair of the first three rows is all that one level has, and two folds must put one pair together.
    data = pd.DataFrame({"a": list("ppzzzzzz"), "b": list("zppzzzzz"), "c": list("pzpzzzzz"), "y": np.arange(8.0)})
    with pytest.warns(lv.DataWarning, match="2 of 8 rows.*wholly in one fold"):
        lv.compare({"EC": lv.ExchangeableGP(data.assign(x=np.arange(8) / 7), "y")}, folds=2, **QUICK)


def test_test_rows_that_cannot_be_predicted_are_reported_and_left_out_for_all(train, test, fit):
    spoilt = test.astype({"section": str})
    spoilt.loc[0, "section"], spoilt.loc[1, "y"], spoilt.loc[2, "length"] = "T-shape", np.nan, np.nan
    models = {"LV": fit, "N": lv.NumericGP(train, "y")}
    with pytest.warns(lv.DataWarning, match=r"rows 1, 2 \(a value is missing\); row 0 \(a level"):
        table = lv.compare(models, test=spoilt, **QUICK)
    pd.testing.assert_frame_equal(table[MEASURES], lv.compare(models, test=test[3:], **QUICK)[MEASURES])


def test_one_test_row_has_no_rrmse(test, fit):
    with pytest.warns(lv.DataWarning, match="rrmse"):
        row = lv.compare({"LV": fit}, test=test[:1]).loc["LV"]
    assert row[["rrmse", "lpd_se"]].isna().all()
    assert np.isfinite(row["lpd"])


@pytest.mark.parametrize("other", [lambda t: t[1:], lambda t: t[::-1], lambda t: t.assign(y=np.log(t["y"]))])
def test_models_on_different_rows_are_refused(train, other):
    with pytest.raises(lv.DataError, match="'A' and 'B' are not on the same rows"):
        lv.compare({"A": lv.LVGP(train, "y"), "B": lv.LVGP(other(train), "y")})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 31}, "only 30 rows"),
        ({"methods": "bayes"}, "'nuts'"),
        ({"methods": []}, "empty"),
        ({"methods": None}, "'nuts'"),
        ({"repeats": 0}, "repeats"),
        ({"hold_out": "rows"}, "'readings'"),
        ({"groups": "batch"}, "no column 'batch'"),
        ({"groups": "y"}, "names the response"),
        ({"groups": ["a", "b"]}, "each of the 30 rows"),
        ({"groups": ["a"] * 30}, "at least 2 groups"),
        ({"groups": [None, *"ab" * 14, "a"]}, "no label for row 0"),
        ({"groups": pd.Series(list("ab" * 15), range(5, 35))}, "index"),
        ({"groups": "section"}, "only a posterior.*blocks="),
        ({"groups": "length", "hold_out": "readings"}, "Give one"),
        ({"groups": "length", "test": BEAM.sample(3)}, "with `test`"),
        ({"prob": 95}, "between 0 and 1"),
        ({"starts": 0}, "starts"),
        ({"cores": 0}, "cores"),
        ({"test": BEAM.sample(3).drop(columns="y")}, "no column 'y'"),
        ({"test": BEAM.sample(3).assign(y="high")}, "finite"),
        ({"test": BEAM.sample(3).assign(section="oval")}, "No row can be scored"),
        ({"test": BEAM.sample(3)[:0]}, "no rows"),
    ],
)
def test_bad_options_are_refused(train, options, message):
    with pytest.raises(lv.DataError, match=message):
        lv.compare({"LV": lv.LVGP(train, "y")}, **options)


@pytest.mark.parametrize("models", [{}, [], {"LV": lv.LVGP}])
def test_what_is_no_dict_of_models_is_refused(models):
    with pytest.raises(lv.DataError, match=r"lv\.LVGP\(data"):
        lv.compare(models)


def test_a_factor_that_names_the_rows_is_refused():
    with pytest.raises(lv.DataError, match="No row can be held out"):
        folds_of(pd.DataFrame({"name": list("abcdef"), "y": np.arange(6.0)}), 2)
