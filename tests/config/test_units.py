import pytest

from sbdp_bench.config.units import parse_job_seconds, parse_megabytes, parse_seconds


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("90s", 90),
        (" 2H ", 7200),
        ("1.5 min", 90),
        ("1h30m", 5400),
        ("02:00:00", 7200),
        ("2-00:00:00", 172_800),
        ("1e3", 1000),
    ],
)
def test_a_time_is_converted_to_seconds(text, seconds):
    assert parse_seconds(text) == seconds


@pytest.mark.parametrize(
    ("text", "megabytes"),
    [("500", 500), ("8GB", 8192), ("8 gib", 8192), ("1.5G", 1536), ("1TB", 1_048_576)],
)
def test_a_size_is_converted_to_megabytes(text, megabytes):
    assert parse_megabytes(text) == megabytes


@pytest.mark.parametrize("text", ["", "0", "-1", "nan", "inf", "1,5h", "5 parsecs", "1 2", "1e99"])
def test_a_bad_time_is_refused(text):
    with pytest.raises(ValueError, match="expected a positive time"):
        parse_seconds(text)


def test_a_refused_clock_time_is_quoted_as_it_was_written():
    with pytest.raises(ValueError, match="not '00:00:00'"):
        parse_seconds("00:00:00")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30:15", 1815),
        ("1:2:3", 3723),
        ("2-12", 216_000),
        ("1-0:30", 88_200),
        ("2-00:00:00", 172_800),
        ("UNLIMITED", 1e9),
        ("24h", 86_400),
        ("90", 90),
    ],
)
def test_the_time_of_a_job_may_be_written_as_for_sbatch(text, seconds):
    assert parse_job_seconds(text) == seconds


@pytest.mark.parametrize("text", ["2:00", "1-2"])
def test_no_other_limit_takes_the_forms_that_only_slurm_makes_clear(text):
    with pytest.raises(ValueError, match="expected a positive time"):
        parse_seconds(text)
