"""The fast path's three positions: by the codes, by float ambiguities, and by integers."""
