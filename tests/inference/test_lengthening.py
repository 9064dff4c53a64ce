"""When chains are lengthened, tried on chains whose effective sample size grows at a known rate."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lvgp_bayes.inference.settings import Sampler
from lvgp_bayes.models import sampling
from lvgp_bayes.results.convergence import Convergence


@pytest.fixture(params=[True, False], ids=["folding", "retuned"])
def lengthen(monkeypatch, request):
    def run(draws_needed, divergent_draws=0):
        stretches = [("Sampling", Sampler(300, 200, 0.9, 6))]

        def drawn():
            return sum(settings.draws for _, settings in stretches)

        def convergence(_):
            table = pd.DataFrame({"r_hat": [1.001], "ess": [1e6], "ess_tail": [400 * drawn() / draws_needed]})
            return Convergence(table, divergent_draws / drawn())

        monkeypatch.setattr(sampling, "trace_of", lambda _: SimpleNamespace(theta=np.empty((4, drawn(), 0))))
        monkeypatch.setattr(sampling.convergence, "of_parameters", convergence)
        monkeypatch.setattr(sampling, "_share_folds", lambda *_: None)
        chains = SimpleNamespace(
            advance=lambda settings, label: stretches.append((label, settings)), folding=request.param
        )
        sampling.converge(chains, stretches[0][1], 10_000, spare=5_000)
        return drawn(), stretches

    return run


@pytest.mark.parametrize(
    ("needed", "least", "most"),
    [(250, 300, 300), (2_000, 2_000, 3_000), (10_400, 10_400, 15_000), (18_000, 10_000, 10_000), (10**6, 2_500, 5_000)],
)
def test_chains_run_as_long_as_it_helps(lengthen, needed, least, most):
    assert least <= lengthen(needed)[0] <= most


def test_the_progress_bar_says_why_sampling_goes_on(lengthen):
    assert lengthen(500)[1][-1][0] == "Sampling more (too few effective draws)"
    drawn, (_, (label, settings)) = lengthen(100, divergent_draws=5)
    assert label == "Sampling more (too many divergences)"
    assert settings.target_accept > 0.9
    assert 5 / drawn < 0.01
