import doctest
import re

from ecgate.hdl.beats import program as accumulator
from ecgate.hdl.parts import program as filter_bank
from ecgate.hdl.repair import assembler as matrices
from support import ROOT, through

PAGE = ROOT / "docs/engines.md"


def test_the_worked_examples_run():
    result = doctest.testfile(str(PAGE), module_relative=False, globs={"through": through}, encoding="utf-8")
    assert result.attempted and not result.failed


def test_the_tables_list_every_opcode():
    first_cells = re.findall(r"(?m)^\| (`[A-Z_`, ]+`) \|", PAGE.read_text(encoding="utf-8"))
    listed = re.findall("[A-Z_]+", " ".join(first_cells))
    assert listed == [opcode.name for opcode in (*filter_bank.Opcode, *accumulator.Opcode, *matrices.Opcode)]
