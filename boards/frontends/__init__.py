"""The ECG front ends: for each, its settings, its controller and a model of its chip."""

from .ad8232 import Ad8232
from .ads1292 import Ads1292
from .ads1298 import Ads1294, Ads1296, Ads1298
from .frontend import Frontend

FRONTENDS: dict[str, type[Frontend]] = {
    "ads1292r": Ads1292,
    "ads1292": Ads1292,
    **{kind.name + respiration: kind for kind in (Ads1298, Ads1296, Ads1294) for respiration in ("", "r")},
    "ad8232": Ad8232,
}
"""Each `Frontend` class by the name that `--frontend` takes."""

__all__ = ["FRONTENDS", "Ad8232", "Ads1292", "Ads1294", "Ads1296", "Ads1298", "Frontend"]
