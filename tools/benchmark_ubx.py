#!/usr/bin/env python3
"""Time and heap of UBX on an emulated Pico, for 40 simulated signals of GPS, Galileo and BeiDou.

MICRORTK_PICO_UF2=RPI_PICO.uf2 tools/benchmark_ubx.py
"""

import os
import sys
import tempfile
from pathlib import Path

from micrortk_host.board import emulator
from micrortk_host.board.firmware_files import compile_to
from micrortk_host.formats.encode.ubx import RawxEncoder, SfrbxEncoder
from micrortk_host.simulator import Scenario, Simulation

SCRIPT = """
import gc, time
# What the rest of a rover loads anyway.
import micrortk.gnss.navigation, micrortk.gnss.observations, micrortk.gnss.time
from micrortk.protocols.context import Context

def live_bytes():
    gc.collect()
    return gc.mem_alloc()

def timed_us(frame):
    start_us = time.ticks_us()
    for _ in decoder.feed(frame):
        pass
    return time.ticks_diff(time.ticks_us(), start_us)

log, buffer = open("log.ubx", "rb"), memoryview(bytearray(1400))
before = live_bytes()
from micrortk.protocols.stream import Decoder
decoder = Decoder(Context())
epochs = subframes = total_us = longest_us = 0
while log.readinto(buffer[:6]):
    frame = buffer[: 8 + buffer[4] + 256 * buffer[5]]
    log.readinto(frame[6:])
    if frame[3] == 0x15:
        epochs += 1
        decoder.wanted = WANTED if epochs == 3 else None
        decoder.skip_epochs = epochs > 3
        gc.collect()
        took_us = timed_us(frame)
        if 2 <= epochs <= 4:
            label = ("40 signals", "24 of them wanted", "skipped")[epochs - 2]
            print("RAWX, %s: %.1f ms" % (label, took_us / 1000))
    elif epochs > 10:  # By now every module is loaded.
        if subframes % 20 == 0:
            gc.collect()  # So that none falls within a timing.
        took_us = timed_us(frame)
        subframes, total_us, longest_us = subframes + 1, total_us + took_us, max(longest_us, took_us)
    else:
        timed_us(frame)
print("SFRBX: mean %.1f ms, longest %.1f ms" % (total_us / subframes / 1000, longest_us / 1000))
print("code, buffer and state: %.1f KB" % ((live_bytes() - before) / 1024))
"""


def main() -> None:
    image = os.environ.get("MICRORTK_PICO_UF2") or sys.exit("MICRORTK_PICO_UF2 must name a Pico image")
    simulation = Simulation(Scenario(duration_s=70, systems="GEC"))
    epochs = list(simulation.rover_epochs())
    listed = [item.satellite for item in epochs[0].observations]
    dual = sorted({satellite for satellite in listed if listed.count(satellite) == 2})
    chosen = [dual[index * len(dual) // 20] for index in range(20)]
    measurements, subframes = RawxEncoder(), SfrbxEncoder(simulation.schedule)
    frames = []
    for epoch in epochs:
        # A receiver lists the signals of a satellite apart.
        kept = (item for item in epoch.observations if item.satellite in chosen)
        epoch.observations = sorted(kept, key=lambda item: item.signal)
        frames += [measurements.epoch(epoch, 18), *subframes.epoch(epoch)]
    wanted = {chosen[index * 20 // 12] for index in range(12)}
    with tempfile.TemporaryDirectory() as name:
        folder = compile_to(Path(name), "pico", packed=False)
        (folder / "log.ubx").write_bytes(b"".join(frames))
        print(emulator.run(Path(image), folder, script=f"WANTED = {wanted}{SCRIPT}").usb.text.strip())


if __name__ == "__main__":
    main()
