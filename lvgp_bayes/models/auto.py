"""`lv.auto`: one model that holds the simpler ones as special cases. docs/model.md gives the reasons."""

from typing import Any

from lvgp_bayes.common import checks
from lvgp_bayes.inference.settings import Run
from lvgp_bayes.likelihoods import suggest_a_family
from lvgp_bayes.models.auto_model import process_of
from lvgp_bayes.models.recipe import Recipe, announce
from lvgp_bayes.results import Fit
from lvgp_bayes.tables import Roles, make_table, takes


@takes(
    Roles,
    transform="It chooses a power itself. To keep predictions above zero, pass limits=(0, None), or use lv.LVGP.",
    approximate="It chooses by the number of rows. To overrule that, use lv.LVGP.",
)
def auto(
    data: Any,
    response: Any,
    *,
    draws: int | None = None,
    wild: str = "drop",
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
    **roles: Any,
) -> Fit:
    """Our most accurate fit of a table, with no settings to choose.

    It samples one LVGP that also holds slopes, smooth curves, level effects and interactions, and learns a power of the
    response and of each positive input. Its priors let any part vanish, and its summary says what it found.

    Parameters
    ----------
    data, response, inputs, categorical, blocks, noise, combine, missing, blank_as_level
        As in `lv.LVGP`.
    family, trials, exposure, limits, descriptors, ordered, source, censored
        As in `lv.LVGP`. Counts and shares may be overdispersed.
    noise_by : bool, or list of str, optional
        As in `lv.LVGP`. By default an estimated normal noise may vary with everything, and False keeps it constant.
    draws : int, optional
        Draws for each of four chains. By default they run until predictions and effects have settled. Give
        500 or so for ellipses and parameters to publish.
    wild : {"drop", "keep"}
        What to do with a few responses that lie far outside all the others, such as −999. A warning names them.
    cores, random_seed, progressbar
        As in `LVGP.fit`.

    Examples
    --------
    >>> lv.auto(lv.problems["beam"].sample(18), "y").method
    'auto'
    """
    settings = {
        "draws": None if draws is None else checks.whole_number("draws", draws, 2),
        "wild": checks.one_of("wild", wild, ("drop", "keep")),
    }
    run = Run(cores, random_seed, progressbar)
    table = make_table(data, response, Roles(**roles))
    process = process_of(table, wild)
    suggest_a_family(process.table)
    return announce(Recipe("LVGP", process, "auto", settings).run(run))
