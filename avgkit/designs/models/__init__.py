"""Zhang's designs, and the housing application."""
