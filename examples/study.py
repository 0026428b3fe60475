"""How a block of I_Kr prolongs the action potential: the study of docs/study.md, from the model's file to a figure.

Usage: python examples/study.py block.png
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cellmlc

MODEL = Path(__file__).resolve().parent.parent / "models/ten_tusscher_2006.cellml"
CYCLE_LENGTH_MS = 1000
BLOCKS = np.array([0.0, 0.3, 0.6, 0.9])


def main(picture: str) -> None:
    cell = cellmlc.load(MODEL)
    drug: dict[str, str] = {"g_Kr": "g_Kr * (1 - block)"}

    # Pre-pace the untreated cell once. Each treated one starts from there, and settles again.
    control = cell.run(CYCLE_LENGTH_MS, settle="auto").final_state
    doses = cell.sweep(
        CYCLE_LENGTH_MS,
        load_state=control,
        settle="auto",
        define={"block": 0},
        set=drug,
        grid={"block": BLOCKS},
        measure="apd90(V)",
    )
    for block, duration in zip(doses["block"], doses["apd90(V)"], strict=True):
        print(f"APD90 under a block of {block:.0%}: {duration:.1f} ms")

    figure, (beats, response) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for block in BLOCKS:
        beat = cell.run(500, load_state=control, define={"block": block}, set=drug, vars="V", dt=0.5)
        beats.plot(beat.time, beat["V"], label=f"{block:.0%}")
    beats.set(title="The first beat under block", xlabel="time (ms)", ylabel="V (mV)")
    beats.legend(frameon=False)
    doses.plot(ax=response)
    response.set(title="Once the cell has settled", xlabel="block of I_Kr")
    figure.savefig(picture, dpi=150)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "block.png")
