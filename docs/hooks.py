"""Fills the API reference with every name in the three packages' `__all__`, for MkDocs."""

from importlib import import_module

_PACKAGES = ("neuro_rc", "transfer", "hw_profiles")
_MARK = "<!-- public names -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    if _MARK not in markdown:
        return markdown
    lines, seen = [], set()
    for package in map(import_module, _PACKAGES):
        lines.append(f"## {package.__name__}")
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(package, name)
            if thing not in seen:
                lines.append(f"::: {thing.__module__}.{name}")
            seen.add(thing)
    return markdown.replace(_MARK, "\n\n".join(lines))
