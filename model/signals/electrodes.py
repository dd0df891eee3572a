"""The electrodes of a twelve-lead ECG, and how each shows in the eight leads that are measured."""

import numpy as np

LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
ELECTRODES = ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6")

# leads = LEAD_MATRIX @ electrodes: I = LA - RA, II = LL - RA, and Vk = its electrode - (RA + LA + LL) / 3.
LEAD_MATRIX = np.block(
    [
        [np.array([[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]]), np.zeros((2, 6))],
        [np.full((6, 3), -1 / 3), np.eye(6)],
    ]
)
LEAD_MATRIX.flags.writeable = False
