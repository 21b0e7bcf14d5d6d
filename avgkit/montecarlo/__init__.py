"""The one Monte Carlo runner, its results, and studies that a slider can query."""
