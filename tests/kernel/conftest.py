import pytest

from tests.kernel import helpers


@pytest.fixture(params=["c", "python"])
def on_each_backend(request, monkeypatch):
    """So that a rule's test holds its Python text too, and not only its accelerator."""
    monkeypatch.setattr(helpers, "BACKEND", request.param)
