import socket

import pytest

from jaxduel.engine.progress import Bar
from jaxduel.sweeps.batch import Batch


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def played(monkeypatch):
    """The rounds that are played, summed over runs, a call at a time."""
    amounts = []
    monkeypatch.setattr(Bar, "advance", lambda _, amount: amounts.append(amount))
    return amounts


@pytest.fixture
def interrupted():
    """Runs a sweep that saves at every step, and stops it once a batch has played so many rounds."""

    def run(sweep, after):
        def up_to_then(batch, _):
            if batch.round >= after:
                raise KeyboardInterrupt
            return advance(batch, after)

        advance = Batch.advance
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Batch, "advance", up_to_then)
            with pytest.raises(KeyboardInterrupt):
                sweep()

    return run
