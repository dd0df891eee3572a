"""The models from NumPy, and the RTL beside them."""

import numpy as np

from ecgate.model import Hampel, Scale, Wwd, add_noise, chain, snr_db, synthetic_ecg
from ecgate.sim import open_engine

clean = synthetic_ecg(seconds=10, fs=500)
noisy = add_noise(clean, 500, ["emg:snr=10", "impulses"], seed=1)

denoiser, scale = chain(Hampel(fs=500), Wwd(fs=500)), Scale()
codes = scale.encode(noisy)
golden = denoiser.model().apply(codes)
print(f"{snr_db(clean, noisy):.0f} dB before, {snr_db(clean, scale.decode(golden)):.0f} dB after")

with open_engine(denoiser, "rtl") as rtl:
    print("the RTL gives the same bits:", np.array_equal(rtl.apply(codes), golden))
