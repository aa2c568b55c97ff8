"""Write `report.html`. It needs no server and no network, only the pictures in the folders beside it."""

import base64
import hashlib
import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import jinja2

from avhrr_restore import __version__
from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.catalogs.run_products.history import HISTORY_FOLDER, stored_runs
from avhrr_restore.catalogs.run_products.report import wording
from avhrr_restore.catalogs.run_products.report.map_files import MapFiles
from avhrr_restore.catalogs.run_products.report.record_view import RecordView
from avhrr_restore.catalogs.run_products.report.scene_view import SceneView, scene_legends
from avhrr_restore.catalogs.run_products.report.season_view import SeasonView
from avhrr_restore.catalogs.run_products.summary import SUMMARY_NAME, RunSummary, read_summary
from avhrr_restore.catalogs.scene_products.scene_record import stored_scenes
from avhrr_restore.catalogs.season_products.season_record import stored_seasons
from avhrr_restore.catalogs.seasons import season_bounds, season_of

REPORT_NAME = "report.html"

_MOST_RUNS = 100

logger = logging.getLogger(__name__)


def write_report(out: Path) -> Path:
    """Report on every stored scene and season, on the latest run if it has a summary, and on those before."""
    out = Path(out)
    scenes, by_season, step_seconds = [], defaultdict(list), Counter[str]()
    for folder, record in stored_scenes(out):
        scenes.append(SceneView.of(folder.relative_to(out), record))
        by_season[season_of(record.info.start)].append(scenes[-1])
        step_seconds.update(record.step_seconds)
    summary, map_files = _summary(out), MapFiles(out)
    records = {record.name: record for _, record in stored_seasons(out)}
    outcomes = {season.name: season for season in summary.seasons} if summary else {}
    seasons = [
        SeasonView(name, by_season[name], records.get(name), outcomes.get(name), map_files)
        for name in sorted({*by_season, *records}, key=season_bounds)
    ]
    shown_season = _season_just_run(seasons, summary)
    earlier = [run for run in reversed(stored_runs(out)) if not summary or run.started != summary.started]
    script, style = (_template_text(name) for name in ("report.js", "report.css"))
    page = _environment().get_template("report.html")
    html = page.render(
        version=__version__,
        summary=summary,
        cube=RecordView.of(out),
        scenes=sorted(scenes, key=lambda scene: scene.start),
        seasons=seasons,
        shown_season=shown_season,
        shown_scene=_scene_to_show(scenes, shown_season, summary),
        earlier_runs=earlier[:_MOST_RUNS],
        unlisted_runs=len(earlier[_MOST_RUNS:]),
        history_folder=HISTORY_FOLDER,
        has_file=lambda name: (out / name).is_file(),
        step_seconds=step_seconds.most_common(),
        legends=scene_legends(),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=style,
    )
    with atomic_file(out / REPORT_NAME) as draft:
        draft.write_text(html, encoding="utf-8", errors="backslashreplace")
    map_files.remove_unused()
    return out / REPORT_NAME


def _season_just_run(seasons: Sequence[SeasonView], summary: RunSummary | None) -> SeasonView | None:
    """That in which the run restored most scenes; else one that it made anew, or at least selected."""
    starts = [(one.status, one.start) for one in summary.scenes if one.start] if summary else []
    restored = Counter(season_of(start) for status, start in starts if status == "done")
    selected = Counter(season_of(start) for status, start in starts if status != "skipped")

    def claim(season: SeasonView) -> tuple[int, ...]:
        made = season.outcome is not None and season.outcome.status == "done"
        return (
            restored[season.name],
            selected[season.name] > 0,
            made,
            bool(season.outcome),
            season.scene_count,
        )

    return max(reversed(seasons), key=claim, default=None)


def _scene_to_show(
    scenes: Sequence[SceneView], season: SeasonView | None, summary: RunSummary | None
) -> SceneView | None:
    """The most restored of the run's scenes in that season, or else of all."""
    selected = {one.scene_id for one in summary.scenes if one.status != "skipped"} if summary else set()
    own = [scene for scene in season.scenes if scene.row["id"] in selected] if season else []
    return max(own or scenes, key=lambda scene: scene.sky_pixels["veiled"], default=None)


def _summary(out: Path) -> RunSummary | None:
    try:
        return read_summary(out)
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        logger.warning("%s cannot be read, so the report leaves out the latest run", out / SUMMARY_NAME)
        return None


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_template_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= wording.FILTERS
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _template_text(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text(encoding="utf-8")
