"""Chooses between SBAS and SSR, and loads only that one."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def install(models: "Any", config: "Any") -> None:
    """Put the corrections that `config` names in place of the engine's plain models."""
    if config.corrections == "sbas":
        from micrortk.models.corrections.sbas.corrections import SbasCorrections

        models.corrections = SbasCorrections(models, config)
    else:
        from micrortk.models.corrections.ssr import SsrCorrections

        models.corrections = SsrCorrections(models, config)
    models.orbits = models.corrections
    if config.ionosphere == "broadcast":
        models.ionosphere = models.corrections
