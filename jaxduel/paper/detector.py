"""Tests SA-MiDEX's change detector, for false alarms and for missed changes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxduel.environments import adversaries, instances
from jaxduel.paper.drawing import format_axes
from jaxduel.paper.findings import NOT_SEEN, Finding, PaperResult, share
from jaxduel.paper.runner import CALIBRATED, PRINTED, Runner, borda_learners

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DETECTION_HORIZON = 10**6
_SHORTEST_ALARM_HORIZON = 10**6  # The first false alarms come shortly before this.


def false_alarms(runner: Runner) -> PaperResult:
    T = max(10 * runner.horizon, _SHORTEST_ALARM_HORIZON)
    rounds = np.linspace(T / 100, T, 100)

    def switched_at(name: str, seeds: int) -> np.ndarray:
        result = runner.run(
            borda_learners(4)[name], instances.arxiv(), T, "borda", rounds=rounds, seeds=seeds
        )
        return np.asarray(result.state.switched_at)

    # It takes 72 runs with no alarm to put the interval of their rate below 0.05.
    switches = {
        PRINTED: switched_at(PRINTED, max(runner.seeds // 2, 16)),
        CALIBRATED: switched_at(CALIBRATED, runner.seeds * 5 // 4),
    }

    def finding(claim: str, name: str, most: float) -> Finding:
        experiment = f"Share of {len(switches[name])} runs that switch on stationary arXiv; m = 4, T = {T:,}"
        return Finding(claim, experiment, share(switches[name] > 0), most=most)

    def draw(figure: "Figure") -> None:
        ax = figure.subplots()
        for name, at in switches.items():
            ax.plot(rounds, ((at > 0) & (at <= rounds[:, None])).mean(1), drawstyle="steps-post", label=name)
        ax.set_ylim(-0.03, 1.03)
        format_axes(
            ax, "False alarms on stationary arXiv", "Round", "Share of runs that have switched", log=False
        )

    return PaperResult(
        [
            finding("No false alarm", PRINTED, 0.5 / T**2),
            finding(f"{CALIBRATED} (not in the paper)", CALIBRATED, 0.05),
        ],
        draw,
    )


def detection(runner: Runner) -> PaperResult:
    T = _DETECTION_HORIZON
    flips = 2000 * 2 ** np.arange(7) if runner.horizon >= T else np.array([2000, 16_000, 64_000])

    def delays(name: str, flip: int) -> np.ndarray:
        """Returns each run's delay from flip to switch, or infinity if it has not switched by 4 * flip."""
        env, rounds = adversaries.late_flip(T, fraction=flip / T), flip * np.arange(1, 5)
        at = np.asarray(runner.run(borda_learners(2)[name], env, T, "borda", rounds=rounds).state.switched_at)
        return np.where(at > 0, at - flip, np.inf)

    found = {
        name: np.array([delays(name, flip) for flip in flips.tolist()]) for name in (PRINTED, CALIBRATED)
    }
    # A duel changes its pair's sum by at most 1, so the threshold 3 tau sqrt(n) takes 9 tau**2 rounds.
    grace = 9 * 8 * math.log(3**2 * T**4)
    finding = Finding(
        "Detection guarantee",
        f"Share of runs that miss a flip at round {flips[0]:,} for 9τ² rounds, the soonest it could apply",
        share(found[PRINTED][0] > grace),
        most=1 / (3**2 * T**4),
        otherwise=NOT_SEEN,
    )

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        for name, table in found.items():
            left.plot(flips, np.isfinite(table).mean(1), "o-", markersize=4, label=name)
            right.plot(flips, np.median(table, 1), "o-", markersize=4, label=name)
        format_axes(
            left, "Flips caught within three times as many rounds", "Round of the flip", "Share of runs"
        )
        left.set(yscale="linear", ylim=(-0.03, 1.03))
        format_axes(
            right, "Delay, where most runs catch the flip", "Round of the flip", "Median rounds to the switch"
        )

    return PaperResult([finding], draw)
