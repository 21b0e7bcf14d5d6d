"""Live figures that belong to the course as a whole, and to no one method."""
