import distributed

from avhrr_restore.tasks.scheduler_upkeep import forget_finished_groups
from tests.flows.operating import wait_until


def test_finished_groups_are_forgotten_while_the_scheduler_stays_busy():
    options = {
        "processes": False,
        "protocol": "tcp",
        "n_workers": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        never_ending = client.submit(abs, 0, key="waiting", resources={"missing": 1})
        for scene in range(20):
            client.submit(abs, scene, key=(f"read-{scene}", 0)).result()
        wait_until(lambda: len(cluster.scheduler.tasks) == 1)
        (span,) = cluster.scheduler.extensions["spans"].spans.values()
        assert len(span.groups) == 21

        client.run_on_scheduler(forget_finished_groups)

        assert {group.name for group in span.groups} == {never_ending.key, "read-19"}
        assert all(len(computation.groups) <= 2 for computation in cluster.scheduler.computations)
