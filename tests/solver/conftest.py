import pytest

from lapcore import _kernel as kernel


@pytest.fixture
def without_kernel(monkeypatch):
    monkeypatch.setattr(kernel, "library", lambda: None)


@pytest.fixture
def sparse_routes(monkeypatch, without_kernel):
    """Send even the smallest problem down the routes for large ones, in several strips."""
    monkeypatch.setattr("lapcore._newton._suits_model", lambda basis: True)
    monkeypatch.setattr("lapcore._from_samples.needs_covariance", lambda problem: False)
    monkeypatch.setattr("lapcore._elimination.FLOPS_AN_ENTRY", 0)
    monkeypatch.setattr("lapcore._scan.WIDTH", 7)
    monkeypatch.setattr("lapcore._scan.MOST_A_STRIP", 20)
