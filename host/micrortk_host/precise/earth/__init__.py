"""The table-heavy models of the Earth and its air: tides, loading, GMF and GPT."""
