"""The one slider-to-picture mechanism: controls, frames and links."""
