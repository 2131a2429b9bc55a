import pytest

from lapcore import _kernel as kernel


@pytest.fixture
def without_kernel(monkeypatch):
    monkeypatch.setattr(kernel, "library", lambda: None)
