"""A job from its files to its results. `micrortk_host.replay` is its public interface."""
