"""lvgp compare."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import guard, names
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.model_options import as_keywords, settings_for, structure, structure_for, take_structure
from lvgp_bayes.cli.options import Options, option, refuse, take
from lvgp_bayes.common import DataError, fold, quiet, warn
from lvgp_bayes.common.choices import METHODS

# A model with more parameters than this takes many minutes, so it runs only when it is named.
_SLOW = 500
_FOLDS = ("folds", "groups", "repeats", "hold_out")


def _list_option(*flags: str, choices: Sequence[str], text: str) -> shared.Decorator:
    def parse(context: click.Context, parameter: click.Parameter, given: Sequence[str]) -> list[str]:
        return list(
            dict.fromkeys(click.Choice(choices).convert(name, parameter, context) for name in names.split(given))
        )

    return click.option(
        *flags, multiple=True, metavar="A,B", callback=parse, help=f"Any of {', '.join(choices)}. {text}"
    )


@click.command()
@click.argument("table")
@shared.roles
@_list_option("--models", "--model", choices=shared.MODELS, text="[default: all that suit the table]")
@_list_option("--methods", "--method", choices=METHODS, text="[default: mle]")
@option("--test", metavar="TABLE", help="Score on these rows. [default: cross-validate]")
@option("--folds", type=click.IntRange(min=2), metavar="K", help="Folds of the cross-validation. [default: 5]")
@option("--groups", metavar="COL", help="Hold out together the rows that share a value of this column.")
@option("--repeats", type=shared.COUNT, metavar="N", help="Deal the folds N times, to steady the scores. [default: 1]")
@option(
    "--hold-out",
    type=click.Choice(["auto", "settings", "readings"]),
    help="Keep the repeats of a setting in one fold, or split them. [default: settings, except on a small grid]",
)
@option("--scored", metavar="LEVEL", help="With --source: the source to score. [default: that with fewest rows]")
@shared.prob
@shared.table_output
@option("--plot", metavar="FILE", help="Also draw the comparison, as .png, .svg or .pdf.")
@structure
@shared.starts
@shared.chains
@shared.layout
@shared.running
def compare(
    table: str,
    models: list[str],
    methods: list[str],
    test: str | None,
    output: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Compare LVGP with the paper's baselines and a linear model on a table.

    The output has a row for each model and method. An option such as --latent-dim goes to the models that take it.
    """
    methods = methods or ["mle"]
    shape = take_structure(options)
    settings = take(options, *shared.SEARCH, *shared.SAMPLER)
    used = {name: None for method in methods for name in settings_for(method, settings)}
    refuse(settings | used, f"does not apply to --methods {','.join(methods)}")
    used = {name: None for model in models or shared.MODELS for name in structure_for(model, shape)}
    refuse(shape | used, f"does not apply to --models {','.join(models)}")
    if methods == ["auto"] and models and "lvgp" not in models:
        raise click.UsageError("--methods auto applies to the model lvgp, which --models leaves out.")
    if test is not None:
        refuse({name: options[name] for name in _FOLDS}, "cannot be used with --test")

    from lvgp_bayes.cli import level_options, tables, training
    from lvgp_bayes.tables import Roles, make_table

    tables.check_output(output, [table, test, *level_options.files(options["descriptors"])])
    if plot is not None:
        _check_plot(plot, [table, test], output)
    layout = tables.take_layout(options)
    data, response, arguments = training.read_training(table, options, layout)
    if "combine" in shape:
        shape["combine"] = names.split(shape["combine"], data.columns)
    # Every model gets the same rows, even one that leaves out the columns with gaps.
    whole = make_table(data, response, Roles(**arguments))
    schema = whole.schema
    keys = models or _suitable(schema, "auto" in methods)
    built = _build(keys, bool(models), data.loc[whole.index], response, arguments, shape, schema.noise_column)
    if options["groups"] is not None:
        options["groups"] = _groups(table, options["groups"], layout, whole.frame())
    if test is not None:
        also = [response, *schema.measuring]
        settings["test"] = tables.read_new(test, schema, layout, also=also)[0]
    with cluster(options["scheduler"], options["cores"]):
        settings |= take(options, *_FOLDS, "prob", "cores", "random_seed") | {"source": options["scored"]}
        scores = lv.compare(built, methods=methods, progressbar=not options["quiet"], **settings)
    if plot is not None:
        from lvgp_bayes.plots import saving

        saving.save(lv.plot_comparison(scores), plot)
    flat = scores.reset_index()
    if "method" not in flat:
        flat.insert(1, "method", methods[0])
    if output is None and sys.stdout.isatty():
        flat = _narrow(flat)
    tables.emit(flat, output)
    if not options["quiet"]:
        note(f"{scores.attrs['note']} {_verdict(scores)}".strip())


