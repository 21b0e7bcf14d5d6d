"""Data and a formula, or a function, become a model: rows, weights, effects and clusters."""
