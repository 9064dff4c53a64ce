"""`lv.auto`: an average of posteriors, chosen from the training rows alone. docs/accuracy.md gives the reasons."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lvgp_bayes.density import Process
from lvgp_bayes.inference import Run, Sampler, parallel
from lvgp_bayes.models import sampling
from lvgp_bayes.models.base import recipe_of
from lvgp_bayes.models.candidates import Trial, run_trial
from lvgp_bayes.models.lvgp import LVGP
from lvgp_bayes.models.recipe import Recipe, announce, make_process
from lvgp_bayes.results import Fit, describe
from lvgp_bayes.tables import Roles, takes

_TERMS = {"shared": True, "main_effects": True}
_STRUCTURES: dict[str, dict[str, Any]] = {
    "smooth": {},
    "smooth terms": _TERMS,
    "rough terms": {"kernel": "matern32", **_TERMS},
    "matern": {"kernel": "matern52"},
    "exchangeable": {"kernel": "matern52", "form": "exchangeable", **_TERMS},
}
# Leave-one-out errors that differ by less than about this factor did not tell which model predicts better.
_TIE = 1.4
# A log with more spread than this can blow up predictions, so it has to win clearly.
_MILD_LOG = 0.45
_LEAST_WEIGHT = 0.04


@takes(Roles)
def auto(
    data: Any, response: Any, *, cores: int | None = None, random_seed: Any = 0, progressbar: bool = True, **roles: Any
) -> Fit:
    """Our most accurate fit of a table, with no settings to choose.

    It samples up to eight models that differ in kernel, terms, embedding and response transform, and averages those
    whose leave-one-out error is near the best. Past 500 rows it averages MAP estimates. The summary lists what was
    tried. The arguments are those of `lv.LVGP` and its `sample`.

    Examples
    --------
    >>> lv.auto(lv.problems["beam"].sample(18), "y").method
    'auto'
    """
    return announce(recipe_of(LVGP(data, response, **roles), "auto").run(Run(cores, random_seed, progressbar)))


def _candidate(base: Process, name: str, transform: str | None) -> Process:
    plain = replace(base.structure, form="latent", kernel="gaussian", shared=False, main_effects=False)
    structure = replace(plain, **_STRUCTURES[name])
    return make_process(base.table, structure, transform)


def average(recipe: Recipe, run: Run) -> Fit:
    base, table, seed = recipe.process, recipe.table, run.random_seed
    recipe.check_memory(5000)
    n_jobs = parallel.workers(run.cores, len(table) / 3)
    trials: list[Trial] = []

    def try_out(wanted: Sequence[tuple[str, str | None]]) -> list[Trial]:
        tasks: list[Callable[[], Trial]] = []
        for name, transform in wanted:
            if name != "exchangeable" or base.maps:
                like = None if transform == "root" else transform
                guide = next((trial for trial in trials if trial.transform == like), None)
                tasks.append(
                    partial(run_trial, _candidate(base, name, transform), guide, seed + len(trials) + len(tasks))
                )
        trials.extend(done := parallel.run(tasks, n_jobs, lambda _: bar.update(1)))
        return done

    with parallel.progress(8, "Trying models", run.progressbar) as bar:
        # Known sds are those of y, and would not hold for its log.
        may_log = table.y.min() > 0 and not table.sd.any()
        plain, *logged = try_out([("smooth", None), *([("smooth", "log")] if may_log else [])])
        transform = "log" if logged and logged[0].error * _TIE < plain.error else None
        either = (
            bool(logged)
            and not transform
            and logged[0].error < plain.error * _TIE
            and np.log(table.y).std() < _MILD_LOG
        )
        refused = [] if transform or either else logged
        _, rough = try_out([("smooth terms", transform), ("rough terms", transform)])
        if rough.error < _TIE**2 * min(trial.error for trial in trials if trial not in refused):
            last = [("matern", transform), ("exchangeable", transform)]
            if either:
                last.append(("rough terms", "log"))
            elif not transform and table.y.min() >= 0 and not table.sd.any():
                # Yields and counts vary more where they are large, and a root allows for that with no long tail.
                last = [last[1], *((name, "root") for name in ("rough terms", "matern", "exchangeable"))]
            try_out(last)

    best = min(trial.error for trial in trials if trial not in refused)
    weights = np.exp(-((np.log([trial.error / best for trial in trials]) / np.log(_TIE)) ** 2))
    weights[[trial in refused for trial in trials]] = 0
    # The lead supplies the maps and parameters, so it is a model that `lv.LVGP` builds.
    leaders = [i for i, t in enumerate(trials) if t.member.process.structure.form == "latent" and t.transform != "root"]
    lead = max(leaders, key=lambda i: weights[i])
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    weights[lead] = max(weights[lead], _LEAST_WEIGHT * weights.sum())
    weights /= weights.sum()

    members = [trial.member for trial in trials]
    if (chains := trials[lead].chains) is not None:
        chains.run = run
        members[lead] = sampling.converge(chains, Sampler(300, 100, 0.9, 6), most=700)
    order = [lead, *(i for i in np.argsort(-weights, kind="stable") if i != lead)]
    record = {"model": "LVGP", "method": "auto", "settings": {"random_seed": seed}}
    notes = _notes([trials[i] for i in order], weights[order], refused)
    return Fit([replace(members[i], weight=float(weights[i])) for i in order if weights[i]], record | {"notes": notes})


def _notes(trials: Sequence[Trial], weights: np.ndarray, refused: Sequence[Trial]) -> list[str]:
    lines = [
        "",
        "Predictions average these models, weighted by their leave-one-out error (CRPS over the sd of the response).",
        "The first is the one described here.",
        "  weight     error  model",
    ]
    for trial, weight in zip(trials, weights, strict=True):
        process = trial.member.process
        words = [describe.structure(process), *(["exchangeable levels"] if process.structure.form != "latent" else [])]
        if trial.transform == "root":
            words.append("square root of the response")
        elif trial.transform:
            words.append("logged response" + (" (left out: not clearly better)" if trial in refused else ""))
        lines.append(f"  {weight:6.0%} {trial.error:9.3g}  {', '.join(words)}")
    return lines
