"""These tests run work through a real supervisor."""

from functools import partial

import pool_work
import psutil
import pytest
from support import until

from sbdp_bench.errors import InputError
from sbdp_bench.processes.pool import Pool


@pytest.fixture(scope="module")
def pool():
    with Pool() as pool:
        yield pool


def finish(pool, work, seconds=60):
    pool.start("tag", work, seconds)
    (finished,) = until(pool.wait)
    return finished


def test_a_reply_larger_than_a_pipe_arrives_with_its_tag(pool):
    value = "x" * 300_000
    finished = finish(pool, partial(pool_work.reply_with, value))
    assert (finished.tag, finished.value, finished.how.code) == ("tag", value, 0)


def test_a_small_child_has_its_usage_and_is_waited_for_later(pool):
    how = finish(pool, partial(pool_work.use_and_reply, 40, 0.1)).how
    assert 40 < how.memory < 100
    assert 0.1 <= how.cpu_time < 0.5
    until(lambda: not psutil.pid_exists(how.pid), seconds=5)


def test_a_large_child_is_gone_before_its_end_is_reported(pool):
    how = finish(pool, partial(pool_work.use_and_reply, 300, 0)).how
    assert not psutil.pid_exists(how.pid)


def test_an_input_error_takes_the_place_of_the_reply(pool):
    error = finish(pool, pool_work.refuse_input).value
    assert isinstance(error, InputError)
    assert str(error) == "no such instance"


def test_a_child_that_never_replies_has_no_value(pool):
    finished = finish(pool, pool_work.exit_silently)
    assert (finished.value, finished.how.code) == (None, 3)


def test_a_child_ignores_the_signals_that_stop_the_harness(pool):
    assert finish(pool, pool_work.survive_stop_signals).value == "alive"


def test_a_child_is_killed_at_its_time_limit(pool):
    assert finish(pool, pool_work.sleep_long, seconds=0).how.breach == "time"


def test_the_youngest_child_can_be_killed_unless_it_is_the_only_one():
    with Pool() as pool:
        pool.start("old", pool_work.sleep_long, 60)
        assert pool.kill_youngest() is None
        pool.start("young", pool_work.sleep_long, 60)
        assert pool.kill_youngest() == "young"
        assert [finished.tag for finished in until(pool.wait)] == ["young"]
