"""For MkDocs: adds the docstring of each name that a page of the API reference lists."""

import re
from importlib import import_module

_PACKAGES = ("neuro_rc", "transfer", "hw_profiles")


def listed_names(markdown: str) -> list[str]:
    return re.findall(r"`(\w+)`", markdown.partition("\nOn this page: ")[2])


def _path_of(name: str) -> str:
    package = next(own for own in map(import_module, _PACKAGES) if name in own.__all__)
    return f"{getattr(package, name).__module__}.{name}"


def on_page_markdown(markdown: str, **_: object) -> str:
    return "\n\n".join([markdown, *(f"::: {_path_of(name)}" for name in listed_names(markdown))])
