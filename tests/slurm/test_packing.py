from hypothesis import given, settings
from hypothesis import strategies as st

from sbdp_bench.slurm.packing import (
    RunGroup,
    compute_makespan,
    compute_required_seconds,
    pack_into_tasks,
    split_by_length,
)

MARGIN_SECONDS = 180


def make_group(hard_seconds):
    keys = ("",) * len(hard_seconds)
    return RunGroup(keys=keys, expected_seconds=1, hard_seconds=tuple(hard_seconds))


def test_each_duration_goes_to_the_slot_that_is_free_first():
    # One slot takes 5, and the other takes 1, 2 and 4.
    assert compute_makespan([5, 1, 2, 4], slots=2) == 7


def test_tasks_are_split_only_where_that_saves_much_time():
    long_task = [make_group([36_000])]
    short_task = [make_group([600])]
    shorter_task = [make_group([300])]
    task_sets = split_by_length([long_task, short_task, shorter_task], 1, most_sets=3)
    assert task_sets == [[long_task], [short_task, shorter_task]]


@given(
    hard_seconds_by_group=st.lists(
        st.lists(st.integers(1, 5000), min_size=1, max_size=3), min_size=1, max_size=20
    ),
    runs_at_a_time=st.integers(1, 4),
    time_limit=st.integers(5200, 20000),
    random=st.randoms(),
)
@settings(derandomize=True, max_examples=60, deadline=None, database=None)
def test_a_request_covers_its_runs_in_any_order(
    hard_seconds_by_group, runs_at_a_time, time_limit, random
):
    tasks = pack_into_tasks(
        [make_group(hard_seconds) for hard_seconds in hard_seconds_by_group],
        wanted_tasks=2,
        most_tasks=99,
        runs_at_a_time=runs_at_a_time,
        time_limit=time_limit,
    )
    for task in tasks or []:
        durations = [seconds for group in task for seconds in group.hard_seconds]
        random.shuffle(durations)
        free_at = [0] * runs_at_a_time
        for seconds in durations:
            free_at[free_at.index(min(free_at))] += seconds
        required_seconds = compute_required_seconds(task, runs_at_a_time)
        assert max(free_at) + MARGIN_SECONDS <= required_seconds <= time_limit + 1e-6
