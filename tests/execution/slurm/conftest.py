import pytest


@pytest.fixture
def site(cluster, monkeypatch):
    """The module's or class's cluster, with a fresh folder and an empty queue."""
    with cluster.visit(monkeypatch):
        yield cluster
