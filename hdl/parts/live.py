"""Settings that come from registers."""

from collections.abc import Mapping
from types import MappingProxyType

from amaranth import Cat, Const, Value

from ecgate.model.live import Setting

# The code of each live setting, by name. It changes only while the core is empty, a clock or more before the
# next sample is taken. A setting that is not there is a constant.
Live = Mapping[str, Value]
FIXED: Live = MappingProxyType({})


def restored(setting: Setting, code: Value, built: int) -> Value:
    """The core's own number for a code, with the low bits that the code lacks as they were `built`."""
    return Cat(Const(built % (1 << setting.dropped), setting.dropped), code)
