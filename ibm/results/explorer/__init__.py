"""The report's explorer: what Python packs into the page, and the scripts that show it."""
