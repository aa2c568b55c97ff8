"""The `demo` command: two synthetic years of a small region, from Level 1b to a place's series."""

import math
import shlex
from calendar import month_abbr
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from avhrr_restore.catalogs.cube.places import series_of
from avhrr_restore.catalogs.cube.plot import write_plot
from avhrr_restore.catalogs.cube.series import Series
from avhrr_restore.catalogs.files.locks import locked_output
from avhrr_restore.catalogs.synthetic import demo_record
from avhrr_restore.flows.cli.frame import complain, say
from avhrr_restore.flows.cli.launch import launch
from avhrr_restore.flows.settings.request import make_request
from avhrr_restore.restoration.record.filling import Filling

_PLOT_NAME = "series.png"


def run_demo(parameters: dict[str, Any]) -> bool:
    """Write the passes under the output folder, restore them and print the results. True if all went well."""
    archive = Path(parameters["out"], "archive")
    parameters = {**parameters, "archive": str(archive), "region": demo_record.REGION}
    request = make_request(**parameters)
    has_cube = request.cube_plan().wanted
    say(f"Writing two years of synthetic Level 1b files to {archive}")
    with locked_output(request.out, request.settings.run.lock_wait_s):
        truths = demo_record.write_archive(archive, demo_record.overpasses())
    succeeded = launch(parameters).succeeded()
    if scores := demo_record.score_products(truths, request.out):
        for line in _score_lines(scores):
            say(line)
    elif not request.settings.cube.drop_scenes:
        complain("no pixel was restored")
        return False
    if succeeded and has_cube:
        _show_series(request.out)
    return succeeded


def _score_lines(scores: Sequence[demo_record.ChannelScore]) -> Iterator[str]:
    yield ""
    yield "RMS error of the restored pixels against the simulated ground:"
    yield f"{'channel':8s}{'pixels':>9s}{'before':>9s}{'after':>9s}"
    for score in scores:
        errors = f"{score.error_before:9.2f}{score.error_after:9.2f}"
        yield f"{score.channel:8s}{score.pixels:9d}{errors} {score.unit}"


def _show_series(out: Path) -> None:
    series = series_of(out, demo_record.PLACE, None, "--")
    write_plot(series, out / _PLOT_NAME)
    for line in (
        "",
        f"NDVI in the middle of each month at {series.place}; * is a filled gap:",
        *_month_lines(series),
    ):
        say(line)
    say(f"Plot:    {out / _PLOT_NAME}")
    say(f"As CSV:  avhrr-restore series {shlex.quote(str(out))} --at {series.place}")


def _month_lines(series: Series) -> Iterator[str]:
    years: dict[int, list[str]] = defaultdict(lambda: [""] * 12)
    for period, ndvi, flag in zip(
        series.periods, *(series.columns[f"ndvi_filled{end}"] for end in ("", "_flag")), strict=True
    ):
        if period.start <= period.start.replace(day=15) < period.end:
            text = "- " if math.isnan(ndvi) else f"{ndvi:.2f}{'*' if flag == Filling.FILLED else ' '}"
            years[period.start.year][period.start.month - 1] = text
    yield "    " + "".join(f"{name:>5s} " for name in month_abbr[1:])
    for year, months in years.items():
        yield f"{year}" + "".join(f"{text:>6s}" for text in months)
