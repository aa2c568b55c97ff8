"""The flow as `run`, `demo` and `serve` launch it, with all that it needs started and stopped round it."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from avhrr_restore.catalogs.files.local_path import absolute_path
from avhrr_restore.catalogs.files.text import printable
from avhrr_restore.catalogs.inputs.platforms import find_platform
from avhrr_restore.catalogs.inputs.region_text import is_box
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.run_products.summary import RunSummary
from avhrr_restore.errors import SettingsError
from avhrr_restore.flows.cli.frame import complain, say
from avhrr_restore.flows.cli.progress import print_summary, progress_display
from avhrr_restore.flows.orchestration.prefect_api import (
    ANSWER_TIMEOUT_S,
    PrefectApi,
    api_for_run,
    api_for_serving,
    deliver_pending_reports,
    stand_in_server,
)
from avhrr_restore.flows.orchestration.run import Run, open_run
from avhrr_restore.flows.settings.request import make_request

_MAX_INPUTS_SHOWN = 100


def launch(parameters: dict[str, Any]) -> RunSummary:
    """Run the flow with these parameters, and print how it went."""
    request = make_request(**parameters)
    with ExitStack() as stack:
        listener = stack.enter_context(progress_display())
        run = stack.enter_context(open_run(request, listener))
        if run.survey.scenes:
            listener.note("Starting Prefect and Dask")
            api = stack.enter_context(api_for_run())
            if not api.server:
                api.wait_until_ready()  # no cluster job is queued on behalf of a wrong address or password
            _run_flow(run, api, _for_display(_one_season_as_text(parameters)))
        if run.journal.summary.state == "running":  # there was no scene, or the flow run was cancelled
            run.journal.close(interrupted=bool(run.survey.scenes))
    print_summary(run.journal.summary, request.out)
    return run.journal.summary


def _run_flow(run: Run, api: PrefectApi, parameters: dict[str, Any]) -> None:
    # Our server takes longest, so the imports and the cluster go on while it starts.
    from avhrr_restore.flows.orchestration.prefect_outage import ServerAwayError, limited_patience
    from avhrr_restore.flows.reprocess import reprocess_season

    def call() -> None:
        with limited_patience():
            state = reprocess_season(**parameters, return_state=True)
        deliver_pending_reports(ANSWER_TIMEOUT_S)
        if isinstance(failure := state.data, BaseException):
            raise failure

    run.listener.note(run.cluster.describe())
    if api.server:
        api.wait_until_ready()
    try:
        call()
    except ServerAwayError as error:
        if not api.server:
            complain(f"{error}, so it lacks this run's result", kind="warning")
        if not run.begun:
            with stand_in_server():
                call()


def _one_season_as_text(parameters: dict[str, Any]) -> dict[str, Any]:
    """As programs that read a flow run's parameters have always found it."""
    seasons = parameters.get("season")
    return (
        {**parameters, "season": seasons[0]}
        if isinstance(seasons, list) and len(seasons) == 1
        else parameters
    )


def _for_display(parameters: dict[str, Any]) -> dict[str, Any]:
    """The flow takes over the open run, so these are only shown. Prefect refuses long or non-UTF-8 ones."""

    def shown(value: Any) -> Any:
        if isinstance(value, list) and len(value) > _MAX_INPUTS_SHOWN:
            value = [*value[:_MAX_INPUTS_SHOWN], f"and {len(value) - _MAX_INPUTS_SHOWN} more"]
        if isinstance(value, list):
            return [printable(item) for item in value]
        return printable(value) if isinstance(value, str) else value

    return {name: shown(value) for name, value in parameters.items()}


def launch_serving(defaults: dict[str, Any], cron: str, port: int, now: bool = False) -> None:
    """Serve the deployment with these default parameters, until interrupted."""
    # A run may start in another folder.
    places: dict[str, Any] = {
        name: Source.of(defaults[name]).location for name in ("reanalysis", "cloud_mask") if name in defaults
    }
    if "archive" in defaults:
        places["archive"] = [Source.of(place).location for place in defaults["archive"]]
    if "region" in defaults and not is_box(defaults["region"]):
        places["region"] = str(absolute_path(defaults["region"], "--region"))
    defaults = _one_season_as_text(defaults | places)
    # A wrong setting must not wait for the schedule.
    request = make_request(**{"archive": [], "out": ".", **defaults})
    if "out" in defaults:
        request.cube_plan()
    active = "archive" in defaults and "out" in defaults
    if now and not active:
        raise SettingsError("--now: needs --archive and --out")
    if request.inputs and not all(map(find_platform, request.selection.platforms)):
        replace(request, index=request.index if active else None).survey()  # only the inputs can tell
    with api_for_serving(port) as api:
        from avhrr_restore.flows.cli.serving import seasonal_schedule, serve_deployment

        schedule = seasonal_schedule(cron, active)
        api.wait_until_ready()
        if api.server:
            say(f"Started a temporary Prefect server; its interface is at {api.url.removesuffix('/api')}")
        say("Serving reprocess-season/seasonal. To start a run:")
        say(f"  export PREFECT_API_URL={api.url}")
        say("  prefect deployment run reprocess-season/seasonal -p archive=INPUT -p out=DIR -p season=NAME")
        if active:
            say(f"Schedule: {cron} (UTC). Each run takes the seasons that have ended and are not done yet.")
            say(
                "The first run starts now."
                if now
                else "To start one at once, give --now, or -p pending=true."
            )
        else:
            say("The schedule is off: it needs --archive and --out.")
        with suppress(KeyboardInterrupt):  # the usual way to end it
            serve_deployment(api, defaults, schedule, now)
