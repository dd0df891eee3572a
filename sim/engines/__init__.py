"""The ways to run a core: Verilator, cocotb and Icarus."""
