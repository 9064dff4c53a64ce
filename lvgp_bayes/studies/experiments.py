"""The paper's experiments, as lists of fits to make. Each fit draws its own tables from the seed."""

import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, listing
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.files.read import read_table
from lvgp_bayes.inference import Run
from lvgp_bayes.models import Model, recipe_of
from lvgp_bayes.models.baselines import AdditiveGP, MultiplicativeGP, NumericGP, UnrestrictedGP
from lvgp_bayes.models.lvgp import LVGP
from lvgp_bayes.results import Fit
from lvgp_bayes.studies.problems import Problem, irreducible_problem, problems, spread_problem
from lvgp_bayes.validation.holdout import quiet
from lvgp_bayes.validation.scores import rrmse

TEST_ROWS = 10_000
REPLICATES = dict.fromkeys(problems, 30) | {"dimension": 20, "irreducible": 20, "materials": 10}
# The medians that the paper states in its text.
PAPER = {
    ("math1", "LV"): 0.015,
    ("math1", "UC"): 0.103,
    ("math1", "MC"): 0.134,
    ("math1", "Add_UC"): 0.181,
    ("math2", "LV"): 0.045,
    ("math2", "Add_UC"): 0.185,
}

_ATOMS = ["M", "A", "X"]
_RADII = ["M_radius_s", "M_radius_p", "M_radius_d", "A_radius_s", "A_radius_p", "X_radius_s", "X_radius_p"]
_RIVALS = ("LV", "UC", "UC_sphere", "MC", "Add_UC")
MODELS: dict[str, Callable[..., Model]] = {
    "LV": LVGP,
    "UC": UnrestrictedGP,
    "UC_sphere": partial(UnrestrictedGP, form="hypersphere"),
    "MC": MultiplicativeGP,
    "Add_UC": AdditiveGP,
    "BNGP": NumericGP,
    "LV_qual": partial(LVGP, inputs=_ATOMS),
    "Quant_only": NumericGP,
}


class Job(NamedTuple):
    """One fit. A size that is 0 is the experiment's own."""

    experiment: str
    model: str
    replicate: int
    rows: int = 0
    dimensions: int = 0
    starts: int = 0

    @property
    def name(self) -> str:
        sizes = [f"{letter}{size}" for letter, size in zip("nJs", self[3:], strict=True) if size]
        return "-".join([self.experiment, self.model, *sizes, str(self.replicate)])

    @property
    def has_map(self) -> bool:
        """Whether the fit is kept, to hold its map against the hidden values."""
        return self.model == "LV" and self.experiment in problems


def plan(experiment: str, replicates: int) -> Iterator[tuple[dict[str, Any], Job]]:
    """The labels of each result, with the fit that gives it. Results that must be equal share one fit."""
    for replicate in range(1, replicates + 1):
        for labels, model, sizes in _cases(experiment):
            yield labels | {"replicate": replicate}, Job(experiment, model, replicate, **sizes)


def _cases(experiment: str) -> Iterator[tuple[dict[str, Any], str, dict[str, int]]]:
    if experiment == "dimension":
        for count, rows, model in product((1, 3, 5, 10), (30, 40, 50, 60, 70), ("LV", "BNGP")):
            # LVGP sees only the levels, whose responses are the same for every J.
            sizes = {"rows": rows, "dimensions": count if model == "BNGP" else 1}
            yield {"J": count, "n": rows, "model": model}, model, sizes
    elif experiment == "irreducible":
        for rows, starts, model in product((80, 100), (24, 120), ("LV", "BNGP")):
            yield {"n": rows, "starts": starts, "model": model}, model, {"rows": rows, "starts": starts}
    elif experiment == "materials":
        for model in ("LV_qual", *_RIVALS, "Quant_only"):
            yield {"problem": experiment, "model": model}, model, {}
    else:
        for model in ("LV",) if experiment == "borehole12" else _RIVALS:
            # With one factor, eq. 13 is eq. 8.
            same = model == "Add_UC" and len(problems[experiment].levels) == 1
            yield {"problem": experiment, "model": model}, "UC" if same else model, {}


def read_materials(data: PathLike) -> pd.DataFrame:
    """The M2AX table from its folder or file, with the shear modulus as "y"."""
    path = Path(data).expanduser()
    path = path if path.is_file() else path / "m2ax.csv"
    if not path.is_file():
        raise DataError(f"There is no {path}. `data` (--data) names the folder that holds m2ax.csv.")
    table = read_table(path)
    needed = [*_ATOMS, *_RADII, "shear_modulus"]
    if absent := [name for name in needed if name not in table]:
        raise DataError(f"{path} lacks the columns {listing(absent, 11)}, which the materials study needs.")
    if len(table) < 20:
        raise DataError(f"{path} has {len(table)} rows, too few to split. The paper's table has 223.")
    with quiet():
        # Building a model checks every cell.
        LVGP(table[needed], "shear_modulus", categorical=_ATOMS)
    return table[needed].rename(columns={"shear_modulus": "y"}).astype(dict.fromkeys(_ATOMS, str))


def tables(job: Job, seed: int, materials: pd.DataFrame | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows to train on and to test on, which are the same for all models of a replicate."""
    entropy = [seed, zlib.crc32(job.experiment.encode()), job.replicate, job.rows]
    design, hidden = np.random.default_rng(entropy).spawn(2)
    if job.experiment == "materials":
        assert materials is not None
        return _split(materials, design)
    if job.experiment == "dimension":
        problem = spread_problem(job.dimensions, hidden)
    else:
        problem = irreducible_problem(hidden) if job.experiment == "irreducible" else problems[job.experiment]
    train = problem.sample(job.rows or None, random_seed=design)
    test = problem.sample(TEST_ROWS, random_seed=design, design="uniform")
    return (_reveal(problem, train), _reveal(problem, test)) if job.model == "BNGP" else (train, test)


def _reveal(problem: Problem, table: pd.DataFrame) -> pd.DataFrame:
    """Put the hidden values of the levels in the place of the factor."""
    values = np.array(list(problem.levels["t"].values()))[table["t"].cat.codes]
    return table.drop(columns="t").assign(**{f"v{j + 1}": column for j, column in enumerate(values.T)})


def _split(table: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paper's 200 rows to 23, drawn again if a level would be missing from training."""
    for _ in range(1000):
        held = rng.permutation(len(table)) < round(len(table) * 23 / 223)
        if table[~held][_ATOMS].nunique().equals(table[_ATOMS].nunique()) and table["y"][held].nunique() > 1:
            return table[~held], table[held]
    raise DataError("No split of the materials table leaves every level in training. Its levels need more rows.")


def perform(
    job: Job, seed: int, paper_search: bool, materials: pd.DataFrame | None
) -> tuple[Job, dict[str, float], Fit | None]:
    """Make one fit and score it. With its arguments bound, this is the task that a worker gets."""
    train, test = tables(job, seed, materials)
    # The materials table is rounded, and is no smooth function of its inputs.
    noise = "estimate" if job.experiment == "materials" else 0
    # Some of the paper's inputs are redundant, such as two radii of an atom that has two levels.
    with quiet():
        model = MODELS[job.model](train, "y", noise=noise)
    _compat.pymc()
    before = time.process_time()
    recipe = recipe_of(model, starts=job.starts or None, search="paper" if paper_search else "race")
    fit = recipe.run(Run(1, seed + job.replicate))
    seconds = time.process_time() - before
    error = rrmse(test["y"], fit.predict(test)["mean"])
    return job, {"rrmse": error, "log_likelihood": fit.log_likelihood, "seconds": seconds}, fit if job.has_map else None
