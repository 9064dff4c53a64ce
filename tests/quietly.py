"""Short ways to the package's inside, such as fits without the warnings that a small table draws."""

import numpy as np

from lvgp_bayes import LVGP
from lvgp_bayes.files.read import read_wanted
from lvgp_bayes.files.wanted import Wanted
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.models.base import recipe_of
from lvgp_bayes.models.recipe import Recipe
from lvgp_bayes.tables import coding
from lvgp_bayes.tables.roles import Roles


def _run(model, method, cores=None, random_seed=0, initial=(), **settings):
    recipe = Recipe("LVGP", model, method, settings) if hasattr(model, "y") else recipe_of(model, method, **settings)
    return recipe.run(Run(cores, random_seed), initial)


def fitted(model, method="mle", **settings):
    """`model` may be a bare process, here and below."""
    return _run(model, method, **settings)


def sampled(model, draws=None, tune=200, chains=4, **settings):
    return _run(model, "nuts", draws=draws, tune=tune, chains=chains, **settings)


def make_table(data, response, **roles):
    return coding.make_table(data, response, Roles(**roles))


def read_lines(path, *, text=(), numeric=(), expected=(), **layout):
    """A table as the command line reads it: indexed by line, and with only the `expected` columns checked."""
    return read_wanted(path, Wanted(text=text, numeric=numeric, expected=expected), **layout)[0]


def rough(data, response="y", **options):
    """A MAP fit in a few milliseconds: a given start spares it `pm.find_MAP`."""
    model = LVGP(data, response, **options)
    return fitted(model, "map", starts=1, cores=1, initial=[np.full(model._process.covariance.size, -1.0)])
