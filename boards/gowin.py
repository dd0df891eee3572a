"""The open flow for Gowin's FPGAs: Yosys, nextpnr-himbaechel and Apycula's packer."""

from typing import ClassVar

from amaranth.vendor import GowinPlatform


class OpenGowinPlatform(GowinPlatform):
    """Amaranth's own template calls `nextpnr-gowin`, which nextpnr has since replaced."""

    block_rams: ClassVar[int]
    _apicula_required_tools: ClassVar[list[str]] = ["yosys", "nextpnr-himbaechel-gowin", "gowin_pack"]
    _apicula_command_templates: ClassVar[list[str]] = [
        '{{invoke_tool("yosys")}} -q -l {{name}}.rpt {{name}}.ys',
        '{{invoke_tool("nextpnr-himbaechel-gowin")}} --quiet {{get_override("nextpnr_opts")|options}} '
        "--log {{name}}.tim --device {{platform.part}} --vopt family={{platform._chipdb_device}} "
        "--vopt cst={{name}}.cst --freq {{platform.default_clk_frequency / 1e6}} "
        "--json {{name}}.syn.json --write {{name}}.pnr.json",
        '{{invoke_tool("gowin_pack")}} -d {{platform._chipdb_device}} -o {{name}}.fs {{name}}.pnr.json',
    ]
