"""Adding runs to a file with no fit, and rewriting a workbook as other programs save theirs."""

import io
import re
import shutil
import subprocess
import warnings
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from lvgp_bayes.cli.sheets import Sheet
from lvgp_bayes.tables import Roles, make_table


def append(path, training, runs, **layout):
    """Add `runs` as `suggest --append` does for a fit of `training` to "y". Return the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        schema = make_table(training, "y", Roles(dates=layout.pop("dates", None))).schema
        Sheet(str(path), [schema], layout).append(pd.DataFrame(runs))
    return " ".join(str(warning.message) for warning in caught)


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, change, pattern=r"xl/worksheets/sheet\d+\.xml"):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts(path).items():
            archive.writestr(name, change(content.decode()) if re.fullmatch(pattern, name) else content)
    Path(path).write_bytes(saved.getvalue())


def prefixed(xml):
    """As the Open XML SDK writes."""
    return re.sub(r"<(/?)(\w+)(?=[\s/>])", r"<\1x:\2", xml).replace(' xmlns="', ' xmlns:x="', 1)


def indented(xml):
    return re.sub(r"(?=<row |<c |</sheetData)", "\n  ", xml)


def libreoffice(folder, target, *paths):
    """Open workbooks, and save them in `folder` in another format."""
    if not (program := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", target, "--outdir", folder, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
