"""Learners that assume that each arm has a utility, from which the preferences follow."""
