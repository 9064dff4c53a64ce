"""Running the paper's studies, and writing their tables and figures."""

import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lvgp_bayes._version import __version__
from lvgp_bayes.common import DataError, checks, warn
from lvgp_bayes.files.output import PathLike, check_writable, make_folder
from lvgp_bayes.files.write import write_table
from lvgp_bayes.inference import parallel
from lvgp_bayes.studies import experiments
from lvgp_bayes.studies.experiments import Job
from lvgp_bayes.studies.journal import Journal
from lvgp_bayes.studies.problems import problems
from lvgp_bayes.studies.recovery import recovery

STUDIES = {
    "math": "Math 1 and Math 2: LVGP against UC, MC and Add_UC, with the maps (Figures 3 and 4)",
    "engineering": "Beam, borehole, OTL circuit and piston: the same models, with the maps (Figures 6 and 7)",
    "borehole12": "The map of a borehole whose 12 levels hide two variables (Figure 8)",
    "dimension": "LVGP against a GP that sees the 1 to 10 variables behind the levels (eq. 17, Figure 9)",
    "irreducible": "The same, with ten variables that no map in two dimensions can hold (eq. 18, Figure 10)",
    "materials": "The shear modulus of M2AX compounds, which needs m2ax.csv (Figure 11)",
    "math1": "Math 1 alone",
    "math2": "Math 2 alone",
    "beam": "The beam alone",
    "borehole": "The borehole alone",
    "otl": "The OTL circuit alone",
    "piston": "The piston alone",
}
_GROUPS = {"math": ("math1", "math2"), "engineering": ("beam", "borehole", "otl", "piston")}
_MOST_REPLICATES = 10_000
Plan = list[tuple[dict[str, Any], Job]]


def reproduce(
    study: str | None = None,
    *,
    replicates: int | None = None,
    data: PathLike | None = None,
    out: PathLike,
    paper_search: bool = False,
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> dict[str, pd.DataFrame]:
    """Run one of `STUDIES`, or with None the whole paper, and return each study's table of RRMSE.

    Parameters
    ----------
    replicates : int, optional
        By default, as many as the paper has.
    data : path, optional
        The folder that holds m2ax.csv. Without it, the whole paper is run less the materials study.
    out : path
        The folder for STUDY.csv, STUDY.png and STUDY-runs.csv, and for STUDY-map.csv and STUDY-map.png where the
        levels have known values. Each finished fit is recorded in its subfolder "runs", and is not made again.
    paper_search : bool
        Give every model the paper's 200 full starts and its bounds, in place of the default search.
    cores, random_seed, progressbar
        As in a model's `fit`.
    """
    seed = checks.seed_of(random_seed)
    names = _choose(study, data)
    if replicates is not None:
        replicates = checks.whole_number("replicates", replicates)
        checks.check_size("Replicates", replicates, _MOST_REPLICATES, "The paper has 10 to 30.")
    if cores is not None:
        checks.whole_number("cores", cores)
    materials = experiments.read_materials(data) if data is not None and "materials" in names else None
    folder = make_folder(out)
    make_folder(folder / "runs")
    settings = {"version": __version__, "random_seed": seed, "paper_search": bool(paper_search)}
    # Whatever could stop the run is checked for every study before the first fit.
    plans: dict[str, Plan] = {}
    journals = {}
    for name in names:
        check_writable(folder / f"{name}.csv")
        for part in _GROUPS.get(name, [name]):
            source = {"data": _fingerprint(materials)} if part == "materials" else {}
            journals[part] = Journal(folder / "runs", part, settings | source)
            plans.setdefault(name, []).extend(experiments.plan(part, replicates or experiments.REPLICATES[part]))
    summaries = {}
    for name, plan in plans.items():
        jobs = list(dict.fromkeys(job for _, job in plan if job not in journals[job.experiment]))
        tasks = [partial(experiments.perform, job, seed, paper_search, materials) for job in jobs]
        with parallel.progress(len(tasks), name, progressbar) as bar:

            def record(result: Any, bar: Any = bar) -> None:
                journals[result[0].experiment].add(*result)
                bar.update()

            parallel.run(tasks, parallel.workers(cores, len(tasks) * (10 if paper_search else 1)), record)
        summaries[name] = _write(folder, name, plan, journals)
    return summaries


def _choose(study: str | None, data: PathLike | None) -> list[str]:
    needs = "needs the M2AX table: name the folder that holds m2ax.csv with `data` (--data)."
    if study is not None:
        if checks.one_of("The study", study, STUDIES) == "materials" and data is None:
            raise DataError(f"The materials study {needs}")
        return [study]
    names = [name for name in STUDIES if not any(name in parts for parts in _GROUPS.values())]
    if data is None:
        warn(f"Skipped the materials study, which {needs}")
        names.remove("materials")
    return names


def _fingerprint(table: Any) -> str:
    return hashlib.sha256(table.to_csv(index=False, lineterminator="\n").encode()).hexdigest()[:12]


def _write(folder: Path, name: str, plan: Plan, journals: Mapping[str, Journal]) -> pd.DataFrame:
    """Write a study's tables and figures, and return its summary."""
    from lvgp_bayes.plots import saving
    from lvgp_bayes.studies import figures

    runs = pd.DataFrame([labels | journals[job.experiment].results[job.name] for labels, job in plan])
    cases = list(runs.columns[: runs.columns.get_loc("model")])
    errors = runs.groupby([*cases, "model"], sort=False)["rrmse"]
    summary = errors.agg(replicates="size", median="median").assign(
        q25=errors.quantile(0.25), q75=errors.quantile(0.75)
    )
    if any(key in experiments.PAPER for key in summary.index):
        summary["paper"] = pd.Series([experiments.PAPER.get(key) for key in summary.index], summary.index, float)
    summary = summary.reset_index()
    write_table(summary, folder / f"{name}.csv")
    write_table(runs, folder / f"{name}-runs.csv")
    saving.save(figures.errors(runs, cases), folder / f"{name}.png", dpi=120)

    measures = []
    typical = {}
    for part in dict.fromkeys(job.experiment for _, job in plan if job.has_map):
        journal = journals[part]
        jobs = [job for _, job in plan if job.has_map and job.experiment == part]
        fits = [journal.fit(job) for _, job in sorted((journal.results[job.name]["rrmse"], job) for job in jobs)]
        measures += [{"problem": part} | row for fit in fits for row in recovery(problems[part], fit)]
        typical[part] = fits[len(fits) // 2]
    if typical:
        write_table(_summarise_maps(pd.DataFrame(measures)), folder / f"{name}-map.csv")
        saving.save(figures.maps(typical), folder / f"{name}-map.png", dpi=120)
    return summary


def _summarise_maps(measures: pd.DataFrame) -> pd.DataFrame:
    """By factor, the number of replicates whose map passes each check, and the median of each other measure."""
    how = {name: (name, "sum" if name.startswith("in_") else "median") for name in measures.columns[2:]}
    return measures.groupby(["problem", "factor"], sort=False).agg(replicates=("in_order", "size"), **how).reset_index()
