"""Replace each item of the lists in reference.md by the docstrings of the names in it."""

import re

ITEM = re.compile(r"^- `(mqop\.[\w.]+)`(.*)$", re.MULTILINE)


def on_page_markdown(markdown, page, **_):
    return ITEM.sub(entry, markdown) if page.file.src_uri == "docs/reference.md" else markdown


def on_page_content(html, **_):
    """Drop the dash after a parameter that needs no description."""
    return re.sub(r'–\s*<div class="doc-md-description">\s*</div>', "", html)


def entry(item):
    members = ", ".join(re.findall(r"`(\w+)`", item[2]))
    return f"::: {item[1]}\n    options:\n      members: [{members}]\n"
