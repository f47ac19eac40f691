"""Clason et al.: L1-TV restoration under impulse noise."""

from solvers.methods.rows import Method, Rule

METHODS: tuple[Method, ...] = ()
RULES: tuple[Rule, ...] = ()
