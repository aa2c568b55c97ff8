"""The options that several commands share."""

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
    list[str] | None,
    Option(
        metavar="NAME",
        help="Take a season: 1999-MAM, 2000-DJF (from December 1999), previous, a range such as "
        "1998-SON..2000-MAM, or MAM with --years. May be repeated.",
    ),
]
Years = Annotated[
    list[str] | None,
    Option("--years", metavar="YEARS", help="Take the seasons of these years: 1995-2000, or 1995,1998."),
]
Platform = Annotated[
    list[str] | None, Option(metavar="NAME", help="Take one satellite, such as NOAA-14. May be repeated.")
]
Index = Annotated[
    Path | None, Option(metavar="PATH", help="The archive's index: a file, or an output folder that has one.")
]
Bbox = Annotated[
    str | None,
    Option(metavar="W,S,E,N", help="Take scenes that touch this box. W > E crosses the date line."),
]
Region = Annotated[
    str | None,
    Option(metavar="W,S,E,N|FILE", help="Restore only this box, or the polygons of a GeoJSON file."),
]
Reference = Annotated[
    Path | None, Option(metavar="PATH", help="A clear image of the same ground, such as a composite.")
]
Tle = Annotated[Path | None, Option(metavar="PATH", help="A file or folder of two-line orbital elements.")]
Reanalysis = Annotated[
    str | None,
    Option(metavar="PATH", help="ERA5: a NetCDF file, a Zarr store or its URL, or a folder of them."),
]
CloudMask = Annotated[
    str | None,
    Option(metavar="PATH", help="Your own cloud mask: a NetCDF file, or a folder with each scene's."),
]
Calibration = Annotated[
    Path | None, Option(metavar="FILE", help="Your own coefficients, laid out as pygac's JSON.")
]
Force = Annotated[bool, Option("--force", help="Redo what is up to date.")]
TwoPass = Annotated[
    bool, Option("--two-pass", help="Restore twice, with clear composites of the first pass as references.")
]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show the libraries' logs, and tracebacks.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
