import math

from sbdp_bench.solver.embedded.reading import get_spare_model


def test_a_young_model_is_kept():
    assert get_spare_model(math.inf) is get_spare_model(math.inf)


def test_an_old_model_is_replaced():
    assert get_spare_model(-1.0) is not get_spare_model(-1.0)
