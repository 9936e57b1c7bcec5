import pytest
from report_support import PLAIN_RECORD, add_nothing, copy_stored_results, mark_as_crashed

from sbdp_bench.report.run_summary import print_run_summary
from sbdp_bench.store.folder import Store


@pytest.fixture
def results():
    return copy_stored_results()


def summarise(results):
    return print_run_summary(
        results, Store(results).read_plans(), add_nothing, leading=(), echo=print
    )


def test_a_complete_experiment_succeeds_and_prints_its_means(results, capsys):
    assert summarise(results) is True
    assert "sandbox: sbdp against plain" in capsys.readouterr().out


def test_a_missing_run_is_a_failure(results, caplog):
    (results / PLAIN_RECORD).unlink()
    assert summarise(results) is False
    assert "0 runs crashed or wrong, 1 missing" in caplog.text


def test_a_crash_is_a_failure(results, caplog):
    mark_as_crashed(results / PLAIN_RECORD)
    assert summarise(results) is False
    assert "1 run crashed or wrong, 0 missing" in caplog.text
