"""Room on the seabed, and the competition of a year class for it (Heath and Gallego 2000)."""
