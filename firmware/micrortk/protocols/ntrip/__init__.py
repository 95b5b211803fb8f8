"""NTRIP: corrections from a caster on the internet."""

from micrortk.protocols.ntrip.client import NtripClient

__all__ = ["NtripClient"]
