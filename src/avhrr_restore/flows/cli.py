"""The `avhrr-restore` command. Each subcommand imports what it needs itself, so that help is instant."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from avhrr_restore import __version__
from avhrr_restore.flows import options
from avhrr_restore.flows.command_frame import EXIT_FAILED, command_frame
from avhrr_restore.flows.lines import complain, printable, say

SEASONAL_CRON = "0 3 5 3,6,9,12 *"

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"avhrr-restore {__version__}")
        sys.exit()


@app.callback()
def overview(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Restore the ground under haze and thin cloud in the AVHRR archive.

    Exit status: 0 all done, 1 some scene failed or none was found, 2 wrong call or settings.
    """


@app.command()
def demo(
    out: options.Out = Path("demo-output"),
    config: options.Config = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    two_pass: options.TwoPass = False,
    force: options.Force = False,
    verbose: options.Verbose = False,
) -> None:
    """Restore a small synthetic season, and score the result."""
    parameters = _flow_parameters(locals())
    with command_frame(verbose):
        from avhrr_restore.flows.demo import run_demo

        _exit(run_demo(parameters))


@app.command()
def scene(
    file: Annotated[str, Argument(metavar="FILE", help="A file or URL that holds one scene.")],
    out: options.Out,
    config: options.Config = None,
    overrides: options.Overrides = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Threads. Default: one a core.")] = None,
    start: options.Start = None,
    end: options.End = None,
    season: options.Season = None,
    bbox: options.Bbox = None,
    reference: options.Reference = None,
    tle: options.Tle = None,
    force: options.Force = False,
    verbose: options.Verbose = False,
) -> None:
    """Restore one scene, without Prefect or a cluster."""
    parameters = _flow_parameters(locals(), but="file")
    with command_frame(verbose):
        from avhrr_restore.flows.request import make_request
        from avhrr_restore.flows.single_scene import restore_single_scene

        outcome = restore_single_scene(make_request(file, **parameters))
        for warning in outcome.warnings:
            complain(warning, kind="warning")
        say(f"{outcome.status}: {out / str(outcome.folder)} ({outcome.seconds:.1f} s)")


@app.command()
def run(
    inputs: options.Inputs,
    out: options.Out,
    config: options.Config = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    start: options.Start = None,
    end: options.End = None,
    season: options.Season = None,
    bbox: options.Bbox = None,
    reference: options.Reference = None,
    tle: options.Tle = None,
    two_pass: options.TwoPass = False,
    force: options.Force = False,
    verbose: options.Verbose = False,
) -> None:
    """Restore many scenes; make composites, catalogue and report.

    Starts a Prefect server and a local Dask cluster, unless PREFECT_API_URL or --scheduler name running
    ones. Scenes whose products are up to date are not redone.
    """
    parameters = _flow_parameters(locals(), but="inputs")
    with command_frame(verbose):
        from avhrr_restore.flows.launch import launch

        _exit(launch({"archive": inputs, **parameters}).succeeded())


@app.command()
def inspect(
    inputs: options.Inputs,
    config: options.Config = None,
    overrides: options.Overrides = None,
    start: options.Start = None,
    end: options.End = None,
    season: options.Season = None,
    bbox: options.Bbox = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """List what an archive holds, and what a run would skip."""
    with command_frame(verbose):
        from avhrr_restore.catalogs.selection import parse_selection
        from avhrr_restore.catalogs.survey import survey_inputs
        from avhrr_restore.flows.inventory import inventory_json, inventory_lines
        from avhrr_restore.flows.settings_loading import load_settings

        reading = load_settings(config, overrides or ()).reading
        survey = survey_inputs(inputs, parse_selection(start, end, season, bbox), reading)
        print(inventory_json(survey) if as_json else "\n".join(map(printable, inventory_lines(survey))))
        _exit(bool(survey.scenes) and all(outcome.status != "failed" for outcome in survey.left_out))


@app.command()
def serve(
    archive: Annotated[
        list[str] | None, Option(metavar="INPUT", help="What runs read by default. May be repeated.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where runs write by default.")] = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    bbox: options.Bbox = None,
    reference: options.Reference = None,
    tle: options.Tle = None,
    two_pass: options.TwoPass = False,
    cron: Annotated[
        str, Option(metavar="FIELDS", help="When to take the season just ended, in UTC.")
    ] = SEASONAL_CRON,
    port: Annotated[
        int,
        Option(min=0, max=65535, metavar="N", help="Port of the Prefect server, if one has to be started."),
    ] = 4200,
) -> None:
    """Serve the Prefect deployment reprocess-season/seasonal.

    The options become the deployment's default parameters. With --archive and --out its schedule is active.
    """
    parameters = _flow_parameters(locals(), but="cron port")
    with command_frame(verbose=False, service=True):
        from avhrr_restore.flows.launch import launch_serving

        launch_serving(parameters, cron, port)


@app.command()
def export(
    product: Annotated[Path, Argument(metavar="PRODUCT", help="A scene's NetCDF file, or its folder.")],
    out: Annotated[Path, Option(metavar="FILE", help="The GeoTIFF to write.")],
    variable: Annotated[
        list[str] | None, Option(metavar="NAME", help="A variable to export. May be repeated.")
    ] = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    verbose: options.Verbose = False,
) -> None:
    """Put one product on a map grid, as a Cloud Optimized GeoTIFF.

    The settings grid.crs, grid.resolution and grid.bounds name the grid.
    """
    with command_frame(verbose):
        from avhrr_restore.catalogs.maps.export import export_product
        from avhrr_restore.flows.settings_loading import load_settings

        say(str(export_product(product, out, load_settings(config, overrides or ()).grid, variable or ())))


@app.command()
def score_fires(
    detections: Annotated[
        list[Path], Argument(metavar="DETECTIONS...", help="Fire tables, ours or FIRMS's, or output folders.")
    ],
    records: Annotated[Path, Option(metavar="FILE", help="A table of fires recorded on the ground.")],
    radius_km: Annotated[
        float | None, Option(metavar="KM", help="Largest gap between a pixel and its fire.")
    ] = None,
    days_before: Annotated[
        float | None, Option(metavar="DAYS", help="How long before a fire was found it may be detected.")
    ] = None,
    days_after: Annotated[
        float | None, Option(metavar="DAYS", help="How long a fire with no recorded end burns.")
    ] = None,
    utc_offset_hours: Annotated[
        float | None, Option("--utc-offset", metavar="HOURS", help="Time zone of the records.")
    ] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy", help="How to read 01/02/2001.")] = None,
    decimal: Annotated[str | None, Option(metavar="point|comma", help="The records' decimal mark.")] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The records' code page, such as cp1251.")
    ] = None,
    area_unit: Annotated[
        str | None, Option(metavar="ha|km2|m2|acres", help="Unit of the recorded areas.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=HEADING", help="Which column is latitude, longitude, found, time, area or out."),
    ] = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Score detected fires against records from the ground."""
    given = dict(locals())
    with command_frame(verbose):
        from avhrr_restore.flows.fire_scoring import score_text

        print(score_text(detections, records, column or [], given, as_json))


def _flow_parameters(arguments: dict[str, Any], but: str = "") -> dict[str, Any]:
    """The options that were given, as the flow takes them. They bear the names of its parameters."""
    return {
        name: str(value.expanduser().absolute()) if isinstance(value, Path) else value
        for name, value in arguments.items()
        if value and name not in ("verbose", *but.split())
    }


def _exit(succeeded: bool) -> None:
    sys.exit(0 if succeeded else EXIT_FAILED)


def main() -> None:
    """Run the command line."""
    app(prog_name="avhrr-restore")
