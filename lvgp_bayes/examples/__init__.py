"""Two real tables to learn on. NOTICE has their credit."""

from importlib.resources import files

import pandas as pd

from lvgp_bayes.common import checks


def example(name: str) -> pd.DataFrame:
    """A real table, as a new DataFrame.

    Parameters
    ----------
    name : {"oats", "suzuki"}
        "oats" is the split-plot trial of Yates (1935), through MASS. Its 72 plots have a `block` (one of six), a
        `variety` (one of three), a dose of `nitrogen` (hundredweights an acre) and a `yield` (quarter pounds).

        "suzuki" has 96 cross-coupling reactions of Reizman, Wang, Buchwald and Jensen (2016), through Summit. Its
        inputs are the `catalyst`, the residence `time` (s), the `temperature` (°C) and the catalyst's `loading`
        (mol %). Its responses are the `yield` (%) and the `turnover` number, which is the yield over the loading, so
        neither is an input of the other. Row 62 disagrees, and is kept as we found it: its turnover times its loading
        is 77.2, and its yield 82.1.

    Examples
    --------
    >>> lv.example("oats").shape
    (72, 4)
    """
    with files(__name__).joinpath(checks.one_of("example", name, ("oats", "suzuki")) + ".csv").open("rb") as file:
        return pd.read_csv(file)
