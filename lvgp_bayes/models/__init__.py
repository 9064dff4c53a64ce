"""LVGP, the baselines, `auto` and `update`."""

from lvgp_bayes.models.base import Model, recipe_of
from lvgp_bayes.models.recipe import Recipe
