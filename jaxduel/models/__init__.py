"""Differentiable preference models, their fitting, and the gradient of regret."""
