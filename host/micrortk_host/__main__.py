"""`python -m micrortk_host`, for where the `micrortk` script is not on the path."""

import sys

from micrortk_host.cli import main

sys.exit(main())
