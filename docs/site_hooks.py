"""MkDocs hooks that add the notebooks, with their stored outputs, to the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter


def on_files(files, config):
    for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
        text, resources = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=text))
        for name, content in resources["outputs"].items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_markdown(markdown, **_):
    """Links are written for the repository, where the notebooks lie beside the docs."""
    markdown = re.sub(r"\]\((?:\.\./(notebooks/))?([\w-]+)\.ipynb", r"](\1\2.md", markdown)
    return markdown.replace("](../docs/", "](../")
