"""model = "demes": linked spawning groups under fishing."""
