"""The arithmetic of a trawl survey. survey, stock and grounds put the other modules together."""
