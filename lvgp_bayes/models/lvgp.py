"""The latent-variable Gaussian process."""

from dataclasses import replace
from typing import Any

from lvgp_bayes.common.checks import whole_number
from lvgp_bayes.models.base import Model
from lvgp_bayes.tables import takes


class LVGP(Model):
    """A Gaussian process in which each level of a factor is a learned point (eq. 3, 5 and 6).

    Parameters
    ----------
    data : DataFrame, or anything that converts to one
    response : str or array
        A column's name, or one value a row.
    inputs : list of str, optional
        By default, every other column.
    categorical : list of str, optional
        Number-coded factors. Text, category and bool columns are factors anyway.
    blocks : list of str, optional
        Factors whose levels stand for a population, such as fields, batches or days. They are random effects, with
        their interactions. New rows need not name one, and effects are about the population.
    descriptors : dict of str to DataFrame, optional
        For a factor, a table with a row for each level and a column for each thing that is known of it. A text column
        groups the levels. A level that is in the table can be predicted though it has no rows.
    ordered : list of str, or dict of str to list, optional
        Factors whose levels keep their order: that of an ordered category dtype, of numbers, or of the list. A list for
        the response gives its grades.
    source : str, optional
        A factor whose levels are sources of data, such as a cheap model and a dear test, or several responses. Each
        has its own mean, scale and noise.
    latent_dim : int
        The axes of each map. A factor with m levels uses at most m − 1.
    kernel : {"gaussian", "matern32", "matern52", "power_exponential", "lifted_brownian", "adaptive"}
    noise : "estimate", float or str
        0 for a deterministic simulator, a known sd, or the name of a column of sds.
    noise_by : bool, or list of str, optional
        The inputs that an estimated noise may vary with. The response's own name lets it grow or shrink with the
        response, and True stands for all of them.
    family : {"normal", "student_t", "bernoulli", "binomial", "poisson", "negative_binomial", "ordinal"}, optional
        The response's distribution. By default it is normal; pass/fail if the response has two text or bool values; and
        ordinal if it is an ordered category. The others have an approximate likelihood, and take at most 1,500 rows.
    censored : str, optional
        A column that is True or "right" where the true response is higher than the one given, and "left" where it is
        lower. Cells of the response such as "<1" and ">8064" need no such column.
    trials, exposure : str or number, optional
        A column, or one number for all rows: the binomial's trials, or what a mean count is proportional to.
    limits : (low, high), optional
        What a normal response cannot pass, such as (0, 100) for a yield. Either may be None.
    transform : {None, "log", "power"}
        With "log" the process models log y, and a known noise sd is that of log y. "power" learns a Box–Cox
        power of a response that is never negative. Predictions are of y.
    shared, main_effects, trend : bool
        Further terms: a GP in the numeric inputs that all levels share; an offset for each level; a linear trend.
    curves, interactions, lack_of_fit : bool
        More terms: a slope and a smooth curve for each number; slopes by level, and offsets for pairs of levels; an
        error that the repeats of a setting share.
    distinct : bool
        Add a common distance between any two levels of a factor to that on its map.
    warp : bool
        Learn a power, such as the logarithm, of each number that is never negative.
    combine : bool or list of str
        Join these factors (with True, all) into one, whose levels are the combinations in the table.
    priors : dict of str to lv.Prior, optional
        Replaces priors, under the names that ``print(model)`` shows. "latent_scale[alloy]" is one factor's.
    missing : {"error", "drop"}
        What to do with rows that have missing values.
    blank_as_level : bool
        Take a blank in a factor as the level "(blank)", as for control runs.
    nugget : float
        This share of σ² is always added to the diagonal, to keep the matrix invertible.
    approximate : "auto" or bool
        Use the block Vecchia likelihood, whose cost is linear in the rows. "auto" does so past 1,500 rows.

    Examples
    --------
    >>> model = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0)
    >>> model.fit().latent("section").shape
    (6, 2)
    """

    @takes(Model)
    def __init__(
        self,
        data: Any,
        response: Any,
        *,
        latent_dim: int = 2,
        shared: bool = False,
        main_effects: bool = False,
        trend: bool = False,
        curves: bool = False,
        interactions: bool = False,
        distinct: bool = False,
        warp: bool = False,
        lack_of_fit: bool = False,
        **options: Any,
    ) -> None:
        self._wanted = replace(
            self._wanted, latent_dim=whole_number("latent_dim", latent_dim), form="blended" if distinct else "latent",
            shared=bool(shared), main_effects=bool(main_effects), trend=bool(trend), curves=bool(curves),
            interactions=bool(interactions), warp=bool(warp), lack_of_fit=bool(lack_of_fit),
        )  # fmt: skip
        super().__init__(data, response, **options)
