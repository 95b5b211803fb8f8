#!/usr/bin/env python3
"""Time and heap of RTCM 3 on an emulated Pico at 200 MHz, for 20 simulated satellites on two bands.

MICRORTK_PICO_UF2=RPI_PICO.uf2 tools/benchmark_rtcm.py
"""

import os
import sys
import tempfile
from pathlib import Path

from micrortk.protocols.rtcm.encode import RtcmEncoder
from micrortk_host.board import emulator
from micrortk_host.board.firmware_files import compile_to
from micrortk_host.simulator import Scenario, Simulation

SCRIPT = """
import gc, machine, time
machine.freq(200000000)
# What the rest of a rover loads anyway.
import micrortk.gnss.navigation, micrortk.gnss.table, micrortk.gnss.time
import micrortk.numeric.binary.bits, micrortk.protocols.navigation.fields, micrortk.protocols.lock_times
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder

for names in "decoder msm", "legacy", "ephemeris", "encode":
    gc.collect()
    before = gc.mem_alloc()
    for name in names.split():
        __import__("micrortk.protocols.rtcm." + name)
    gc.collect()
    print("%s: %.1f KB" % (names, (gc.mem_alloc() - before) / 1024))

def timed(label, work):
    gc.collect()
    start_us = time.ticks_us()
    result = work()
    print("%s: %.1f ms" % (label, time.ticks_diff(time.ticks_us(), start_us) / 1000))
    return result

context = Context(START_NS)
for msm in 7, 4:  # MSM7 first, for the GLONASS channels.
    for wanted in bytearray(one in WANTED for one in range(384)), None:
        decoder = Decoder(context, tables=True)
        decoder.wanted = wanted
        first, second = STREAMS[msm]
        list(decoder.feed(first))
        label = "decode MSM%d, %s wanted" % (msm, 12 if wanted else "all")
        (table,) = timed(label, lambda: list(decoder.feed(second)))
from micrortk.gnss.observations import to_epoch
epoch = to_epoch(table)
encoder = micrortk.protocols.rtcm.encode.RtcmEncoder()
encoder.epoch(epoch)
timed("encode MSM4", lambda: encoder.epoch(epoch))
"""


def main() -> None:
    image = os.environ.get("MICRORTK_PICO_UF2") or sys.exit("MICRORTK_PICO_UF2 must name a Pico image")
    scenario = Scenario(duration_s=2, systems="GREC")
    epochs = list(Simulation(scenario).base_epochs())[:2]
    listed = [item.satellite for item in epochs[0].observations]
    dual = sorted({satellite for satellite in listed if listed.count(satellite) == 2})
    chosen = [dual[index * len(dual) // 20] for index in range(20)]
    for epoch in epochs:
        epoch.observations = [item for item in epoch.observations if item.satellite in chosen]
    encoders = RtcmEncoder(msm=4), RtcmEncoder(msm=7)
    streams = {encoder.msm: [b"".join(encoder.epoch(epoch)) for epoch in epochs] for encoder in encoders}
    wanted = {chosen[index * 20 // 12] for index in range(12)}
    script = f"START_NS, STREAMS, WANTED = {scenario.start_ns}, {streams}, {wanted}{SCRIPT}"
    with tempfile.TemporaryDirectory() as name:
        folder = compile_to(Path(name), "pico", packed=False)
        (folder / "main.py").unlink()  # What it left behind would be timed too.
        print(emulator.run(Path(image), folder, script=script).usb.text.strip())
    print(", ".join(f"MSM{msm}: {len(data[1])} bytes" for msm, data in streams.items()))


if __name__ == "__main__":
    main()
