"""What is kept in Redis stays small, and a Redis that hangs holds no one up."""

import socket

import pytest

from restora.jobs.scheduling.live import FULL_TRACE, Activity, Live
from restora.jobs.scheduling.progress import part_seconds
from restora.jobs.settings import Settings


def test_a_long_live_trace_grows_ever_more_slowly(local_lab):
    live, rows = local_lab.ctx.live, [{"iteration": n} for n in range(20 * FULL_TRACE)]
    for news in (rows, rows[:3], rows[:5]):
        live.report("job", "start-0", Activity("solving"), news)
    assert live.rows("job", len(rows)) == (len(rows) + 1, [rows[2]])


def test_a_redis_that_hangs_is_not_asked_again_at_once():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        live = Live(Settings(redis_url=f"redis://127.0.0.1:{port}?socket_timeout=0.02"))
        assert (live.is_up(), live.workers(), live.backlog("queue")) == (False, [], None)
        silent.accept()[0].close()
        silent.setblocking(False)
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_the_pace_of_parts_starts_as_foreseen_and_leaves_out_the_choices(local_lab):
    live = local_lab.ctx.live

    def pace():
        return part_seconds(live.pulses(["paced"])["paced"], parts=4)

    live.report("paced", "start-0", Activity("choosing", 0.9, seconds=500), [])
    live.withdraw("paced", "start-0", foreseen=40.0)
    assert pace() == pytest.approx(10)
    live.report("paced", "part-0", Activity("solving", 0.01, seconds=1), [])
    assert 10 < pace() < 15
    live.withdraw("paced", "part-0", done=1.0, seconds=30.0)
    live.report("paced", "part-1", Activity("solving", 0.5, seconds=15), [])
    assert pace() == pytest.approx(30, rel=0.1)
    live.forget("paced")
    assert pace() is None
