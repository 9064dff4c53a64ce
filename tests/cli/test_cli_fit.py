import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quietly

import lvgp_bayes as lv
from lvgp_bayes.cli import main, names, options
from lvgp_bayes.common.kernels import KERNELS
from lvgp_bayes.models.registry import MODELS
from lvgp_bayes.results.fit import inside

QUICK = ("--starts", 2, "--cores", 1, "-q", "--no-check", "-o", "fit.nc")
IN_FLAGS = ("lv.auto (--method auto)", "--method auto")


@pytest.fixture
def fit(lvgp, kept):
    def run(*flags, table=kept / "runs.csv"):
        lvgp("fit", table, "--response", "y", *QUICK, *flags)
        return lv.load("fit.nc")

    return run


def test_the_choices_are_the_librarys():
    assert tuple(MODELS) == options.MODELS
    assert list(KERNELS) == list(next(p for p in main.commands["fit"].params if p.name == "kernel").type.choices)


@pytest.mark.parametrize(
    ("flags", "model", "arguments", "method"),
    [
        ("", "lvgp", {}, "mle"),
        (
            "--method map --log --kernel matern52 --latent-dim 1 --shared --main-effects --trend",
            "lvgp",
            {
                "transform": "log",
                "kernel": "matern52",
                "latent_dim": 1,
                "shared": True,
                "main_effects": True,
                "trend": True,
            },
            "map",
        ),
        ("--model uc --form hypersphere --noise 0.1", "uc", {"form": "hypersphere", "noise": 0.1}, "mle"),
        ("--model numeric --nugget 1e-4", "numeric", {"nugget": 1e-4}, "mle"),
    ],
)
def test_flags_give_the_fit_that_python_gives(fit, runs, flags, model, arguments, method):
    expected = quietly.fitted(MODELS[model](runs, "y", **arguments), method, starts=2, random_seed=3)
    pd.testing.assert_frame_equal(fit("--seed", 3, *flags.split()).predict(runs), expected.predict(runs))


def test_an_estimate_is_checked_on_held_out_rows_unless_told_not_to(lvgp, kept):
    command = ("fit", kept / "runs.csv", "--response", "y", "--starts", 2, "--cores", 1, "-q", "-o", "fit.nc")
    assert lvgp(*command).stdout.endswith(f"\n\n{lv.check(lv.load('fit.nc'), cores=1)}\n".replace(*IN_FLAGS))
    assert "held-out" not in lvgp(*command, "--no-check").stdout


def test_a_fit_that_cannot_be_checked_is_still_saved(lvgp):
    Path("t.csv").write_text("x,y\n1,2\n2,5\n3,4\n")
    assert "could not be checked" in lvgp("fit", "t.csv", "--response", "y", "--starts", 1, "-o", "fit.nc").stderr
    assert len(lv.load("fit.nc").data) == 3


def test_an_overfitted_real_table_is_sent_to_auto(lvgp, shared_data):
    flags = "--response incidence --categorical herd,period --starts 8 --cores 1 -q -o fit.nc"
    output = lvgp("fit", shared_data / "everyday" / "cbpp.csv", *flags.split()).stdout
    assert "intervals are too narrow" in output
    assert "Use --method auto" in output


def test_a_choice_of_two_values_is_spelled_as_two_flags(lvgp):
    pd.DataFrame({"x": range(20), "y": [0, 1, 3, 2, 5] * 4}).to_csv("counts.csv", index=False)
    result = lvgp("fit", "counts.csv", "--response", "y", "--starts", "2", "--cores", "1", "-q", "-o", "fit.nc")
    assert "pass --family 'poisson' or --family 'negative_binomial', or --family normal to keep" in result.stderr


