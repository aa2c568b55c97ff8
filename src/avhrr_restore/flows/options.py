"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Inputs = Annotated[list[str], Argument(metavar="INPUT...", help="Files, folders, globs or URLs.")]
Out = Annotated[Path, Option(metavar="DIR", help="The output folder.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="A TOML settings file.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="One setting. May be repeated.")
]
Workers = Annotated[
    int | None, Option(min=1, metavar="N", help="Single-threaded workers to start. Default: one a core.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this running Dask scheduler.")]
Start = Annotated[str | None, Option(metavar="TIME", help="Take scenes from this UTC date or time on.")]
End = Annotated[
    str | None, Option(metavar="TIME", help="Take scenes up to and including this UTC date or time.")
]
Season = Annotated[
    str | None,
    Option(metavar="NAME", help="Take one season: 1999-MAM, 2000-DJF (from December 1999), or previous."),
]
Bbox = Annotated[
    str | None,
    Option(metavar="W,S,E,N", help="Take scenes that touch this box. W > E crosses the date line."),
]
Reference = Annotated[
    Path | None, Option(metavar="PATH", help="A clear image of the same ground, such as a composite.")
]
Tle = Annotated[Path | None, Option(metavar="PATH", help="A file or folder of two-line orbital elements.")]
Force = Annotated[bool, Option("--force", help="Redo what is up to date.")]
TwoPass = Annotated[
    bool, Option("--two-pass", help="Restore twice, with clear composites of the first pass as references.")
]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show the libraries' logs, and tracebacks.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
