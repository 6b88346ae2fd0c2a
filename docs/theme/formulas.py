"""Turn formulas into MathML, which a browser draws with no script and no web font."""

import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.formulas")


def on_config(config):
    for extension, key, form in [
        ("pymdownx.superfences", "custom_fences", block),
        ("pymdownx.inlinehilite", "custom_inline", inline),
    ]:
        options = config.mdx_configs.setdefault(extension, {})
        options[key] = [{"name": "math", "class": "formula", "format": form}]


def block(latex, *_, **__):
    """Return a formula whose lines are set one by one, so that a narrow page can wrap them."""
    lines = latex.strip().splitlines()
    if any(count(line, r"{|\\left|\\begin") != count(line, r"}|\\right|\\end") for line in lines):
        lines = [latex]
    parts = "".join(mathml(line, "block") for line in lines)
    return f'<div class="formula">{parts}</div>'


def count(latex, pattern):
    return len(re.findall(pattern, latex))


def inline(latex, *_):
    return mathml(latex, "inline")


def mathml(latex, display):
    try:
        text = convert(latex, display=display)
    except Exception as error:  # The Markdown extensions would swallow it.
        log.warning("The formula %s is malformed: %r", latex, error)
        return ""
    text = re.sub(r">\\([{}])<", r">\1<", text)  # The converter keeps the backslash of \Big\{.
    text = re.sub(r"<mo(?=[^>]*>&#x0007C;)", '<mo lspace="0" rspace="0"', text)  # for |x|
    if unknown := re.findall(r"\\[^<]*", text):
        log.warning("The formula %s has unknown commands: %s", latex, ", ".join(unknown))
    return text
