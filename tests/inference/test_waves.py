"""The default search stops on an easy table, goes on where it must, and ends where L-BFGS-B would."""

import numpy as np
import pandas as pd
import pytest
import quietly
from oracles import INPUTS, small_table

import lvgp_bayes as lv
from lvgp_bayes.inference.fisher_scoring import FisherScoring
from lvgp_bayes.inference.profile import Profile
from lvgp_bayes.inference.search import Start, advance
from lvgp_bayes.inference.search_box import WIDE_BOUNDS, SearchBox
from lvgp_bayes.models.recipe import Recipe

# Noise alone, with many parameters for its rows: few starts agree.
RNG = np.random.default_rng(0)
HARD = pd.DataFrame({"x": RNG.random(36), "t": list("abcdefghijkl") * 3, "y": RNG.normal(size=36)})


def test_an_easy_table_takes_one_wave():
    fit = lv.ExchangeableGP(small_table(50), "y", inputs=INPUTS).fit()
    assert len(fit.starts) == 8
    assert (fit.starts["log_density"] > fit.log_likelihood - 0.25).sum() >= 5
    # A refit on other rows decides for itself.
    assert Recipe.of(fit).settings["starts"] is None


def test_a_hard_table_takes_every_wave_on_any_number_of_cores():
    one, two = (quietly.fitted(lv.LVGP(HARD, "y"), cores=cores) for cores in (1, 2))
    assert len(one.starts) == 56
    assert not one.starts["finished"].all()
    assert one.log_likelihood > one.starts["log_density"].max() - 1e-3
    pd.testing.assert_frame_equal(one.starts, two.starts, check_exact=True)
    assert one.log_likelihood == two.log_likelihood


def test_a_given_number_of_starts_all_run():
    assert len(lv.ExchangeableGP(small_table(50), "y", inputs=INPUTS).fit(starts=19).starts) == 19


@pytest.mark.parametrize("kind", [lv.LVGP, lv.MultiplicativeGP])
def test_scoring_ends_in_the_box_at_optima_that_lbfgsb_cannot_improve(kind):
    space = SearchBox(Profile(kind(small_table(50), "y", inputs=INPUTS)._process), WIDE_BOUNDS)
    starts = [Start(vector) for vector in space.starts(np.random.default_rng(0), 4, whole_box=False)]
    best = max(FisherScoring(space).climb(starts, 0, 300, 1e-5), key=lambda start: start.value)
    low, high = space.stage(0)[0].T
    assert ((low <= best.vector) & (best.vector <= high)).all()
    assert space.density(best.vector)[0] == pytest.approx(best.value, abs=1e-6)
    assert advance(space, best, ((0, 200, 1),)).value < best.value + 0.01


def test_math_2_does_not_end_at_a_useless_optimum():
    # On this design, 32 starts of L-BFGS-B that all begin under a high floor take the response for noise.
    problem = lv.problems["math2"]
    fit, test = quietly.fitted(lv.LVGP(problem.sample(), "y")), problem.sample(200, random_seed=1, design="uniform")
    assert (fit.predict(test)["mean"] - test["y"]).std() < 0.2 * test["y"].std()


def test_a_rough_part_in_one_number_is_not_left_as_noise():
    """Each firm follows its size, and a year's shock that all share in proportion to it."""
    rng = np.random.default_rng(0)
    firm, year = np.divmod(np.arange(120), 15)
    size = np.exp(0.6 * firm + 0.05 * year + 0.1 * rng.standard_normal(120))
    y = size * (1 + 0.1 * np.sin(1.7 * year)) + 0.1 * rng.standard_normal(120)
    model = lv.LVGP(pd.DataFrame({"firm": firm.astype(str), "year": year, "size": size, "y": y}), "y", categorical=[])
    found = quietly.fitted(model, cores=1)
    assert found.params["noise_variance"] < 0.2**2
