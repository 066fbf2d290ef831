"""From particles to links between areas."""
