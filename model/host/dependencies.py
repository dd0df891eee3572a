"""What to tell a user whose install lacks one of ecgate's dependencies, as the light install does."""

import re
from importlib import metadata

WHOLE_INSTALL = "get every tool with `pip install .` in ecgate's source folder"
# The packages whose modules have another name.
_PACKAGE_OF_MODULE = {
    "cocotb_tools": "cocotb",
    "cocotbext": "cocotbext-axi",
    "pywt": "pywavelets",
    "serial": "pyserial",
}


def how_to_install(missing: str) -> str | None:
    """One line about a module or package that is `missing`. None if ecgate does not depend on it."""
    module = missing.partition(".")[0]
    package = _PACKAGE_OF_MODULE.get(module, module.replace("_", "-"))
    for line in metadata.requires("ecgate") or []:
        requirement = line.partition(";")[0].strip()
        if re.split(r"[^\w-]", requirement)[0] == package:
            return f'{package} is not installed; pip install "{requirement}", or {WHOLE_INSTALL}'
    return None
