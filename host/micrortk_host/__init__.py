"""The PC side of micrortk: file formats, replay, simulation and the command line."""
