"""The `avhrr-restore` command. Each subcommand imports what it needs itself, so that help is instant."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from avhrr_restore import __version__
from avhrr_restore.catalogs.files.local_path import absolute_path, local_path
from avhrr_restore.catalogs.files.text import printable
from avhrr_restore.flows.cli.frame import EXIT_FAILED, command_frame, complain, prompt_exit, say
from avhrr_restore.flows.cli.options import (
    Bbox,
    Calibration,
    CloudMask,
    Config,
    End,
    Force,
    Index,
    Inputs,
    Json,
    Out,
    Overrides,
    Platform,
    Reanalysis,
    Reference,
    Region,
    Scheduler,
    Season,
    Start,
    Tle,
    TwoPass,
    Verbose,
    Workers,
    Years,
)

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
    out: Out = Path("demo-output"),
    config: Config = None,
    overrides: Overrides = None,
    workers: Workers = None,
    two_pass: TwoPass = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Restore two synthetic years of a small region, and show a place's series."""
    with command_frame(verbose):
        parameters = _flow_parameters(locals())
        from avhrr_restore.flows.cli.demo import run_demo

        _exit(run_demo(parameters))


@app.command()
def scene(
    file: Annotated[str, Argument(metavar="FILE", help="A file or URL that holds one scene.")],
    out: Out,
    config: Config = None,
    overrides: Overrides = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Cores to use. Default: all.")] = None,
    start: Start = None,
    end: End = None,
    season: Season = None,
    years: Years = None,
    platform: Platform = None,
    bbox: Bbox = None,
    region: Region = None,
    reference: Reference = None,
    tle: Tle = None,
    reanalysis: Reanalysis = None,
    cloud_mask: CloudMask = None,
    calibration: Calibration = None,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Restore one scene, without Prefect or a cluster."""
    with command_frame(verbose):
        parameters = _flow_parameters(locals(), but="file")
        from avhrr_restore.tasks.scene.forks import may_fork

        forking = may_fork()  # asked before a remote input starts its idle thread
        from avhrr_restore.flows.settings.request import make_request
        from avhrr_restore.flows.single_scene import restore_single_scene

        outcome = restore_single_scene(make_request(file, **parameters), forking)
        for warning in outcome.warnings:
            complain(warning, kind="warning")
        say(f"{outcome.status}: {out / str(outcome.folder)} ({outcome.seconds:.1f} s)")


@app.command()
def run(
    inputs: Inputs,
    out: Out,
    config: Config = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    start: Start = None,
    end: End = None,
    season: Season = None,
    years: Years = None,
    platform: Platform = None,
    bbox: Bbox = None,
    region: Region = None,
    reference: Reference = None,
    tle: Tle = None,
    reanalysis: Reanalysis = None,
    cloud_mask: CloudMask = None,
    calibration: Calibration = None,
    two_pass: TwoPass = False,
    index: Index = None,
    pending: Annotated[
        bool,
        Option("--pending", help="Take only seasons that have ended and are not done, as a schedule does."),
    ] = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Restore many scenes; make composites, cube, catalogue and report.

    Starts a Prefect server and a local Dask cluster, unless PREFECT_API_URL or --scheduler name running
    ones. Scenes whose products are up to date are not redone.
    """
    with command_frame(verbose):
        parameters = _flow_parameters(locals(), but="inputs")
        from avhrr_restore.flows.cli.launch import launch

        _exit(launch({"archive": inputs, **parameters}).succeeded())


@app.command()
def inspect(
    inputs: Inputs,
    config: Config = None,
    overrides: Overrides = None,
    start: Start = None,
    end: End = None,
    season: Season = None,
    years: Years = None,
    platform: Platform = None,
    bbox: Bbox = None,
    region: Region = None,
    tle: Tle = None,
    index: Index = None,
    coverage: Annotated[bool, Option("--coverage", help="Leave out the line for each input.")] = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """List what an archive holds, its gaps, and what a run would skip."""
    with command_frame(verbose):
        from avhrr_restore.catalogs.inputs.index import index_path
        from avhrr_restore.catalogs.inputs.read import check_reading
        from avhrr_restore.catalogs.inputs.selection import parse_selection
        from avhrr_restore.catalogs.inputs.survey import survey_inputs
        from avhrr_restore.flows.cli.inspect_output import inventory_json, inventory_lines
        from avhrr_restore.flows.settings.loading import load_settings
        from avhrr_restore.flows.settings.request import optional_region, selecting

        settings = load_settings(config, overrides or ())
        check_reading(settings.reading, elements := local_path(tle, "--tle") if tle else None)
        chosen = parse_selection(start, end, season, bbox, years=years, platform=platform)
        selection = selecting(chosen, optional_region(region))
        file = index_path(absolute_path(index, "--index") if index else settings.run.index, None, inputs)
        survey = survey_inputs(inputs, selection, settings.reading, tle=elements, index=file)
        if as_json:
            print(inventory_json(survey, selection, not coverage))
        else:
            print("\n".join(map(printable, inventory_lines(survey, selection, not coverage))))
        _exit(bool(survey.scenes) and all(outcome.status != "failed" for outcome in survey.left_out))


@app.command()
def series(
    out: Annotated[Path, Argument(metavar="OUT", help="An output folder that has a cube.")],
    at: Annotated[str | None, Option(metavar="LAT,LON", help="A place, in degrees.")] = None,
    region: Annotated[
        str | None, Option(metavar="W,S,E,N|FILE", help="A box, or a GeoJSON file. Default: the whole cube.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw it, as PNG, SVG or PDF.")] = None,
    verbose: Verbose = False,
) -> None:
    """Print the record of a place or an area from the cube, as CSV."""
    with command_frame(verbose):
        from avhrr_restore.catalogs.cube.places import series_of

        picture = local_path(plot, "--plot") if plot else None
        record = series_of(local_path(out, "OUT"), at, region, "--")
        if picture:
            from avhrr_restore.catalogs.cube.plot import write_plot

            write_plot(record, picture)
        record.write_csv(sys.stdout)


@app.command()
def serve(
    archive: Annotated[
        list[str] | None, Option(metavar="INPUT", help="What runs read by default. May be repeated.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where runs write by default.")] = None,
    config: Config = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    season: Season = None,
    years: Years = None,
    platform: Platform = None,
    bbox: Bbox = None,
    region: Region = None,
    reference: Reference = None,
    tle: Tle = None,
    reanalysis: Reanalysis = None,
    cloud_mask: CloudMask = None,
    calibration: Calibration = None,
    two_pass: TwoPass = False,
    index: Index = None,
    now: Annotated[bool, Option("--now", help="Start a run at once, ahead of the schedule.")] = False,
    cron: Annotated[
        str, Option(metavar="FIELDS", help="When to take the seasons that are not done, in UTC.")
    ] = SEASONAL_CRON,
    port: Annotated[
        int,
        Option(min=0, max=65535, metavar="N", help="Port of the Prefect server, if one has to be started."),
    ] = 4200,
) -> None:
    """Serve the Prefect deployment reprocess-season/seasonal.

    The options become the deployment's default parameters. With --archive and --out its schedule is active.
    """
    with command_frame(verbose=False, service=True):
        parameters = _flow_parameters(locals(), but="cron port now")
        from avhrr_restore.flows.cli.launch import launch_serving

        launch_serving(parameters, cron, port, now)


@app.command()
def export(
    product: Annotated[Path, Argument(metavar="PRODUCT", help="A scene's NetCDF file, or its folder.")],
    out: Annotated[Path, Option(metavar="FILE", help="The GeoTIFF to write.")],
    variable: Annotated[
        list[str] | None, Option(metavar="NAME", help="A variable to export. May be repeated.")
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    verbose: Verbose = False,
) -> None:
    """Put one product on a map grid, as a Cloud Optimized GeoTIFF.

    The settings grid.crs, grid.resolution and grid.bounds name the grid.
    """
    with command_frame(verbose):
        from avhrr_restore.catalogs.maps.export import export_product
        from avhrr_restore.flows.settings.loading import load_settings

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
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Score detected fires against records from the ground."""
    given = dict(locals())
    with command_frame(verbose):
        from avhrr_restore.flows.cli.score_output import score_text

        print(score_text(detections, records, column or [], given, as_json))


@app.command("compile")
def compile_ahead(verbose: Verbose = False) -> None:
    """Compile the inner loops for this processor now, rather than when they are first needed."""
    with command_frame(verbose):
        from avhrr_restore.tasks.compiling import compile_all

        say(f"{compile_all()} loops are compiled")


def _flow_parameters(arguments: dict[str, Any], but: str = "") -> dict[str, Any]:
    """The options that were given, as the flow takes them. They bear the names of its parameters."""
    return {
        name: str(local_path(value, _flag(name)).absolute()) if isinstance(value, Path) else value
        for name, value in arguments.items()
        if value and name not in ("verbose", *but.split())
    }


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _exit(succeeded: bool) -> None:
    sys.exit(0 if succeeded else EXIT_FAILED)


def main() -> None:
    """Run the command line."""
    app(prog_name="avhrr-restore")


def program() -> None:
    """The installed command. Unlike `main`, it must be all that its process does."""
    with prompt_exit():
        main()
