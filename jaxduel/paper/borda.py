"""Tests the paper's claims about Borda regret: the theorems, and SA-MiDEX's estimates and change detector."""

import math
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from jaxduel.engine.simulate import Result
from jaxduel.environments import adversaries, instances
from jaxduel.learners.borda.sa_midex import SAMiDEX
from jaxduel.learners.borda.stages import SAMiDEXState
from jaxduel.learners.reductions.scheduled import Scheduled
from jaxduel.paper.drawing import draw_curves, format_axes
from jaxduel.paper.findings import ASSUMED_CONSTANT, NOT_SEEN, Finding, PaperResult, exponent, farthest, share
from jaxduel.paper.runner import CALIBRATED, LARGEST_M, PRINTED, StudyRunner, borda_learners, final, sizes
from jaxduel.problem import bounds
from jaxduel.problem.matrices import borda_scores
from jaxduel.problem.objectives import gaps
from jaxduel.reports.intervals import mean_interval
from jaxduel.reports.plots import plot_regret

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With a much shorter horizon, the flip comes before the printed SA-MiDEX has eliminated the losers.
_SHORTEST_FLIP_HORIZON = 250_000

_ELIMINATION_HORIZON, _M = 200_000, 4

_DETECTION_HORIZON = 10**6
_SHORTEST_ALARM_HORIZON = 10**6  # The first false alarms come shortly before this.


def borda(runner: StudyRunner) -> PaperResult:
    """Tests the Borda theorems, by measuring regret on a fixed matrix and on `late_flip`."""
    P, T = instances.arithmetic(), runner.horizon
    stationary = {name: runner.run(learner, P, T, "borda") for name, learner in borda_learners(4).items()}
    share_of_uniform = {
        name: mean_interval(final(result) / (T * float(gaps(P, "borda").mean())))
        for name, result in stationary.items()
    }

    def on_flip(name: str, horizon: int) -> Result:
        rounds = np.linspace(horizon / 50, horizon, 50)
        return runner.run(
            borda_learners(2)[name], adversaries.late_flip(horizon), horizon, "borda", rounds=rounds
        )

    flip_horizon, longer = max(T, _SHORTEST_FLIP_HORIZON), max(4 * T, 2 * _SHORTEST_FLIP_HORIZON)
    flipped = {name: on_flip(name, flip_horizon) for name in stationary}
    printed = [flipped[PRINTED], on_flip(PRINTED, longer)]
    growth = exponent([flip_horizon, longer], list(map(final, printed)))
    switches = sum(int((result.state.switched_at > 0).sum()) for result in printed)
    floor = bounds.borda_stochastic_lower_rate(P)
    findings = [
        Finding(
            "Stochastic Borda theorem",
            f"SA-MiDEX's regret as a share of uniform play's; Arithmetic, m = 4, T = {T:,}",
            share_of_uniform[PRINTED],
            most=0.5,
            otherwise=NOT_SEEN,
        ),
        Finding(
            "Adversarial Borda theorem, and its corollaries",
            f"SA-MiDEX's exponent in T on the late flip; T = {flip_horizon:,} to {longer:,}; "
            f"{switches} of {2 * runner.seeds} runs switch",
            growth,
            most=0.75,
        ),
        Finding(
            "Stochastic Borda lower bound",
            "Least ratio of regret to the rate on Arithmetic, of the four Borda learners",
            mean_interval(min(map(final, stationary.values()), key=np.mean) / floor(T)),
            least=ASSUMED_CONSTANT,
            otherwise=NOT_SEEN,
        ),
        _varying_m(runner),
    ]
    for name in (CALIBRATED, "BordaINF"):
        claim, on_late_flip = f"{name} (not in the paper)", mean_interval(final(flipped[name]) / flip_horizon)
        findings += [
            Finding(
                claim,
                "Its regret as a share of uniform play's on Arithmetic",
                share_of_uniform[name],
                most=0.5,
                otherwise=NOT_SEEN,
            ),
            Finding(
                claim, "Its regret per round on the late flip; 0.4 if unnoticed", on_late_flip, most=0.15
            ),
        ]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        draw_curves(left, "Arithmetic, m = 4", stationary, [bounds.borda_stochastic_rate(P), floor])
        plot_regret(flipped, right, bounds=bounds.borda_adversarial_rate(3)).set_title("The late flip, m = 2")

    return PaperResult(findings, draw)


def _varying_m(runner: StudyRunner) -> Finding:
    P = instances.arithmetic()
    state = runner.run(
        Scheduled(SAMiDEX(m=LARGEST_M), sizes(None)), P, max(runner.horizon // 10, 50_000), "borda"
    ).state
    errors = np.asarray(state.base.evidence.scores - borda_scores(P))
    largest = farthest([mean_interval(column) for column in errors.T], 0)
    experiment = "Largest bias of SA-MiDEX's Borda estimates on Arithmetic, as m cycles from 2 to 8"
    return Finding("Unbiased estimates under a varying m", experiment, largest, -0.01, 0.01)


def _estimates(state: SAMiDEXState) -> tuple[Array, Array, Array]:
    return state.evidence.scores, state.evidence.estimates.duels, state.active


def elimination(runner: StudyRunner) -> PaperResult:
    """Tests the lemmas about SA-MiDEX's estimates, before any switch."""
    P, T, learner = adversaries.late_flip(1).matrices[0], _ELIMINATION_HORIZON, SAMiDEX(m=_M)
    K, sweeps = len(P), int(learner.init(runner.new_key(), len(P), T).sweeps)
    rounds = np.arange(K * (K - 1) * sweeps, T, 500)
    scores, duels, active = map(
        np.asarray, runner.run(learner, P, T, "borda", rounds=rounds, track=_estimates).tracked
    )
    errors = abs(scores - np.asarray(borda_scores(P)))
    log_term = math.log(2 * K**2 * T**3)

    # An elimination shows only at the next recorded round, so this overstates the duels by up to 500.
    needed = np.where(active, np.inf, duels).min(1)[:, 1:]
    allowed = 320 * K * log_term / np.asarray(gaps(P, "borda"))[1:] ** 2 + 1
    setting = f"three ranked arms, m = {_M}, T = {T:,}"
    return PaperResult(
        [
            Finding(
                "Exploration guarantees",
                f"Largest error of a Borda estimate after exploration, in units of √(ln T / n₀); {setting}",
                mean_interval(errors[:, 0].max(-1) / math.sqrt(math.log(T) / (2 * sweeps))),
                most=1,
            ),
            Finding(
                "Score concentration; confidence validity",
                "Share of those runs in which an estimate leaves the lemma's radius at a recorded round",
                share((errors > np.sqrt(2 * K * log_term / duels)).any((1, 2))),
                most=0.25 / T**2,
            ),
            Finding(
                "Elimination sample complexity",
                "Duels until elimination over the bound, with the 320K that fits the algorithm's radius",
                mean_interval((needed / allowed).max(-1)),
                most=1,
            ),
        ]
    )


def false_alarms(runner: StudyRunner) -> PaperResult:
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


def detection(runner: StudyRunner) -> PaperResult:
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
