"""lvgp demo."""

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import figures
from lvgp_bayes.cli import options as shared
from lvgp_bayes.files.output import check_writable, make_folder

_FILES = ("beam.csv", "beam.nc", "predictions.csv", "latent.png")
_EXAMPLES = ("oats", "suzuki")
_TEST_ROWS = 1000


@click.command()
@click.option("--out", default="lvgp-demo", metavar="DIR", help="The folder for the results. [default: lvgp-demo]")
@shared.seed
@shared.quiet
def demo(out: str, random_seed: int, quiet: bool) -> None:
    """Fit the paper's beam, score the fit, and draw its latent map."""
    folder = make_folder(out)
    table, saved, predicted, picture = (folder / name for name in _FILES)
    examples = [folder / f"{name}.csv" for name in _EXAMPLES]
    for path in (table, saved, predicted, picture, *examples):
        check_writable(path)

    beam = lv.problems["beam"]
    train = beam.sample(random_seed=random_seed)
    test = beam.sample(_TEST_ROWS, random_seed=random_seed, design="uniform")
    fit = lv.LVGP(train, "y", noise=0).fit(random_seed=random_seed, progressbar=not quiet)
    predictions = fit.predict(test)
    rrmse = ((predictions["mean"] - test["y"]) ** 2).mean() ** 0.5 / test["y"].std(ddof=0)

    lv.write_table(train, table)
    fit.save(saved)
    lv.write_table(test.join(predictions), predicted)
    figures.save(lv.plot_latent(fit), picture)
    for path in examples:
        lv.write_table(lv.example(path.stem), path)
    click.echo(
        f"The deflection y of a cantilever beam, from its length, its height and one of six cross-sections.\n"
        f"{fit!r}.\n\n"
        f"RRMSE on {len(test):,} held-out rows: {rrmse:.3f} (0 is perfect, and 1 is no better than their mean)\n\n"
        f"The latent map, on which sections that bend alike lie close together:\n"
        f"{fit.latent().to_string(float_format='{:.3f}'.format)}\n\n"
        f"The map:          {picture}\nThe predictions:  {predicted}\nThe fit:          {saved}\n"
        f"The table:        {table}\n\n"
        f"The manual's two real tables are there too: {' and '.join(path.name for path in examples)}.\n"
        "For a table of your own: lvgp fit TABLE --response COLUMN --method auto -o fit.nc"
    )
