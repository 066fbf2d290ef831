"""What a drift predicts for catches, lengths and drifters that were observed."""
