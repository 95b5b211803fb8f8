"""Wi-Fi, corrections from a caster, and positions for TCP clients."""
