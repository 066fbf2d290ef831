"""The bundled North Sea, and flowfields driven by wind."""
