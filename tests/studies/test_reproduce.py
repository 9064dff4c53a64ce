import shutil

import numpy as np
import pandas as pd
import pytest

import lvgp_bayes as lv
from lvgp_bayes.studies import experiments, recovery, run
from lvgp_bayes.studies.experiments import Job

QUIET = {"cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("studies")
    return out, run.reproduce("beam", replicates=1, out=out, **QUIET)["beam"]


@pytest.fixture
def made(monkeypatch, finished):
    """Replaces fitting by a record of the jobs, for tests of what is run and what is written."""
    jobs, beam = [], lv.load(finished[0] / "runs" / "beam-LV-1.nc")

    def perform(job, *_):
        jobs.append(job)
        result = {"rrmse": 0.1 * job.replicate**2, "log_likelihood": 0.0, "seconds": 0.0}
        return job, result, beam if job.has_map else None

    monkeypatch.setattr(experiments, "perform", perform)
    return jobs


@pytest.fixture
def materials(tmp_path):
    """A made-up table with the columns of m2ax.csv."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({atom: rng.choice(list("abc"), 40) for atom in "MAX"})
    for name in [*experiments._RADII, "shear_modulus", "bulk_modulus"]:
        table[name] = rng.random(40)
    table.to_csv(tmp_path / "m2ax.csv", index=False)
    return tmp_path


def test_a_study_writes_its_tables_and_figures(finished):
    out, summary = finished
    pd.testing.assert_frame_equal(pd.read_csv(out / "beam.csv"), summary)
    for name in ("beam.png", "beam-map.png"):
        assert (out / name).read_bytes().startswith(b"\x89PNG")
    errors = summary.set_index("model")["median"]
    assert list(errors.index) == ["LV", "UC", "UC_sphere", "MC", "Add_UC"]
    assert errors["LV"] < min(errors["UC"], errors["MC"])
    assert pd.read_csv(out / "beam-map.csv").loc[0, "correlation"] > 0.99

    train, test = experiments.tables(Job("beam", "MC", 1), 0)
    fit = lv.load(out / "runs" / "beam-LV-1.nc")
    pd.testing.assert_frame_equal(fit.data, train)
    miss = ((fit.predict(test)["mean"] - test["y"]) ** 2).sum() / ((test["y"] - test["y"].mean()) ** 2).sum()
    assert (len(train), len(test)) == (60, 10_000)
    assert errors["LV"] == pytest.approx(np.sqrt(miss))


def test_a_run_resumes_and_summarises_only_what_was_asked(finished, made, tmp_path):
    out = shutil.copytree(finished[0], tmp_path / "out")
    run.reproduce("beam", replicates=2, out=out, **QUIET)
    assert made == [Job("beam", model, 2) for model in ("LV", "UC", "UC_sphere", "MC")]
    (out / "runs" / "beam-LV-2.nc").unlink()
    pd.testing.assert_frame_equal(run.reproduce("beam", replicates=1, out=out, **QUIET)["beam"], finished[1])
    run.reproduce("beam", replicates=2, out=out, **QUIET)
    assert made[4:] == [Job("beam", "LV", 2)]


def test_an_interrupted_run_keeps_its_finished_fits(made, monkeypatch, tmp_path):
    perform = experiments.perform

    def interrupted(job, *arguments):
        if len(made) == 3:
            raise KeyboardInterrupt
        return perform(job, *arguments)

    monkeypatch.setattr(experiments, "perform", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run.reproduce("irreducible", replicates=3, out=tmp_path, **QUIET)
    monkeypatch.setattr(experiments, "perform", perform)
    summary = run.reproduce("irreducible", replicates=3, out=tmp_path, **QUIET)["irreducible"]
    assert len(made) == len(set(made)) == 3 * 8
    assert list(summary) == ["n", "starts", "model", "replicates", "median", "q25", "q75"]
    np.testing.assert_allclose(summary.iloc[:, 3:], [[3, 0.4, 0.25, 0.65]] * 8)


@pytest.mark.parametrize("change", [{"random_seed": 1}, {"paper_search": True}])
def test_results_of_other_settings_are_refused(finished, change):
    with pytest.raises(lv.DataError, match=f"other settings: {next(iter(change))} was"):
        run.reproduce("engineering", out=finished[0], **change)


def test_results_of_another_table_are_refused(made, materials):
    run.reproduce("materials", replicates=1, data=materials, out=materials, **QUIET)
    pd.read_csv(materials / "m2ax.csv")[1:].to_csv(materials / "m2ax.csv", index=False)
    with pytest.raises(lv.DataError, match="data was"):
        run.reproduce("materials", replicates=1, data=materials, out=materials, **QUIET)


@pytest.mark.parametrize("content", ["", "[]", '{"settings": {}, "results": {"a": 1}}'])
def test_a_damaged_journal_is_refused(tmp_path, content):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "beam.json").write_text(content)
    with pytest.raises(lv.DataError, match="damaged"):
        run.reproduce("beam", out=tmp_path)


@pytest.mark.slow
def test_the_whole_paper_has_its_sizes_and_says_that_it_skips_the_materials(made, monkeypatch, tmp_path):
    monkeypatch.setattr(Job, "has_map", False)
    with pytest.warns(lv.DataWarning, match="Skipped the materials"):
        summaries = run.reproduce(replicates=1, out=tmp_path, **QUIET)
    sizes = {name: len(summary) for name, summary in summaries.items()}
    assert sizes == {"math": 10, "engineering": 20, "borehole12": 1, "dimension": 40, "irreducible": 8}
    assert summaries["math"]["paper"].dropna().tolist() == [0.015, 0.103, 0.134, 0.181, 0.045, 0.185]


def test_bngp_sees_the_hidden_values_of_the_same_rows():
    levels, _ = experiments.tables(Job("dimension", "LV", 1, 30, 1), 0)
    numbers, _ = experiments.tables(Job("dimension", "BNGP", 1, 30, 3), 0)
    np.testing.assert_allclose(numbers[["x1", "x2", "y"]], levels[["x1", "x2", "y"]])
    coefficient = numbers[["v1", "v2", "v3"]].sum(axis=1) / np.sqrt(3)
    np.testing.assert_allclose(coefficient, np.array([1, 13, 1.5, 9, 4.5])[levels["t"].cat.codes])
    assert not levels.equals(experiments.tables(Job("dimension", "LV", 2, 30, 1), 0)[0])


def test_the_papers_search_and_its_numbers_of_starts_reach_the_fit():
    _, _, fit = experiments.perform(Job("math1", "LV", 1, rows=20, starts=3), 0, True, None)
    assert fit.starts["finished"].tolist() == [True] * 3


def test_the_materials_models_get_their_own_columns(materials):
    table = experiments.read_materials(materials)
    widths = {name: experiments.MODELS[name](table, "y")._process.schema for name in ("LV", "LV_qual", "Quant_only")}
    assert [(len(schema.numeric), len(schema.factors)) for schema in widths.values()] == [(7, 3), (0, 3), (7, 0)]
    assert experiments.perform(Job("materials", "LV_qual", 1, starts=2), 0, False, table)[1]["rrmse"] > 0.3


def test_the_real_materials_table_splits_as_in_the_paper(shared_data):
    train, test = experiments.tables(Job("materials", "LV", 1), 0, experiments.read_materials(shared_data))
    assert (len(train), len(test)) == (200, 23)
    assert train.index.intersection(test.index).empty


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("bending", {}, "'beam'"),
        ("materials", {}, "--data"),
        ("materials", {"data": "no such folder"}, "There is no"),
        ("beam", {"replicates": 0}, "at least 1"),
        ("beam", {"cores": 0}, "cores"),
        ("beam", {"out": __file__}, "it is a file"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, study, options, message):
    with pytest.raises(lv.DataError, match=message):
        run.reproduce(study, **{"out": tmp_path} | options)
    assert not list(tmp_path.iterdir())


def test_order_is_judged_along_the_maps_own_axis():
    along, hidden = np.array([0.0, 3, 1, 2]), np.array([10, 40, 20, 30])
    points = np.outer(along, [-0.6, 0.8])
    assert recovery.on_line(points, hidden) == pytest.approx({"in_order": 1, "correlation": 1, "width": 0})
    assert recovery.on_line(points[[0, 1, 3, 2]], hidden)["in_order"] == 0


def test_groups_must_be_further_apart_than_their_members():
    hidden = np.array([(group, step) for group in range(3) for step in range(4)], float)
    assert recovery.in_groups(hidden * [2, 1], hidden) == {"in_order": 1, "in_groups": 1}
    assert recovery.in_groups(hidden * [1, 2], hidden) == {"in_order": 1, "in_groups": 0}
    assert recovery.in_groups((hidden * [2, 1])[[1, 0, *range(2, 12)]], hidden) == {"in_order": 0, "in_groups": 1}


@pytest.mark.slow
def test_math_1_is_as_accurate_as_in_the_paper_and_its_levels_are_in_order():
    outcomes = [experiments.perform(Job("math1", "LV", replicate), 0, False, None) for replicate in range(1, 11)]
    assert np.median([result["rrmse"] for _, result, _ in outcomes]) <= 0.02
    orders = [fit.latent()["z1"].sort_values().index.tolist() for _, _, fit in outcomes]
    assert orders == [[1, 3, 5, 4, 2]] * 10
