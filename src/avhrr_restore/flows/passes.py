"""The passes of a run over its scenes: one, or two of which the first makes the second's reference."""

import time
from collections.abc import Callable, Generator
from contextlib import closing

from avhrr_restore.catalogs.maps.season_record import reference_composite
from avhrr_restore.catalogs.run_summary import SceneOutcome
from avhrr_restore.catalogs.seasons import season_of
from avhrr_restore.catalogs.survey import FIRST_PASS_NAME, Candidate
from avhrr_restore.flows.run import Run
from avhrr_restore.flows.scene_queue import SceneQueue
from avhrr_restore.flows.scene_task import SceneWork
from avhrr_restore.flows.season_tasks import composite_seasons
from avhrr_restore.tasks.recipe import Recipe


def restore_scenes(run: Run, check_in: Callable[[], None]) -> None:
    """Make every scene's product, and enter the outcomes in the run's ledger."""
    recipes, missed = _first_pass(run, check_in) if run.request.two_pass else ({}, [])
    outcomes = _one_pass(
        run, "Scenes", lambda scene: recipes.get(_season(scene), run.request.recipe), check_in
    )
    with closing(outcomes):
        for outcome in outcomes:
            run.ledger.enter(outcome)
    made = {outcome.input for outcome in run.ledger.summary.scenes if outcome.folder}
    run.ledger.summary.problems += [
        f"first pass: {lost.explanation()}" for lost in missed if lost.input in made
    ]


def _first_pass(run: Run, check_in: Callable[[], None]) -> tuple[dict[str, Recipe], list[SceneOutcome]]:
    """The second pass's recipe for each season, and the scenes that its reference lacks.

    The first pass keeps its products, so that a rerun finds both passes unchanged.
    """
    asked, settings = run.request.recipe, run.request.settings
    first = Recipe(asked.out / FIRST_PASS_NAME, asked.settings, asked.reference, asked.tle)
    with closing(_one_pass(run, "First pass", lambda _: first, check_in)) as outcomes:
        missed = [outcome for outcome in outcomes if outcome.status == "failed"]
    run.listener.note("Compositing the first pass")
    whole_seasons = settings.seasons.model_copy(update={"composites": True, "periods": ()})
    for season in composite_seasons(run, first.out, whole_seasons):
        if season.status == "failed":
            run.ledger.summary.problems.append(f"first pass: season {season.name}: {season.reason}")
    references = {name: reference_composite(first.out, name) for name in set(map(_season, run.survey.scenes))}
    return {
        name: Recipe(asked.out, asked.settings, reference or asked.reference, asked.tle)
        for name, reference in references.items()
    }, missed


def _one_pass(
    run: Run, stage: str, recipe_of: Callable[[Candidate], Recipe], check_in: Callable[[], None]
) -> Generator[SceneOutcome, None, None]:
    scenes = run.survey.scenes
    run.listener.begin(stage, len(scenes))
    queue = SceneQueue(run.cluster, run.request.settings.run, check_in)
    work = (SceneWork(scene, recipe_of(scene), run.ledger.checksums, run.request.force) for scene in scenes)
    began = time.monotonic()
    with closing(queue.outcomes(work)) as outcomes:
        for outcome in outcomes:
            run.listener.advance(outcome)
            yield outcome
    run.ledger.summary.scene_seconds += round(time.monotonic() - began, 2)


def _season(scene: Candidate) -> str:
    return season_of(scene.header.start)
