"""Keeps a busy scheduler's memory from growing with the number of scenes."""

import distributed
from dask.utils import key_split


def forget_finished_groups(dask_scheduler: distributed.Scheduler) -> None:
    """Drop the statistics of task groups whose tasks are all gone. Call it through `run_on_scheduler`.

    Dask keeps them for its current computation and its default span, and neither ends while scenes overlap.
    Spans that other users of the scheduler have named are left alone.
    """
    key_split.cache_clear()  # it remembers 100,000 task keys, and no scene's keys come again
    spans = dask_scheduler.extensions.get("spans")
    unnamed = spans.spans_search_by_name.get(("default",), []) if spans else []
    live = set(dask_scheduler.task_groups.values())
    for keeper in (*dask_scheduler.computations, *unnamed):
        if keeper.groups:  # the latest stays, since a span takes its end from its groups
            latest = max(keeper.groups, key=lambda group: group.stop)
            keeper.groups = keeper.groups & live | {latest}
