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
    return f'<div class="formula">{mathml(latex, "block")}</div>'


def inline(latex, *_):
    return mathml(latex, "inline")


def mathml(latex, display):
    try:
        text = convert(latex, display=display)
    except Exception as error:  # The Markdown extensions would swallow it.
        log.warning("The formula %s is malformed: %r", latex, error)
        return ""
    if unknown := re.findall(r"\\[a-zA-Z]+", text):
        log.warning("The formula %s has unknown commands: %s", latex, ", ".join(unknown))
    return text
