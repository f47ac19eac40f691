"""The terms of the objective, each with its value and its proximal step."""
