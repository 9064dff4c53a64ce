"""The project's own promises: its layers, its lazy imports, and docs that run."""

import ast
import doctest
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from click.testing import CliRunner
from oracles import small_table

import lvgp_bayes as lv
from lvgp_bayes.cli import main

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "lvgp_bayes"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HOMES = {
    alias.name: node.module
    for node in ast.parse((PACKAGE / "__init__.pyi").read_text("utf-8")).body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}
WITH_EXAMPLES = [path for path in sorted(PACKAGE.rglob("*.py")) if ">>> " in path.read_text("utf-8")]


def test_imports_point_up_the_documented_layers():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    layers = re.findall(r"^\| `(\w+)` \|", page.split("## Layers")[1].split("\n## ")[0], re.MULTILINE)
    paths = [path for path in PACKAGE.rglob("*.py") if not path.relative_to(PACKAGE).parts[0].startswith("_")]
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in paths} == set(layers)
    for path in paths:
        below = layers[layers.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py")) + 1 :]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                names = [".".join(filter(None, [getattr(node, "module", ""), alias.name])) for alias in node.names]
                used = {
                    HOMES.get(n.split(".")[1], n.split(".")[1]).split(".")[0]
                    for n in names
                    if n.startswith("lvgp_bayes.")
                }
                assert not used & set(below), f"{path} imports {names}"


def test_the_tests_mirror_the_package():
    rooms = {path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists()}
    assert rooms <= {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}


def test_little_code_uses_the_private_names_of_another_object():
    uses = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and getattr(node.value, "id", None) not in ("self", "cls")
    ]
    assert len(uses) < 10, uses


def test_type_checkers_see_the_same_names_as_users():
    assert set(HOMES) == set(lv.__all__)
    assert all(getattr(lv, name) is not None for name in lv.__all__)


def test_importing_the_package_imports_nothing_heavy():
    code = "import sys, lvgp_bayes; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "lvgp_bayes" in modules
    assert not {"numpy", "pandas", "pymc"} & set(modules)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """The page's calls of `lvgp`. Its other shell lines install and test, as `.ci/run` does."""
    return [shlex.split(line)[1:] for block in blocks(page, "sh") for line in re.findall("(?m)^lvgp .*", block)]


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """An empty folder, in which the small fits of the examples may warn."""
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", lv.FitWarning)
    warnings.simplefilter("ignore", lv.DataWarning)


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_code_in_the_docs_runs(page):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert names["lv"] is lv


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_in_the_docs_run(page):
    for seed, name in enumerate(["runs", "new", "train", "test"]):
        table = small_table(16, noise=0.3, seed=seed)[["heat", "alloy", "y"]]
        table.rename(columns={"y": "yield"}).to_csv(f"{name}.csv", index=False)
    for arguments in commands(page):
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, result.output


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_the_docstring_examples_run(path):
    module = __import__(
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"), fromlist=["_"]
    )
    result = doctest.testmod(module, extraglobs={"lv": lv}, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert result.attempted
    assert not result.failed


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600, kernel_name="python3")
    assert any("image/png" in out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", []))
