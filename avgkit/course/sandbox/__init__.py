"""The sandbox lesson: its opening figure, and the checks of its exercises."""
