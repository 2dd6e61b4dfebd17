"""A deterministic learner, and its exact expected regret, from every sequence of outcomes."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

import jaxduel as jd


@jd.pytree
@dataclass(frozen=True)
class KingOfTheHill(jd.Learner):
    """Duels the last winner against each other arm in turn. After two wins running, it plays itself."""

    def init(self, key, num_arms, horizon):
        return jnp.zeros(num_arms), jnp.int32(num_arms - 1), jnp.int32(0)

    def select(self, state, key):
        arms, king, streak = state
        return jd.Choice(
            jnp.stack([king, jnp.where(streak >= 2, king, (king + 1 + streak % (len(arms) - 1)) % len(arms))])
        )

    def update(self, state, choice, winner):
        arms, king, streak = state
        return arms, choice.arms[winner], jnp.where(choice.arms[winner] == king, streak + 1, 1)

    def recommend(self, state):
        return state[1]


def exact_regret(matrices, objective, m=2, luce=False):
    """`matrices` is [T, K, K]. The pair's arms share the m slots evenly, and a coin gives the odd one."""
    size = matrices.shape[-1]
    scores = (matrices.sum(-1) - 0.5) / (size - 1)

    def regret(plays):
        if objective == "borda":
            return scores.sum(0).max() - (plays * scores).sum()
        against = np.einsum("tij,tj->i", matrices - 0.5, plays)
        return against.max() if objective == "static" else against[0]

    def onward(king, streak, plays):
        if len(plays) == len(matrices):
            return regret(np.array(plays))
        P, total = matrices[len(plays)], 0
        rival = king if streak >= 2 else (king + 1 + streak % (size - 1)) % size
        shares = {m // 2, m - m // 2}
        for share in shares:
            slots = np.array([king] * share + [rival] * (m - share))
            weights = P[slots, king] / P[king, slots] if luce else P[np.ix_(slots, slots)].sum(1) - 0.5
            for arm in {king, rival}:
                chance = weights[slots == arm].sum() / weights.sum() / len(shares)
                played = [*plays, np.bincount(slots, minlength=size) / m]
                total += chance * onward(arm, streak + 1 if arm == king else 1, played)
        return total

    return onward(size - 1, 0, [])


def central_differences(function, x, step=1e-5):
    basis = np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape(
        [(function(x + step * e) - function(x - step * e)) / (2 * step) for e in basis], x.shape
    )
