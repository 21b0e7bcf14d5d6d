"""`avgkit site`: the course as plain files. Start at ``build``."""
