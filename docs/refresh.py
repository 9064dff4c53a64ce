"""Run the code in the docs, and write its outputs and figures back: `python docs/refresh.py [PAGE ...]`.

contributing.md says how to write a page for it. The tests run the same code, and write nothing.
"""

import ast
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
import time
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd

import lvgp_bayes as lv
from lvgp_bayes.cli import main

ROOT = Path(__file__).resolve().parents[1]
WIDTH, CUT = 110, "…"
BLOCK = re.compile(r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S)


def sources():
    """The pages and notebooks that have code to run."""
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    pages = [page for page in pages if re.search("(?m)^(```python$|lvgp )", page.read_text("utf-8"))]
    return pages + sorted((ROOT / "notebooks").glob("*.ipynb"))


def wrapped(warning):
    return textwrap.fill(warning, WIDTH, subsequent_indent="  ", break_on_hyphens=False) + "\n"


def run_python(code, names, filename):
    """What a block prints, with our warnings where they arise, and then its last value, as a notebook shows it."""
    body = ast.parse(code, filename).body
    last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None, lineno=1, col_offset=0)
    wide = pd.option_context("display.width", WIDTH + 10, "display.max_columns", None)
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(), wide:
        for category in (lv.DataWarning, lv.FitWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = lambda message, kind, *_: printed.write(wrapped(f"{kind.__name__}: {message}"))
        exec(compile(ast.Module(body, []), filename, "exec"), names)
        if (value := eval(compile(ast.Expression(last), filename, "eval"), names)) is not None:
            print(repr(value))
    return printed.getvalue()


class Terminal(io.StringIO):
    """Commands align their tables for a terminal, and write CSV to anything else."""

    def isatty(self):
        return True


def run_commands(code):
    """What a block's `lvgp` lines print. Its other lines install and test, as `.ci/run` does."""
    printed = ""
    for line in re.findall("(?m)^lvgp .*", code.replace("\\\n", " ")):
        with redirect_stdout(Terminal()) as results, redirect_stderr(io.StringIO()) as notes:
            try:
                main(shlex.split(line, comments=True)[1:], prog_name="lvgp")
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(f"{line}\n{notes.getvalue()}") from stop
        printed += "".join(map(wrapped, re.findall("Warning: .*", notes.getvalue()))) + results.getvalue()
    return printed


def run_page(page):
    """The page's text with today's outputs. Its code writes to the current folder."""
    names = {}

    def run(block):
        language, code, shown = block.groups()
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        if language not in ("python", "sh"):
            return block[0]
        printed = run_python(code, names, page.name) if language == "python" else run_commands(code)
        if shown is None:
            return block[0]
        lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
        if not lines:
            raise RuntimeError(f"{page.name} shows an output for a block that prints nothing:\n{code}")
        if shown.endswith(f"{CUT}\n") and len(lines) >= shown.count("\n"):
            lines[shown.count("\n") - 1 :] = [CUT]
        return f"```{language}\n{code}```\n\n```text\n" + "\n".join(lines) + "\n```\n"

    for name in ("oats", "suzuki"):
        lv.write_table(lv.example(name), f"{name}.csv")
    return BLOCK.sub(run, page.read_text("utf-8"))


def run_notebook(path):
    """The notebook's text with today's outputs, less progress bars and the paths in warnings."""
    import nbclient
    import nbformat

    notebook, environment = nbformat.read(path, as_version=4), dict(os.environ)
    environment.pop("MPLBACKEND", None)
    client = nbclient.NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    client.execute(cwd=os.getcwd(), env=environment)
    for cell in notebook.cells:
        for output in [output for output in cell.get("outputs", []) if output.get("name") == "stderr"]:
            output.text = "".join(map(wrapped, re.findall(r"\w+Warning: .*", output.text)))
            if not output.text:
                cell.outputs.remove(output)
    return nbformat.writes(notebook) + "\n"


def run(path):
    return run_notebook(path) if path.suffix == ".ipynb" else run_page(path)


def refresh(path):
    import matplotlib.pyplot as plt

    with tempfile.TemporaryDirectory() as folder, chdir(folder), plt.rc_context({"savefig.dpi": 120}):
        text = run(path)
        for image in re.findall(r"!\[[^]]*\]\(([\w./-]+\.png)\)", text):
            if Path(Path(image).name).exists():
                shutil.copy(Path(image).name, path.parent / image)
    plt.close("all")
    path.write_text(text, "utf-8")


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sources():
        start = time.process_time()
        refresh(path)
        print(f"{path.name}: {time.process_time() - start:.1f} CPU seconds in this process", flush=True)
