"""The options that say what is wanted of a setting, and how its inputs scatter."""

import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import click

from lvgp_bayes.cli import names
from lvgp_bayes.cli.options import Options, group, option, take

if TYPE_CHECKING:
    from lvgp_bayes.tables import Factor, Numeric, Schema

_AIM = "(?:max|min)(?:imi[sz]e)?"
_GOALS = (
    rf"NAME(?:\s*[:=]\s*|\s+)(?P<goal>{_AIM})",
    r"NAME\s*:?\s*(?P<goal>(?:[<>=]=?|[≤≥])[^<>=]+(?:(?:and|,)\s*[<>]=?[^<>=]+)?)",
    rf"(?P<goal>{_AIM})\s+NAME",
)
_SCATTER = "COL=SD, COL=norm(2000,200) or COL=A:0.7,B:0.3"

goal = click.option(
    "--goal", multiple=True, metavar="GOAL", help="Such as 'yield max', 'cost <= 2.2' or 'pH == 7'. May be repeated."
)
aims = group(
    click.option("--maximize", is_flag=True, help="A larger response is better."),
    click.option("--minimize", is_flag=True, help="A smaller response is better."),
    option("--target", type=float, metavar="V", help="The response should come close to this value."),
    goal,
)
choices = group(
    option(
        "--space",
        metavar="FILE",
        help="The runs that can be done: TOML, or BOOK.xlsx[#SHEET]. [default: as the fit's table]",
    ),
    option("--candidates", metavar="TABLE", help="The runs to choose from."),
    click.option("--fixed", multiple=True, metavar="COL=VALUE", help="Hold an input at a value. May be repeated."),
)
scatter = click.option(
    "--scatter",
    multiple=True,
    metavar="COL=HOW",
    help="An sd, as h=0.5; a SciPy distribution, as load=norm(2000,200); or shares, as mill=A:0.7,B:0.3.",
)
under_scatter = group(
    scatter,
    option("--max-failure-rate", type=float, metavar="P", help="The share of parts that may fail. [default: 0.01]"),
)


def check_aims(options: Options) -> None:
    aims = options["maximize"] + options["minimize"] + (options["target"] is not None)
    if aims > 1 or not (aims or options["goal"]):
        raise click.UsageError("Give one of --maximize, --minimize and --target, or a --goal for each response.")


def take_goals(options: Options, schemas: Sequence["Schema"]) -> Options:
    """Remove the options of `aims`, `choices` and `under_scatter` but the candidates, and return them as arguments."""
    from lvgp_bayes.cli.tables import widest

    inputs = widest(schemas).by_name
    how = take(options, "target", "space", "max_failure_rate")
    maximize = options.pop("maximize")
    if options.pop("minimize") or maximize:
        how["maximize"] = maximize
    how["fixed"] = pairs(options.pop("fixed"), inputs, "--fixed", "COL=VALUE, such as alloy=steel")
    how["goals"] = read_goals(options.pop("goal"), [one.response for one in schemas])
    return how | {"scatter": read_scatter(options.pop("scatter"), inputs)}


def pairs(given: Sequence[str], names: Collection[str], flag: str, form: str) -> dict[str, str]:
    found = {}
    for pair in given:
        if "=" not in pair:
            raise click.UsageError(f"{flag} takes {form}, not {pair!r}.")
        # A name, and a label, may both hold "=".
        name = max((name for name in names if pair.startswith(f"{name}=")), key=len, default=pair.partition("=")[0])
        if name in found:
            raise click.UsageError(f"{flag} names {name!r} twice.")
        found[name] = pair[len(name) + 1 :]
    return found


def read_goals(given: Sequence[str], responses: Sequence[str]) -> dict[str, list[str]]:
    # A response's own name may hold any sign, so the known names are tried first.
    known = "|".join(map(re.escape, sorted(responses, key=len, reverse=True)))
    forms = [form.replace("NAME", f"(?P<name>{name})") for name in (known, ".+?") for form in _GOALS]
    goals: dict[str, list[str]] = {}
    for text in map(str.strip, given):
        if not (found := next(filter(None, (re.fullmatch(form, text, re.IGNORECASE) for form in forms)), None)):
            raise click.UsageError(
                f"--goal takes such as '{responses[0]} max' or '{responses[0]} <= 2.2', not {text!r}."
            )
        name = found["name"] if found["name"] in responses else found["name"].strip("`'\"")
        goals.setdefault(name, []).append(found["goal"])
    return goals


def read_scatter(given: Sequence[str], inputs: dict[str, "Numeric | Factor"]) -> dict[str, Any] | None:
    found = pairs(given, inputs, "--scatter", _SCATTER)
    return {name: _scatter(text, getattr(inputs.get(name), "levels", None)) for name, text in found.items()} or None


def _scatter(text: str, levels: Sequence[Any] | None) -> Any:
    """Levels without shares are equally common."""
    try:
        if levels is None and (call := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)):
            return _distribution(call[1], call[2])
        if levels is None and not re.search("[:,]", text):
            return float(text)
        if levels is None and ":" not in text:  # "0,5" is more likely an sd with a decimal comma than two values.
            raise ValueError(text)
        labels = list(map(str, levels or ()))
        if set(parts := names.split([text], labels)) <= set(labels) or ":" not in text:
            return dict.fromkeys(parts, 1.0)
        if re.sub(r"(.+?):([^:,]+)(?:,|$)", "", text):
            raise ValueError(text)
        return {label.strip(): float(share) for label, share in re.findall(r"(.+?):([^:,]+)(?:,|$)", text)}
    except (TypeError, ValueError):
        raise click.UsageError(f"--scatter takes {_SCATTER}, and cannot read {text!r}.") from None


def _distribution(name: str, arguments: str) -> Any:
    """Only a name is looked up and only numbers are read, so nothing in the text is run."""
    from scipy import stats

    family = getattr(stats, "norm" if name == "normal" else name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise click.UsageError(f"--scatter names {name!r}, which is no distribution in scipy.stats, as norm is.")
    parts = [part.rpartition("=") for part in arguments.split(",")]
    by_name = {key.strip(): float(value) for key, _, value in parts if key}
    return family(*(float(value) for key, _, value in parts if not key), **by_name)
