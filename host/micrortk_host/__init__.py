"""The PC side of micrortk: file formats, replay, simulation and the command line."""

__version__ = "0.1.0"  # As in pyproject.toml; asking the installation would slow every start.
