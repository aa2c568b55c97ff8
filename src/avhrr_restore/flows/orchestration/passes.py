"""The passes over a season's scenes: one, or two of which the first makes the second's references."""

from collections.abc import Generator, Mapping
from contextlib import closing

from avhrr_restore.catalogs.inputs.survey import FIRST_PASS_NAME, SceneOutcome
from avhrr_restore.flows.orchestration.scene_queue import SceneQueue
from avhrr_restore.flows.orchestration.scene_task import SceneWork
from avhrr_restore.flows.orchestration.season_run import SeasonRun
from avhrr_restore.flows.orchestration.season_tasks import composite_references
from avhrr_restore.tasks.scene.job import Recipe


def restore_scenes(season: SeasonRun) -> None:
    """Make every scene's product, and enter the outcomes in the season's account."""
    request = season.run.request
    own_recipes, missed = _first_pass(season) if request.two_pass else ({}, [])
    with closing(_one_pass(season, "Scenes", request.recipe, own_recipes)) as outcomes:
        for outcome in outcomes:
            season.enter(outcome)
    made = {outcome.input for outcome in season.outcomes.values() if outcome.folder}
    for lost in (lost for lost in missed if lost.input in made):
        season.enter_problem(f"first pass: {lost.explanation()}")


def _first_pass(season: SeasonRun) -> tuple[dict[str, Recipe], list[SceneOutcome]]:
    """The second pass's recipes by scene id, and the scenes that their references lack.

    The first pass keeps its products, so that a rerun finds both passes unchanged.
    """
    asked = season.run.request.recipe
    first = asked.again(asked.out / FIRST_PASS_NAME, asked.reference)
    with closing(_one_pass(season, "First pass", first, {})) as outcomes:
        missed = [outcome for outcome in outcomes if outcome.status == "failed"]
    season.run.listener.note(f"Making references from the first pass of {season.name}")
    references = composite_references(season, first.out)
    recipes = {path: asked.again(asked.out, path) for path in set(references.values())}
    return {scene_id: recipes[path] for scene_id, path in references.items()}, missed


def _one_pass(
    season: SeasonRun, stage: str, recipe: Recipe, own_recipes: Mapping[str, Recipe]
) -> Generator[SceneOutcome, None, None]:
    run = season.run
    checksums, force = run.journal.checksums, run.request.force
    run.listener.begin(stage, run.scenes_to_do)
    work = (
        SceneWork(scene, own_recipes.get(scene.header.scene_id, recipe), checksums, force)
        for scene in season.scenes
    )
    with run.journal.timing_scenes(), closing(SceneQueue(season).outcomes(work)) as outcomes:
        for outcome in outcomes:
            run.listener.advance(stage, outcome)
            yield outcome
