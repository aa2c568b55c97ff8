from avhrr_restore.flows.orchestration.budget import Budget, Share
from avhrr_restore.flows.orchestration.cluster import Capacity
from avhrr_restore.flows.settings.sections import RunSettings

ROOM = Capacity(scenes=3, memory_bytes=10)


def test_seasons_share_the_memory_and_the_earlier_one_goes_first():
    budget, first = Budget(RunSettings()), Share(6)
    assert budget.take(0, first, ROOM) and not budget.take(0, Share(6), ROOM)
    assert not budget.take(1, Share(1), ROOM)  # it would fit, but the first season is in line
    changed = budget.changed
    budget.leave_line(0)
    assert changed.done() and not budget.changed.done()
    assert budget.take(1, Share(4), ROOM) and not budget.take(1, Share(1), ROOM)
    budget.give_back(first)
    assert budget.take(1, Share(1), ROOM) and budget.take(1, Share(1), ROOM)
    assert not budget.take(1, Share(1), ROOM) and not budget.is_compositing()
    assert budget.take(0, Share(4, is_scene=False), ROOM) and budget.is_compositing()


def test_what_runs_alone_waits_for_every_season_and_keeps_them_out():
    budget, other, alone = Budget(RunSettings()), Share(1, is_scene=False), Share(99, alone=True)
    assert budget.take(1, other, ROOM) and not budget.take(0, alone, ROOM)
    budget.give_back(other)
    assert budget.take(0, alone, ROOM)
    budget.leave_line(0)
    assert not budget.take(1, Share(0), Capacity(9, 1000))
