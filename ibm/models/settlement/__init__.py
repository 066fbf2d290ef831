"""model = "settlement": a year class competes for the seabed."""