def test_nuts_prints_its_summary_and_warns_in_flags(lvgp, kept, runs):
    flags = "--method nuts --draws 30 --tune 30 --chains 2 --max-treedepth 4 --cores 1 -q -o fit.nc"
    result = lvgp("fit", kept / "runs.csv", "--response", "y", *flags.split())
    assert "2 chains of 30 draws" in result.stdout
    assert "Warning" not in result.stdout
    (line,) = result.stderr.splitlines()
    assert line.startswith("Warning: The sampler has not converged")
    assert "--draws" in line
    pd.testing.assert_frame_equal(lv.load("fit.nc").predict(runs), lv.load(kept / "posterior.nc").predict(runs))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--draws 10", "--draws does not apply to --method mle"),
        ("--method nuts --starts 3", "--starts does not apply to --method nuts"),
        ("--model uc --latent-dim 1", "--latent-dim does not apply to --model uc"),
        ("--model ec --trend", "--trend does not apply to --model ec"),
        ("--model numeric --combine alloy", "--combine does not apply"),
        ("--form hypersphere", "--form does not apply to --model lvgp"),
        ("--method auto --model uc", "--model does not apply to --method auto"),
        ("--method auto --log", "--log does not apply to --method auto"),
        ("--method auto --exact", "--approximate/--exact does not apply"),
        ("--inputs load --exclude alloy", "--exclude cannot be used with --inputs"),
        ("--exclude y", "names the response"),
        ("--inputs lod", "no column 'lod'"),
        ("--inputs load --categorical alloy", "--categorical names 'alloy', which --inputs leaves out"),
        ("--noise -1", "noise must be"),
        ("--noise nan", "noise must be"),
        ("--sheet 2", "not a workbook"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(lvgp, kept, flags, message):
    assert message in lvgp.error("fit", kept / "runs.csv", "--response", "y", "-o", "fit.nc", *flags.split())
    assert not list(Path().iterdir())


def test_the_output_is_checked_before_the_table_is_read(lvgp):
    Path("bad.csv").write_bytes(b"")
    Path("link.nc").symlink_to("bad.csv")
    for output, cause in [
        ("no/fit.nc", "does not exist"),
        (".", "folder"),
        ("new/", "folder"),
        ("link.nc", "an input"),
    ]:
        assert cause in lvgp.error("fit", "bad.csv", "--response", "y", "-o", output)


def test_no_command_overwrites_an_input(lvgp, kept):
    for name in ("runs.csv", "mle.nc"):
        shutil.copy(kept / name, name)
    for command in [
        "predict mle.nc runs.csv -o runs.csv",
        "predict mle.nc runs.csv -o ./mle.nc",
        "suggest mle.nc --maximize --candidates runs.csv -o runs.csv",
        "compare runs.csv --response y -o runs.csv",
        "report mle.nc -o mle.nc",
    ]:
        assert "an input of this command" in lvgp.error(*command.split())
    assert all(Path(name).read_bytes() == (kept / name).read_bytes() for name in ("runs.csv", "mle.nc"))


def test_names_may_hold_commas(fit, runs):
    runs.rename(columns={"load": "load, kN", "alloy": "a,b"}).assign(other=1).to_csv("t.csv", index=False)
    assert inside(fit("--inputs", "load, kN,a,b", table="t.csv")).schema.inputs == ["load, kN", "a,b"]
    columns = ["a", "b", "a,b"]
    assert names.split(["a,b"], columns) == ["a", "b"]
    assert names.split(['"a,b",a', "b"], columns) == ["a,b", "a", "b"]


def test_a_bad_column_blocks_only_a_fit_that_uses_it(lvgp, fit, runs):
    runs.assign(time=[30, 60, 90] * 11 + [30, "failed", 90]).to_csv("t.csv", index=False)
    result = lvgp.run("fit", "t.csv", "--response", "y", *QUICK)
    (line,) = result.stderr.splitlines()
    assert "'failed' on line 36" in line
    for flags in (["--inputs", "alloy,load"], ["--exclude", "time"]):
        assert inside(fit(*flags, table="t.csv")).schema.inputs == ["load", "alloy"]
    assert inside(fit("--categorical", "time", table="t.csv")).schema.factors[1].levels == ("30", "60", "90", "failed")


@pytest.mark.parametrize(
    ("cells", "flag", "levels"),
    [
        (["10", "2", "2.0"], "--categorical", (2, 10)),
        (["007", "7", "12"], "--categorical", ("007", "7", "12")),
        (["1e3", "2e3", "1000"], "--categorical", ("1e3", "2e3", "1000")),
        (["1.1", "1.10", "2"], "--text", ("1.1", "1.10", "2")),
        (["NA", "Na", "K"], "--categorical", ("K", "Na")),
        (["NA", "Na", "K"], "--text", ("K", "NA", "Na")),
    ],
)
def test_declared_factors(fit, runs, cells, flag, levels):
    runs.assign(alloy=cells * 12, y=[np.nan, *runs["y"][1:]]).to_csv("t.csv", index=False, na_rep="NA")
    assert inside(fit(flag, "alloy", "--missing", "drop", table="t.csv")).schema.factors[0].levels == levels


def test_penguins_read_alike_in_fit_and_predict(lvgp, shared_data):
    Path("p.csv").write_text("".join((shared_data / "penguins.csv").read_text().splitlines(True)[:40]))
    lvgp("fit", "p.csv", "--response", "body_mass_g", "--categorical", "sex", "--missing", "drop", *QUICK)
    assert list(lv.load("fit.nc").latent("sex").index) == ["female", "male"]
    table = lvgp.table("predict", "fit.nc", "p.csv", "--missing", "drop")
    assert table["sex"].isna().any()
    assert table["mean"].isna().equals(table["sex"].isna())


def _text(frame, **options):
    return frame.to_csv(**{"index": False, **options})


def _grouped(frame):
    return frame.assign(load=[f"{v:,.1f}".translate(str.maketrans(",.", ".,")) for v in frame["load"]])


SAVED_AS = {
    "bom": lambda f: _text(f).encode("utf-8-sig"),
    "utf-16 with tabs": lambda f: _text(f, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "german": lambda f: _text(_grouped(f), sep=";", decimal=",").encode("cp1252"),
    "title and old line ends": lambda f: ("Tensile runs\r\r" + _text(f, lineterminator="\r")).encode(),
    "gaps and spaces": lambda f: _text(f).replace(",", " ,, ").replace("\n", "\n,,,,\n").encode(),
    "index": lambda f: _text(f, index=True).encode(),
    "units": lambda f: _text(f).replace("\n", "\n-,kN,MPa\n", 1).encode(),
    "reversed rows": lambda f: _text(f[::-1]).encode(),
    "parquet": lambda f: f.to_parquet(),
    "excel": lambda f: (f.to_excel("t.xlsx", index=False, startrow=2), Path("t.xlsx").read_bytes())[1],
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_saved_another_way_gives_the_same_predictions(lvgp, fit, kept, runs, way):
    Path("t.dat").write_bytes(SAVED_AS[way](runs))
    fit(table="t.dat")
    found = lvgp.table("predict", "fit.nc", "t.dat")[:: -1 if way == "reversed rows" else 1]
    expected = runs.join(lv.load(kept / "mle.nc").predict(runs))
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected, rtol=1e-9)


def test_a_file_with_no_header(lvgp, fit, kept, runs):
    runs.to_csv("t.csv", index=False, header=False)
    Path("one.csv").write_text("cast iron,1000\n")
    expected = lv.load(kept / "mle.nc").predict({"alloy": "cast iron", "load": 1000})["mean"][0]
    lvgp("fit", "t.csv", "--response", "column_3", *QUICK)
    assert lvgp.table("predict", "fit.nc", "one.csv")["mean"][0] == pytest.approx(expected)
    fit("--names", "alloy,load,y", table="t.csv")
    assert lvgp.table("predict", "fit.nc", "one.csv", "--names", "alloy,load")["mean"][0] == pytest.approx(expected)
