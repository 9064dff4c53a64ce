"""The project's own promises: its layers, its lazy imports, and docs that run."""

import ast
import doctest
import graphlib
import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import refresh
from click.testing import CliRunner

import lvgp_bayes as lv
from lvgp_bayes.cli import main

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "lvgp_bayes"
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
        and re.match("_(?!replace$|asdict$)[a-z]", node.attr)  # A named tuple's methods only look private.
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


def test_the_reference_lists_every_public_name():
    listed = re.findall(r":: lvgp_bayes\.(\w+)\n", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(lv.__all__)


def test_the_readme_links_to_at_most_a_dozen_pages_and_they_exist():
    # The site's build checks the other pages' links, but it leaves the README out.
    targets = set(re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text("utf-8")))
    assert not [target for target in targets if not (ROOT / target).exists()]
    assert 0 < len([target for target in targets if not target.endswith(".png")]) <= 12


def test_a_page_shows_every_image():
    text = "".join(page.read_text("utf-8") for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    shown = set(re.findall(r"images/([\w-]+\.png)\)", text))
    assert shown == {image.name for image in (ROOT / "docs" / "images").iterdir()}


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """An empty folder, in which the small fits of the examples may warn."""
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", lv.FitWarning)
    warnings.simplefilter("ignore", lv.DataWarning)


@pytest.mark.usefixtures("reader")
def test_a_page_gets_the_output_of_its_code(tmp_path):
    def page(*shown):
        blocks = [
            "```python\nimport warnings\nfrom pathlib import Path\nimport lvgp_bayes as lv\nprint(6)\n6 * 7\n```",
            "```py\nnot_run()\n```",
            "```toml\n# a.toml\nb = 1\n```",
            "```python\nwarnings.warn('Mind.', lv.DataWarning)\nprint(Path('a.toml').read_text())\n```",
            "```sh\npip install nothing\nlvgp --version\n```",
        ]
        outputs = ["" if text is None else f"\n```text\n{text}```\n" for text in shown]
        return "".join(f"Words.\n\n{block}\n{output}" for block, output in zip(blocks, outputs, strict=True))

    path = tmp_path / "page.md"
    path.write_text(page("stale\n", "kept\n", None, "1\n2\n…\n", ""), "utf-8")
    refresh.refresh(path)
    version = CliRunner().invoke(main, ["--version"], prog_name="lvgp").stdout
    assert path.read_text("utf-8") == page("6\n42\n", "kept\n", None, "DataWarning: Mind.\n# a.toml\n…\n", version)

    path.write_text("```sh\nlvgp predict absent.nc oats.csv\n```\n")
    with pytest.raises(RuntimeError, match="absent"):
        refresh.refresh(path)


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("path", refresh.sources(), ids=lambda path: path.stem)
def test_the_code_in_the_docs_runs(path):
    def prose(text):
        if path.suffix == ".ipynb":
            return [(cell["source"], bool(cell.get("outputs"))) for cell in json.loads(text)["cells"]]
        return re.sub(r"(?ms)^```text\n.+?^```$", "", text)

    # The digits of an output differ between machines, but each one that is shown must still appear.
    assert prose(refresh.run(path)) == prose(path.read_text("utf-8"))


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


def test_no_modules_import_each_other():
    imports = {}
    for path in PACKAGE.rglob("*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = {
            name for node in nodes for alias in node.names for name in (node.module, f"{node.module}.{alias.name}")
        }
        imports[".".join(path.relative_to(ROOT).with_suffix("").parts)] = names
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > len(imports)


def test_only_the_likelihoods_know_which_transform_or_family_a_fit_has():
    kinds = r"\b(Family|Power|Log|Limited|Poisson|NegativeBinomial|Binomial|Bernoulli|StudentT)\b"
    outside = [path for path in PACKAGE.rglob("*.py") if "likelihoods" not in path.parts]
    assert not [path for path in outside if re.search(rf"(isinstance|issubclass)\(.*{kinds}", path.read_text("utf-8"))]
