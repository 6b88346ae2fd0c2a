"""Make Griffe read the public docstrings as numpydoc does, and link the names in them."""

import re

import griffe

NEVER_CONSTRUCTED = ("Domain", "Solution", "SolverResult")  # by users, so they show no signature
SECTIONS = {
    "Attributes": griffe.DocstringAttribute,
    "Parameters": griffe.DocstringParameter,
    "Returns": griffe.DocstringReturn,
}


class Numpydoc(griffe.Extension):
    def on_package(self, *, pkg, **_):
        names = {name for name in pkg.imports if name[0] != "_" and name != "plot"}
        names |= {f"plot.{name}" for name in pkg["plot"].exports}
        for name in names:
            target = pkg[name].final_target
            for part in [target, *target.members.values()]:
                if not part.is_alias and part.docstring:
                    mend(part.docstring, names - {name})
        for name in NEVER_CONSTRUCTED:
            pkg[name].final_target.del_member("__init__")


def mend(docstring, names):
    def link(match):
        name = match[1].removeprefix("mqop.")
        return f"[{match[0]}][mqop.{name}]" if name in names else match[0]

    text = re.sub(r"(?<!`)`([\w.]+)`(?!`)", link, docstring.value).replace("::\n", ":\n")
    docstring.value = text
    for section in docstring.parsed:
        if (title := section.kind.value.title()) in SECTIONS:
            section.value = list(items(text, title))
        elif title in ("Raises", "Warns"):
            for item in section.value:
                item.annotation = str(item.annotation)  # or its tooltip shows a private path


def items(text, title):
    """Yield a section's items as they are written.

    Griffe repeats a description for each of the names that share it, takes the first of several
    choices for the default, and takes a type that is returned for a name.
    """
    body = re.search(rf"{title}\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", text, re.DOTALL)[1]
    for item in re.split(r"\n(?=\S)", body):
        head, _, description = item.partition("\n")
        name, _, annotation = re.sub(r"\[`(.+?)`\]\[.+?\]", r"\1", head).partition(" : ")
        if title == "Returns" and not annotation:
            name, annotation = "", name
        yield SECTIONS[title](
            name,
            description=re.sub(r"^    ", "", description, flags=re.MULTILINE),
            annotation=annotation.replace("`", "") or None,
        )
