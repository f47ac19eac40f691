"""Simões et al.: deconvolution with incomplete observations."""

from solvers.methods.rows import Method, Rule

METHODS: tuple[Method, ...] = ()
RULES: tuple[Rule, ...] = ()
