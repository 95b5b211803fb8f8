"""Wide-area corrections: SBAS and SSR."""
