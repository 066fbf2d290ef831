"""From the hauls of a trawl survey to the inputs of the other models (Heath et al. 2008 and 2014)."""
