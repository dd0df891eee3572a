"""The ECG front ends: for each, its settings, its controller and a model of its chip."""

from .ad8232 import Ad8232
from .ads1292 import Ads1292
from .frontend import Frontend

FRONTENDS: dict[str, type[Frontend]] = {"ads1292r": Ads1292, "ads1292": Ads1292, "ad8232": Ad8232}

__all__ = ["FRONTENDS", "Ad8232", "Ads1292", "Frontend"]
