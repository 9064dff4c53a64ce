"""What a summary says first."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv


def test_the_noise_is_given_in_the_responses_units_before_the_model():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"x": np.linspace(0, 1, 60), "noise": rng.normal(0, 30, 60)})
    runs["y"] = 500 * runs["x"] + runs["noise"]
    opening = lv.LinearModel(runs, "y", inputs=["x"]).fit(starts=1).summary().split("The model:")[0]
    noise, response = map(float, re.search(r"sd of (\S+), and the response one of (\d+)", opening).groups())
    assert noise == pytest.approx(runs["noise"].std(), rel=0.05)
    assert response == pytest.approx(runs["y"].std(ddof=0), abs=0.5)
    assert "too narrow" in opening


def test_a_warning_comes_first_and_the_priors_last():
    paragraphs = lv.load(Path(__file__).parents[1] / "fixtures" / "v1-nuts.nc").summary().split("\n\n")
    assert paragraphs[1].startswith("Warning: The sampler has not converged")
    assert "The sampler has converged." not in "".join(paragraphs)
    assert paragraphs[-1].startswith("The priors")
