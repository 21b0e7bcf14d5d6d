"""The reader for users' files. Start at ``reader``."""