def _check_plot(path: str, inputs: Iterable[str | None], other_output: str | None) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise DataError(f"Cannot write {path}: choose a name that ends in .png, .svg or .pdf.")
    if other_output and Path(path).resolve() == Path(other_output).resolve():
        raise DataError(f"Cannot write both the table and the figure to {path}.")
    guard.check(path, inputs, "figure")


def _narrow(flat: Any) -> Any:
    """For a terminal: each difference shares a column with its standard error."""
    shown = flat[["model", "method"]].copy()
    for score in ("rrmse", "lpd", *["interval_score"] * ("brier" not in flat)):
        shown[score] = flat[score].map("{:.4g}".format)
        pairs = zip(flat[f"{score}_diff"], flat[f"{score}_diff_se"], strict=True)
        shown[f"{score.partition('_')[0]}_diff"] = [f"{gap:+.2g} ± {se:.2g}" if gap else "0" for gap, se in pairs]
    if "brier" in flat:
        shown["brier"] = flat["brier"].map("{:.4g}".format)
    shown["coverage"] = flat["coverage"].map("{:.0%}".format)
    return shown.assign(parameters=flat["parameters"], seconds=flat["seconds"].round(1))


def _verdict(scores: Any) -> str:
    for key in scores.index[scores["winner"]]:
        return f"The clear winner is {key if isinstance(key, str) else ' by '.join(key)}."
    return "No model is a clear winner." if len(scores) > 1 else ""


def _groups(path: str, name: str, layout: Options, used: Any) -> Any:
    """The name of a column that the models use, or else the labels of one that they leave out."""
    from lvgp_bayes.files.read import read_wanted
    from lvgp_bayes.files.wanted import Wanted
    from lvgp_bayes.tables import find_column, is_blank

    if fold(name) in map(fold, used.columns):
        return name
    with quiet():  # The first reading gave its warnings.
        data, _ = read_wanted(path, Wanted(categorical=[name], expected=[name]), **layout)
    column = data[find_column(data, name)]
    return column.mask(is_blank(column))


def _suitable(schema: Any, auto: bool) -> list[str]:
    """The models that differ from each other on this table."""
    if not schema.factors:
        return ["lvgp" if auto else "numeric", "linear"]
    left_out = {"add-uc": len(schema.factors) == 1, "numeric": not schema.numeric}
    return [name for name in shared.MODELS if not left_out.get(name)]


def _build(
    keys: list[str], named: bool, data: Any, response: str, arguments: Options, shape: Options, sds: str | None
) -> Options:
    from lvgp_bayes.models import recipe_of
    from lvgp_bayes.models.registry import MODELS

    built: Options = {}
    for key in keys:
        rows = data
        own = arguments
        if key == "linear":
            # What a line cannot follow is noise to it, even where the readings are exact.
            rows = data.drop(columns=[sds] if sds else [])
            own = arguments | {"noise": "estimate", "noise_by": False}
        try:
            model = MODELS[key](rows, response, **own, **as_keywords(structure_for(key, shape)))
        except DataError as error:
            if named or not built:
                raise
            warn(f"Left out the model {key}. {error}")
            continue
        if (count := recipe_of(model).process.n_parameters) > _SLOW and built and not named:
            warn(f"Left out the model {key}, which has {count:,} parameters. Name it in --models to wait for it.")
        else:
            built[key] = model
    refuse(
        shape | {name: None for key in built for name in structure_for(key, shape)}, "applies to no model of this table"
    )
    return built
