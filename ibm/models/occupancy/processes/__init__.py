"""Occupancy of spawning grounds (Smedbol and Wroblewski 2000)."""
