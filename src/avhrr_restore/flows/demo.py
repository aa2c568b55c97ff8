"""The whole flow on a synthetic season whose truth is known."""

from pathlib import Path
from typing import Any

from avhrr_restore.catalogs.output_lock import locked_output
from avhrr_restore.catalogs.synthetic.scoring import score_season
from avhrr_restore.catalogs.synthetic.season import write_season
from avhrr_restore.flows.launch import launch
from avhrr_restore.flows.lines import complain, say
from avhrr_restore.flows.request import make_request


def run_demo(parameters: dict[str, Any]) -> bool:
    """Write the season under the output folder, restore it and print the errors. True if all went well."""
    archive = Path(parameters["out"], "archive")
    parameters = {**parameters, "archive": str(archive)}
    request = make_request(**parameters)
    with locked_output(request.out, request.settings.run.lock_wait_s):
        season = write_season(archive)
    say(f"Wrote {len(season.files)} synthetic Level 1b files of {season.name} to {archive}")
    summary = launch(parameters)
    if not (scores := score_season(season, request.out)):
        complain("no pixel was restored")
        return False
    say("")
    say("RMS error of the restored pixels against the simulated ground:")
    say(f"{'channel':8s}{'pixels':>9s}{'before':>9s}{'after':>9s}")
    for score in scores:
        errors = f"{score.error_before:9.2f}{score.error_after:9.2f}"
        say(f"{score.channel:8s}{score.pixels:9d}{errors} {score.unit}")
    return summary.succeeded()
