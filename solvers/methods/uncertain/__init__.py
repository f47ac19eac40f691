"""Buccini et al. and Chen et al.: restoration with an uncertain PSF."""

from solvers.methods.rows import Method, Rule

METHODS: tuple[Method, ...] = ()
RULES: tuple[Rule, ...] = ()
