"""model = "connectivity": from spawning areas and flowfields to drift and survival matrices."""
