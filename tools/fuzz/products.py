#!/usr/bin/env python3
"""Fuzz the readers of precise products, and the models built from them, with atheris.

    tools/fuzz/products.py EMPTY_FOLDER -max_total_time=60 -max_len=8000

One small file of each kind is put into the folder to start from. The only error allowed is UserError.
"""

import importlib
import sys
from pathlib import Path

import atheris

sys.path.append(str(Path(__file__).parents[2] / "tests" / "support"))
with atheris.instrument_imports(include=["micrortk_host"]):
    product_probe = importlib.import_module("product_probe")

if __name__ == "__main__":
    for kind, text in product_probe.SOUND.items():
        Path(sys.argv[1], kind).write_text(text)
    atheris.Setup(sys.argv, product_probe.probe)
    atheris.Fuzz()
