"""The finished fits of an experiment, kept on disk so that a run can resume."""

import json
from pathlib import Path
from typing import Any

from lvgp_bayes.common import DataError
from lvgp_bayes.files.output import write_bytes
from lvgp_bayes.results import Fit, load
from lvgp_bayes.studies.experiments import Job

_MEASURES = ("rrmse", "log_likelihood", "seconds")


class Journal:
    """`settings` are all that a result depends on besides its job. A journal made with others is refused."""

    def __init__(self, folder: Path, experiment: str, settings: dict[str, Any]) -> None:
        self.path = folder / f"{experiment}.json"
        self.settings = settings
        self.results: dict[str, dict[str, float]] = {}
        if not self.path.exists():
            return
        way_out = "Choose another `out` (--out), or delete that file to start this study again."
        try:
            content = json.loads(self.path.read_bytes())
            before = dict(content["settings"])
            self.results = {name: {key: float(r[key]) for key in _MEASURES} for name, r in content["results"].items()}
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            raise DataError(f"Cannot resume from {self.path}: it is damaged, or another program's. {way_out}") from None
        if changes := [
            f"{key} was {before.get(key)}, and is {now}" for key, now in settings.items() if before.get(key) != now
        ]:
            raise DataError(f"{self.path} has results made with other settings: {'; '.join(changes)}. {way_out}")

    def __contains__(self, job: Job) -> bool:
        return job.name in self.results and (not job.has_map or self._fit_path(job).is_file())

    def add(self, job: Job, result: dict[str, float], fit: Fit | None) -> None:
        if fit is not None:
            fit.save(self._fit_path(job))
        self.results[job.name] = result
        write_bytes(self.path, json.dumps({"settings": self.settings, "results": self.results}).encode())

    def fit(self, job: Job) -> Fit:
        return load(self._fit_path(job))

    def _fit_path(self, job: Job) -> Path:
        return self.path.with_name(f"{job.name}.nc")
