"""From a design to its area, its speed and a bitstream, with Yosys and nextpnr."""
