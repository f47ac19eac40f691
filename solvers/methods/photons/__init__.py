"""Benfenati: restoration from photon counts."""

from solvers.methods.rows import Method, Rule

METHODS: tuple[Method, ...] = ()
RULES: tuple[Rule, ...] = ()
