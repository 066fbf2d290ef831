"""The arithmetic of population genetics: arrays in, arrays out."""
