"""A lesson as one deck of slides, for the screen and as a PDF. Start at ``outline``."""
