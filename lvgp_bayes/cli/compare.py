"""lvgp compare."""

from collections.abc import Sequence
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import names
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.model_options import STRUCTURE, settings_for, structure, structure_for
from lvgp_bayes.cli.options import Options, option, refuse, take
from lvgp_bayes.common import DataError, warn

# A model with more parameters than this takes many minutes, so it runs only when it is named.
_SLOW = 500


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
@_list_option("--methods", "--method", choices=("mle", "map", "nuts"), text="[default: mle]")
@option("--test", metavar="TABLE", help="Score on these rows. [default: cross-validate]")
@option("--folds", type=click.IntRange(min=2), metavar="K", help="Folds of the cross-validation. [default: 5]")
@option("--prob", type=float, metavar="P", help="The probability of the intervals. [default: 0.95]")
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
    """Compare LVGP with the paper's baselines on a table.

    The output has a row for each model and method. An option such as --latent-dim goes to the models that take it.
    """
    methods = methods or ["mle"]
    shape, settings = take(options, *STRUCTURE), take(options, *shared.SEARCH, *shared.SAMPLER)
    used = {name: None for method in methods for name in settings_for(method, settings)}
    refuse(settings | used, f"does not apply to --methods {','.join(methods)}")
    used = {name: None for model in models or shared.MODELS for name in structure_for(model, shape)}
    refuse(shape | used, f"does not apply to --models {','.join(models)}")
    if test is not None:
        refuse({"folds": options["folds"]}, "cannot be used with --test")

    from lvgp_bayes.cli import figures, tables
    from lvgp_bayes.tables import Roles, make_table

    tables.check_output(output, [table, test])
    if plot is not None:
        figures.check(plot, [table, test], output)
    layout = tables.take_layout(options)
    data, response, arguments = tables.read_training(table, options, layout)
    if "combine" in shape:
        shape["combine"] = names.split(shape["combine"], data.columns)
    # Every model gets the same rows, even one that leaves out the columns with gaps.
    whole = make_table(data, response, Roles(**arguments))
    schema = whole.schema
    built = _build(models or _suitable(schema), bool(models), data.loc[whole.index], response, arguments, shape)
    if test is not None:
        also = [response, *filter(None, [schema.noise_column])]
        settings["test"] = tables.read_new(test, schema, layout, also=also)[0]
    with cluster(options["scheduler"], options["cores"]):
        settings |= take(options, "folds", "prob", "cores", "random_seed")
        scores = lv.compare(built, methods=methods, progressbar=not options["quiet"], **settings)
    if plot is not None:
        figures.save(lv.plot_comparison(scores), plot)
    flat = scores.reset_index()
    if "method" not in flat:
        flat.insert(1, "method", methods[0])
    tables.emit(flat, output)


def _suitable(schema: Any) -> list[str]:
    """The models that differ from each other on this table."""
    if not schema.factors:
        return ["numeric"]
    left_out = {"add-uc": len(schema.factors) == 1, "numeric": not schema.numeric}
    return [name for name in shared.MODELS if not left_out.get(name)]


def _build(keys: list[str], named: bool, data: Any, response: str, arguments: Options, shape: Options) -> Options:
    from lvgp_bayes.models import recipe_of
    from lvgp_bayes.models.registry import MODELS

    built: Options = {}
    for key in keys:
        try:
            model = MODELS[key](data, response, **arguments, **structure_for(key, shape))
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
