"""What a test does when a tool that it needs is not installed."""

import os

import pytest


def missing(reason):
    """CI installs every tool, so there a missing one is a failure."""
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
