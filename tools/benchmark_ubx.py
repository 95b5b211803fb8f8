#!/usr/bin/env python3
"""Time and heap of UBX on an emulated Pico, at 200 MHz, for 69 simulated signals of five systems.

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
import gc, machine, time
machine.freq(200000000)
# What the rest of a rover loads anyway.
import micrortk.gnss.navigation, micrortk.gnss.table, micrortk.gnss.time
from micrortk.protocols.context import Context

def live_bytes():
    gc.collect()
    return gc.mem_alloc()

def timed_us(frame):
    start_us = time.ticks_us()
    for _ in decoder.feed(frame):
        pass
    return time.ticks_diff(time.ticks_us(), start_us)

log, buffer = open("log.ubx", "rb"), memoryview(bytearray(2400))
wanted = bytearray(one in WANTED for one in range(384))
before = live_bytes()
from micrortk.protocols.stream import Decoder
decoder = Decoder(Context(), tables=True)
epochs = subframes = total_us = longest_us = 0
while log.readinto(buffer[:6]):
    frame = buffer[: 8 + buffer[4] + 256 * buffer[5]]
    log.readinto(frame[6:])
    if frame[3] == 0x15:
        epochs += 1
        decoder.wanted = None if epochs > 60 else wanted
        decoder.skip_epochs = 2 < epochs < 61
        used = live_bytes()
        took_us = timed_us(frame)
        label = {2: "16 satellites wanted", 3: "skipped", 62: "all wanted"}.get(epochs)
        if label:
            print("RAWX, %s: %.1f ms, %d bytes allocated" % (label, took_us / 1000, gc.mem_alloc() - used))
        if epochs == 60:
            print("code, buffer, table and state: %.1f KB" % ((live_bytes() - before) / 1024))
    elif epochs > 10:  # By now every module is loaded.
        if subframes % 20 == 0:
            gc.collect()  # So that none falls within a timing.
        took_us = timed_us(frame)
        subframes, total_us, longest_us = subframes + 1, total_us + took_us, max(longest_us, took_us)
    else:
        timed_us(frame)
print("SFRBX: mean %.1f ms, longest %.1f ms" % (total_us / subframes / 1000, longest_us / 1000))
"""


def main() -> None:
    image = os.environ.get("MICRORTK_PICO_UF2") or sys.exit("MICRORTK_PICO_UF2 must name a Pico image")
    simulation = Simulation(Scenario(duration_s=63, systems="GRECJ"))
    epochs = list(simulation.rover_epochs())
    chosen = sorted((item.signal, item.satellite) for item in epochs[0].observations)[:69]
    listed = [satellite for _, satellite in chosen]
    dual = sorted({satellite for satellite in listed if listed.count(satellite) == 2})
    measurements, subframes = RawxEncoder(), SfrbxEncoder(simulation.schedule)
    frames = []
    for epoch in epochs:
        # A receiver lists the signals of a satellite apart.
        kept = (item for item in epoch.observations if (item.signal, item.satellite) in chosen)
        epoch.observations = sorted(kept, key=lambda item: item.signal)
        frames += [measurements.epoch(epoch, 18), *subframes.epoch(epoch)]
    wanted = {dual[index * len(dual) // 16] for index in range(16)}
    assert (len(chosen), len(wanted)) == (69, 16)
    with tempfile.TemporaryDirectory() as name:
        folder = compile_to(Path(name), "pico", packed=False)
        (folder / "main.py").unlink()  # What it left behind would be timed too.
        (folder / "log.ubx").write_bytes(b"".join(frames))
        print(emulator.run(Path(image), folder, script=f"WANTED = {wanted}{SCRIPT}").usb.text.strip())


if __name__ == "__main__":
    main()
