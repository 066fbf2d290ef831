"""Survey records, places, assessments and tag returns, as read from files."""
