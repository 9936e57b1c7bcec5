import math

from sbdp_bench.solver.embedded import reading
from sbdp_bench.solver.embedded.reading import get_spare_model


def test_a_young_model_is_kept(monkeypatch):
    monkeypatch.setattr(reading, "_MAX_AGE_SECONDS", math.inf)
    assert get_spare_model() is get_spare_model()


def test_an_old_model_is_replaced(monkeypatch):
    monkeypatch.setattr(reading, "_MAX_AGE_SECONDS", -1.0)
    assert get_spare_model() is not get_spare_model()
