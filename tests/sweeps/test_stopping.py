"""SIGTERM stops a sweep even if it arrives where Python drops exceptions."""

import gc
import signal

import pytest

import jaxduel as jd
from jaxduel.sweeps import sweep as sweep_module
from tests.sweeps.small import small_sweep

pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


def send_sigterm_during(name, monkeypatch):
    """It is handled in a callback of the garbage collector, such as the one that JAX has."""
    original = getattr(sweep_module, name)

    def send(*_):
        gc.callbacks.remove(send)
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)

    def interrupted(*arguments):
        gc.callbacks.append(send)
        gc.collect(0)
        return original(*arguments)

    monkeypatch.setattr(sweep_module, name, interrupted)


def test_during_play_the_work_is_saved_and_the_next_sweep_is_not_stopped(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        send_sigterm_during("as_dataset", patch)
        with pytest.raises(SystemExit, match=r"Stopped by SIGTERM\. The work so far is kept"):
            small_sweep(out=tmp_path / "long", horizon=2 * 10**7, etas=[1e-6])
    assert list(tmp_path.glob("long/blocks/*.unfinished.npz"))
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert small_sweep(out=tmp_path / "short").regret.notnull().all()


def test_after_the_last_look_the_results_are_kept_and_the_script_still_ends(tmp_path, monkeypatch):
    send_sigterm_during("repeat_warnings", monkeypatch)
    with pytest.raises(SystemExit, match="Stopped by SIGTERM"):
        small_sweep(out=tmp_path)
    assert jd.load_results(tmp_path).regret.notnull().all()
