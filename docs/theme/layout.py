"""Lay the site out as the checkout is, so that a relative link works in both.

The README is the home page. Any other file or folder that a page links to gets a page of its own.
"""

import json
import posixpath
import re
from pathlib import Path
from urllib.parse import unquote

from mkdocs.structure.files import File, Files, InclusionLevel
from pymdownx.slugs import slugify

TOP = Path(__file__).parents[2]
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)")
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".yml": "yaml", ".json": "json"}
LONGEST_LISTING = 50_000  # characters; a longer file, such as a mesh, is offered as it is


class Listing(File):
    """A page that shows a file or a folder of the checkout, under that one's own path."""

    def __init__(self, path, text, config):
        super().__init__(path, None, config.site_dir, False, dest_uri=f"{path}.html")
        self.content_string = f"---\nsearch:\n  exclude: true\n---\n{text}"
        self.inclusion = InclusionLevel.NOT_IN_NAV

    def is_documentation_page(self):
        return True


def on_config(config):
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")  # the anchors of code hosts


def on_files(files, config):
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    waiting = ["README.md"]
    for file in files:
        if file.src_dir == config.docs_dir and file.inclusion.is_included():
            waiting.append(f"docs/{file.src_uri}")
    waiting += re.findall(r"'([^']+\.md)'", str(config.nav))
    while waiting:
        path = waiting.pop()
        # MkDocs itself reports a link to what is missing.
        if path in site.src_uris or path.startswith("..") or not (TOP / path).exists():
            continue
        site.append(file := site_file(path, config))
        if file.is_documentation_page():
            for target in LINK.findall(file.content_string):
                waiting.append(
                    posixpath.normpath(Path(path).parent.joinpath(unquote(target)).as_posix())
                )
    return site


def site_file(path, config):
    source = TOP / path
    if source.is_dir():
        names = sorted(part.name for part in source.iterdir() if part.name[0] not in "._")
        links = "".join(f"- [{name}]({source.name}/{name})\n" for name in names)
        return Listing(path, f"# {path}/\n\n{links}", config)
    if source.suffix == ".ipynb":
        return Listing(path, notebook(path), config)
    text = source.read_text("utf-8", "replace")
    if source.suffix in (".md", ".css", ".svg") or "\0" in text or len(text) > LONGEST_LISTING:
        return File(path, str(TOP), config.site_dir, False)
    return Listing(
        path, f"# {path}\n\n{fenced(text, LANGUAGES.get(source.suffix, 'text'))}", config
    )


def fenced(text, language):
    return f"````{language}\n{''.join(text).rstrip()}\n````"


def notebook(path):
    """Return a notebook as Markdown, with the output that is stored in it."""
    parts = []
    for cell in json.loads((TOP / path).read_text("utf-8"))["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            text = re.sub(r"\$\$(.+?)\$\$", r"```math\n\1\n```", text, flags=re.DOTALL)
            parts.append(re.sub(r"\$(.+?)\$", r"`#!math \1`", text))
            continue
        parts.append(fenced(text, "python"))
        for output in cell.get("outputs", []):
            data = output.get("data") or {"text/plain": output["text"]}
            if picture := "".join(data.get("image/png", "")).replace("\n", ""):
                parts.append(f'<img alt="The output" src="data:image/png;base64,{picture}">')
            else:
                parts.append(fenced(data["text/plain"], "text"))
    return "\n\n".join([*parts, f"To run this notebook, open `{path}` in a checkout."])
