"""lvgp demo."""

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import guard
from lvgp_bayes.cli import options as shared
from lvgp_bayes.files.output import make_folder

_FILES = ("beam.csv", "beam.nc", "predictions.csv", "latent.png")
_EXAMPLES = ("oats", "suzuki")
_TEST_ROWS = 1000


@click.command()
@click.option("--out", default="lvgp-demo", metavar="DIR", help="The folder for the results. [default: lvgp-demo]")
@shared.force
@shared.seed
@shared.quiet
def demo(out: str, random_seed: int, quiet: bool) -> None:
    """Fit the paper's beam, score the fit, and draw its latent map."""
    from lvgp_bayes.plots import saving
    from lvgp_bayes.validation.scores import rrmse

    folder = make_folder(out)
    table, saved, predicted, picture = (folder / name for name in _FILES)
    beam = lv.problems["beam"]
    train = beam.sample(random_seed=random_seed)
    test = beam.sample(_TEST_ROWS, random_seed=random_seed, design="uniform")
    examples = {folder / f"{name}.csv": lv.example(name) for name in _EXAMPLES}
    tables = {table: train} | examples
    # The manual has its reader add runs to these tables.
    for path, rows in tables.items():
        guard.check(path, kind="design", repeats=rows)
    guard.check(predicted, repeats=test)
    guard.check(saved, kind="fit")
    guard.check(picture, kind="figure")

    fit = lv.LVGP(train, "y", noise=0).fit(random_seed=random_seed, progressbar=not quiet)
    predictions = fit.predict(test)
    error = rrmse(test["y"], predictions["mean"])

    for path, rows in (tables | {predicted: test.join(predictions)}).items():
        lv.write_table(rows, path)
        guard.remember(path)
    fit.save(saved)
    saving.save(lv.plot_latent(fit), picture)
    click.echo(
        f"The deflection y of a cantilever beam, from its length, its height and one of six cross-sections.\n"
        f"{fit!r}.\n\n"
        f"RRMSE on {len(test):,} held-out rows: {error:.3f} (0 is perfect, and 1 is no better than their mean)\n\n"
        f"The latent map, on which sections that bend alike lie close together:\n"
        f"{fit.latent().to_string(float_format='{:.3f}'.format)}\n\n"
        f"The map:          {picture}\nThe predictions:  {predicted}\nThe fit:          {saved}\n"
        f"The table:        {table}\n\n"
        f"The manual's two real tables are there too: {' and '.join(path.name for path in examples)}.\n"
        "For a table of your own: lvgp fit TABLE --response COLUMN --method auto -o fit.nc"
    )
