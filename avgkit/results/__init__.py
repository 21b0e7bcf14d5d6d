"""What fits and averages return, and how they print."""
