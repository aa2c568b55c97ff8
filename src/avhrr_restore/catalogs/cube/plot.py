"""A series as a picture: NDVI with its filled gaps, surface temperature, and fires."""

from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from avhrr_restore.catalogs.cube.series import Series
from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.errors import SettingsError
from avhrr_restore.restoration.record.times_of_day import hours_of

FORMATS = ("png", "svg", "pdf")

_GREEN, _AMBER = "#2e7d50", "#e09a1c"
_TEMPERATURE_COLOURS = {"day": "#c8452d", "morning": "#e09a1c", "evening": "#8a5bb0", "night": "#2f6cb3"}
_SIGMAS = 1.96


def write_plot(series: Series, path: Path) -> None:
    """In the format that the name ends in."""
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise SettingsError(f"--plot {path}: the name must end in {', '.join(f'.{one}' for one in FORMATS)}")
    with atomic_file(path) as draft:
        figure(series).savefig(draft, format=kind, dpi=130)


def figure(series: Series) -> Figure:
    """Lines break where the cube lacks a season. Bands and bars are 95 % intervals."""
    drawing = Figure(figsize=(11, 6.2), layout="constrained")
    greenness, warmth, fires = drawing.subplots(3, sharex=True, height_ratios=(4, 4, 1.3))
    spans = dates.date2num([(period.start, period.end) for period in series.periods])
    breaks = np.flatnonzero(spans[1:, 0] > spans[:-1, 1]) + 1
    days = np.insert(spans.mean(axis=1), breaks, spans[breaks, 0])
    columns = {name: np.insert(values, breaks, np.nan) for name, values in series.columns.items()}
    size = float(np.clip(400 / (spans[-1, 1] - spans[0, 0]) * 6, 1.2, 4))

    def interval(name: str) -> np.ndarray:
        return columns[name] + np.outer([-_SIGMAS, _SIGMAS], columns[f"{name}_uncertainty"])

    greenness.fill_between(
        days, *np.clip(interval("ndvi_filled"), -1, 1), color=_GREEN, alpha=0.18, linewidth=0
    )
    greenness.plot(days, columns["ndvi_filled"], color=_GREEN, linewidth=1)
    observed = np.isfinite(columns["ndvi"])
    for shown, colour, label in ((observed, _GREEN, "seen"), (~observed, _AMBER, "filled")):
        greenness.plot(
            days[shown], columns["ndvi_filled"][shown], "o", color=colour, markersize=size, label=label
        )
    for time, colour in _TEMPERATURE_COLOURS.items():
        if np.isfinite(columns[name := f"surface_temperature_{time}"]).any():
            warmth.vlines(days, *interval(name), color=colour, alpha=0.3, linewidth=size / 2)
            label = f"{time}, {hours_of(time)}"
            warmth.plot(days, columns[name], "o-", color=colour, linewidth=0.7, markersize=size, label=label)
    fires.bar(
        spans[:, 0], series.columns["fire_count"], spans[:, 1] - spans[:, 0], align="edge", color="#c8452d"
    )
    fires.set_ylim(0, max(np.max(series.columns["fire_count"]), 1) * 1.05)
    fires.yaxis.set_major_locator(MaxNLocator(2, integer=True))
    fires.xaxis.set_major_locator(locator := dates.AutoDateLocator())
    fires.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    fires.set_xlim(spans[0, 0], spans[-1, 1])
    for axes, label in ((greenness, "NDVI"), (warmth, "Surface temperature, K"), (fires, "Fire pixels")):
        axes.set_ylabel(label)
        axes.grid(axis="y", color="0.9")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, frameon=False)
    greenness.set_title(f"{series.place}, with 95 % intervals", loc="left")
    return drawing
