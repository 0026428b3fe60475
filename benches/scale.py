"""Time and memory against a model's size, and memory against a run's length.

The model is a cable of imported Luo-Rudy cells, stimulated at one end, and run while the wave travels along it.
Times include compilation. Exits with 1 if ten times the states cost 15 times the time or 500 MB, or if memory grows
with the run.
"""

import re
import sys
import tempfile
from pathlib import Path

from measuring import PROJECT, parser, print_header, print_row, time_and_memory

CELL = PROJECT / "models/luo_rudy_1991.cellml"
STATES_PER_CELL, STIMULATED_CELLS = 8, 10
MODEL = (
    '<model name="cable" xmlns="http://www.cellml.org/cellml/1.1#" xmlns:cellml="http://www.cellml.org/cellml/1.1#" '
    'xmlns:xlink="http://www.w3.org/1999/xlink">{}</model>'
)


def coupled_cell() -> str:
    """The example, with its stimulus amplitude and a current from its neighbours as inputs."""
    text = re.sub(r'(name="stim_amplitude"[^>]*)initial_value="[^"]*"', r'\1public_interface="in"', CELL.read_text())
    gap = '<variable name="i_gap" units="uA_per_cm2" public_interface="in"/>'
    text = text.replace('<variable name="i_ion"', gap + '<variable name="i_ion"')
    return text.replace("<ci>i_ion</ci><ci>i_stim</ci>", "<ci>i_ion</ci><ci>i_stim</ci><ci>i_gap</ci>")


def connection(first: str, second: str, *pairs: tuple[str, str]) -> str:
    maps = "".join(f'<map_variables variable_1="{one}" variable_2="{other}"/>' for one, other in pairs)
    return f'<connection><map_components component_1="{first}" component_2="{second}"/>{maps}</connection>\n'


def junction(cell: int) -> str:
    voltages = "".join(f'<variable name="{name}" units="mV" public_interface="in"/>' for name in ("V", "left", "right"))
    amplitude = -60 if cell < STIMULATED_CELLS else 0
    return f"""<component name="junction{cell}">{voltages}
<variable name="g" units="mS_per_cm2" initial_value="10"/>
<variable name="i_gap" units="uA_per_cm2" public_interface="out"/>
<variable name="amplitude" units="uA_per_cm2" initial_value="{amplitude}" public_interface="out"/>
<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><eq/><ci>i_gap</ci><apply><times/><ci>g</ci><apply><plus/>
<apply><minus/><ci>V</ci><ci>left</ci></apply><apply><minus/><ci>V</ci><ci>right</ci></apply>
</apply></apply></apply></math></component>
"""


def cable(cells: int) -> str:
    components = re.findall(r'<component name="(\w+)">(.*?)</component>', CELL.read_text(), re.DOTALL)[1:]
    units = "".join(f'<units name="{name}" units_ref="{name}"/>' for name in ("ms", "mV", "mS_per_cm2", "uA_per_cm2"))
    parts = [
        f'<import xlink:href="cell.cellml">{units}</import>',
        '<component name="clock"><variable name="time" units="ms" public_interface="out"/></component>',
    ]
    for cell in range(cells):
        imported = "".join(f'<component name="{name}{cell}" component_ref="{name}"/>' for name, _ in components)
        parts += [f'<import xlink:href="cell.cellml">{imported}</import>', junction(cell)]
        parts += [
            connection("clock", f"{name}{cell}", ("time", "time")) for name, body in components if '"time"' in body
        ]
        pairs = {cell: [("V", "V"), ("i_gap", "i_gap"), ("amplitude", "stim_amplitude")]}
        pairs.setdefault(max(cell - 1, 0), []).append(("left", "V"))
        pairs.setdefault(min(cell + 1, cells - 1), []).append(("right", "V"))
        parts += [connection(f"junction{cell}", f"membrane{other}", *pairs[other]) for other in pairs]
    return MODEL.format("".join(parts))


def main() -> int:
    binary = parser(__doc__, takes_models=False).parse_args().binary
    print_header("run", "seconds", "peak MB")
    cables, beats = [], []
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "cell.cellml").write_text(coupled_cell())
        for states in (1000, 10_000):
            path = Path(folder) / "cable.cellml"
            path.write_text(cable(states // STATES_PER_CELL))
            command = [binary, "run", path, "--t-start", 99, "--t-end", 119, "--vars", "membrane50.V"]
            cables.append(min(time_and_memory(*command) for _ in range(3)))
            print_row(f"cable of {states:,} states, 20 ms", f"{cables[-1][0]:.2f}", f"{cables[-1][1]:.0f}")
    for count in (100, 10_000):
        beats.append(time_and_memory(binary, "run", CELL, "--t-end", f"{count}s", "--dt", 1))
        print_row(f"one cell, {count:,} beats, a row each ms", f"{beats[-1][0]:.2f}", f"{beats[-1][1]:.0f}")
    ratio = cables[1][0] / cables[0][0]
    print(f"\nTen times the states take {ratio:.1f} times as long.")
    return int(ratio >= 15 or cables[1][1] >= 500 or beats[1][1] > beats[0][1] + 4)


if __name__ == "__main__":
    sys.exit(main())
