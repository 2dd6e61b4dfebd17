"""The Gaussian update and the rules in float64 NumPy, with the covariance itself in place of its root."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm


def update(mean, covariance, z, outcome, cap=np.inf):
    direction = covariance @ z
    v = z @ direction
    kappa = (1 + np.pi * v / 8) ** -0.5
    p, weight = expit(kappa * z @ mean), min(1, cap / max(v, 1e-30) ** 0.5)
    g, h = weight * kappa * (outcome - p), weight * kappa**2 * p * (1 - p)
    return mean + g * direction, covariance - h * np.outer(direction, direction)


def deviations(covariance):
    own = np.diag(covariance)
    return np.sqrt(np.maximum(own[:, None] + own - 2 * covariance, 0))


def best_pairs(rule, mu, s, beta, distinct):
    """The set of ordered pairs that the rule may play."""
    size, gaps = len(mu), mu[:, None] - mu
    forbidden = np.where(np.eye(size, dtype=bool) & distinct, np.inf, 0)
    if rule == "Challenger":
        return {(i := mu.argmax(), (mu + beta * s[i] - forbidden[i]).argmax())}
    if rule == "MaxMinLCB":
        lower = gaps - beta * s + forbidden
        return {(i := lower.min(1).argmax(), lower[i].argmin())}
    if rule == "MaxPairUCB":
        scores = mu[:, None] + mu + beta * s
    elif rule == "MaxInP":
        candidates = (gaps + beta * s >= 0).all(1)
        scores = np.where(np.outer(candidates, candidates), s, -1)
    elif rule == "EUBO":
        x = gaps / (s + np.eye(size))
        scores = mu + gaps * norm.cdf(x) + s * norm.pdf(x)
    else:
        kappa = (1 + np.pi * s**2 / 8) ** -0.5
        scores = kappa**2 * expit(kappa * gaps) * expit(-kappa * gaps) * s**2
    scores = scores - forbidden
    return set(map(tuple, np.argwhere(scores >= scores.max() - 1e-12)))
