"""The gate-level simulator against arithmetic, and the iCE40's DSP block against Yosys's model of it."""

import random
import subprocess

import numpy as np
import pytest

from board_support import cell_models
from ecgate.model import DesignError, EcgateError
from ecgate.sim.gates import gowin, ice40
from ecgate.sim.gates.cells import Cell, add_cells
from ecgate.sim.gates.circuit import HIGH, LOW, Circuit
from ecgate.sim.gates.simulator import Simulator
from support import need


def nets(circuit, count):
    return [circuit.net() for _ in range(count)]


def after(simulator, inputs, clocks):
    simulator.inputs = inputs
    clocks -= simulator.run(clocks)
    while clocks:
        clocks -= simulator.run(clocks)
    return simulator.outputs


def counter(circuit, clock, width):
    following = nets(circuit, width)
    count = [circuit.flip_flop(clock, net) for net in following]
    for target, net in zip(following, circuit.add(count, [LOW] * width, HIGH), strict=False):
        circuit.connect(target, net)
    return count


@pytest.mark.parametrize(("a_signed", "b_signed"), [(0, 0), (0, 1), (1, 1)])
def test_every_product(a_signed, b_signed):
    circuit = Circuit()
    a, b = nets(circuit, 4), nets(circuit, 3)
    simulator = Simulator(circuit, circuit.net(), a + b, circuit.multiply(a, a_signed, b, b_signed))
    for both in range(128):
        y, x = divmod(both, 16)
        product = (x - 16 * a_signed * (x >= 8)) * (y - 8 * b_signed * (y >= 4))
        assert after(simulator, both, 0) == product % 128


def test_a_run_stops_where_an_output_changes_and_a_divided_clock_is_slower():
    circuit = Circuit()
    clock = circuit.net()
    quarter = counter(circuit, clock, 2)[1]
    simulator = Simulator(circuit, clock, [], counter(circuit, quarter, 8))
    assert [simulator.run(100) for _ in range(3)] == [2, 4, 4]
    assert after(simulator, 0, 400) == 103


def test_a_ram_reads_its_contents_and_then_what_was_written():
    circuit = Circuit()
    clock, address, data, write = circuit.net(), nets(circuit, 2), nets(circuit, 2), circuit.net()
    ram, places = circuit.ram([0, 0, 1, 0, 0, 1, 1, 1]), np.arange(8).reshape(4, 2)
    word = circuit.read_port(ram, clock, places, address, HIGH)
    circuit.write_port(ram, clock, places, address, data, [write])
    simulator = Simulator(circuit, clock, [*address, *data, write], word)
    assert [after(simulator, at, 1) for at in range(4)] == [0, 1, 2, 3]
    assert [after(simulator, inputs, 1) for inputs in (0b1_01_11, 0b0_00_11)] == [3, 1]


def test_what_cannot_be_simulated_is_refused():
    circuit = Circuit()
    clock, loop = nets(circuit, 2)
    with pytest.raises(EcgateError, match="gated or inverted clock"):
        Simulator(circuit, clock, [], counter(circuit, circuit.invert(clock), 2))
    with pytest.raises(EcgateError, match="rPLL cell"):
        add_cells([Cell(circuit, "rPLL", {}, {})], gowin.MODELS)
    with pytest.raises(DesignError, match="OCE does not follow"):
        add_cells([Cell(circuit, "SP", {}, {"CE": loop, "OCE": HIGH})], gowin.MODELS)
    circuit.connect(loop, circuit.invert(loop))
    with pytest.raises(DesignError, match="loop without a flip-flop"):
        Simulator(circuit, clock, [], [loop])


ONE_BIT = "A_REG B_REG C_REG D_REG TOP_8x8_MULT_REG BOT_8x8_MULT_REG A_SIGNED B_SIGNED"
ONE_BIT += " PIPELINE_16x16_MULT_REG1 PIPELINE_16x16_MULT_REG2 TOPADDSUB_UPPERINPUT BOTADDSUB_UPPERINPUT"
TWO_BITS = [
    f"{half}{name}"
    for half in ("TOP", "BOT")
    for name in ("OUTPUT_SELECT", "ADDSUB_LOWERINPUT", "ADDSUB_CARRYSELECT")
]
CONTROLS = ["CE", "CI", "AHOLD", "DHOLD", "OLOADTOP", "OLOADBOT", "ADDSUBTOP", "ADDSUBBOT", "OHOLDTOP"]
TIED = "BHOLD CHOLD OHOLDBOT ACCUMCI SIGNEXTIN"
RESETS = "IRSTTOP IRSTBOT ORSTTOP ORSTBOT"


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_the_dsp_block_does_as_yosys_says(seed, tmp_path):
    need("iverilog")
    rng = random.Random(seed)
    settings = {name: rng.randrange(2) for name in ONE_BIT.split()} | {
        name: rng.randrange(4) for name in TWO_BITS
    }
    # C and D share the bits of A and B, in another order.
    vectors = [rng.getrandbits(32 + len(CONTROLS)) for _ in range(60)]
    starts = {"A": 0, "B": 16, "C": 11, "D": 5}

    circuit = Circuit()
    clock, inputs, outputs = circuit.net(), nets(circuit, 32 + len(CONTROLS)), nets(circuit, 32)
    pins = {f"{name}_{bit}": inputs[start + bit] for name, start in starts.items() for bit in range(16)}
    pins |= dict(zip(CONTROLS, inputs[32:], strict=True)) | {
        f"O_{bit}": net for bit, net in enumerate(outputs)
    }
    parameters = {name: f"{value:b}" for name, value in settings.items()}
    add_cells([Cell(circuit, "ICESTORM_DSP", parameters, pins | {"CLK": clock})], ice40.MODELS)
    simulator = Simulator(circuit, clock, inputs, outputs)

    ports = [f".{name}(v[{start} +: 16])" for name, start in starts.items()]
    ports += [f".{name}(v[{32 + at}])" for at, name in enumerate(CONTROLS)]
    ports += [f".{name}(1'b0)" for name in TIED.split()] + [f".{name}(rst)" for name in RESETS.split()]
    steps = "".join(f'v = 64\'d{v}; #1 clk = 1; #1 $display("%0d", o); clk = 0;\n' for v in vectors)
    (tmp_path / "all.v").write_text(
        f"{cell_models()}\nmodule tb; reg clk = 0, rst = 0; reg [63:0] v; wire [31:0] o;\n"
        f"SB_MAC16 #({', '.join(f'.{name}({value})' for name, value in settings.items())}) "
        f"dsp(.CLK(clk), .O(o), {', '.join(ports)});\n"
        f"initial begin #1 rst = 1; #1 rst = 0; {steps} end endmodule"
    )
    subprocess.run(["iverilog", "-s", "tb", "all.v"], cwd=tmp_path, check=True)
    expected = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).split()
    assert [str(after(simulator, vector, 1)) for vector in vectors] == expected
