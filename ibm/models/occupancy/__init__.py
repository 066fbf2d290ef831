"""model = "occupancy": the loss and recolonisation of spawning grounds."""
