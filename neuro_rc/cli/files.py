"""The subcommand that looks at users' files."""

from typing import Annotated

from typer import Argument

from neuro_rc.cli import options as o


def inspect(
    path: Annotated[str, Argument(metavar="PATH", help="A file or a folder.")],
    lead: o.Lead = None,
    fs: o.Fs = None,
    labels: o.Labels = None,
    layout: o.Layout = None,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
) -> None:
    """Say how a file or a folder is read, and which option overrides each guess."""
    import neuro_rc
    from neuro_rc.data.layout.findings import OVERRIDES
    from neuro_rc.report.terminal import show

    settings = o.configured(config, assignments, layout=layout, lead=lead, fs=fs, labels=labels)
    findings = neuro_rc.inspect_data(path, config=settings)
    width = max(map(len, findings)) + 1
    options = {topic: f"  [{option}]" for topic, option in OVERRIDES.items() if option}
    show(
        [
            f"{topic + ':':{width}} {text}{options.get(topic, '')}"
            for topic, text in findings.items()
        ]
    )
