"""Wind at a height, and what a turbine makes of it."""

from collections.abc import Sequence

import numpy as np

from dercam_mn._arrays import Floats


def speed_at_height(speed: Floats, measured_m: float, height_m: float, shear_exponent: float) -> Floats:
    return speed * (height_m / measured_m) ** shear_exponent


def turbine_output(
    speed_m_per_s: Floats,
    cut_in_m_per_s: float = 3,
    rated_m_per_s: float = 12,
    cut_out_m_per_s: float = 25,
    power_curve: Sequence[tuple[float, float]] | None = None,
) -> Floats:
    """The share of its rating that a turbine gives at each wind speed at its hub.

    Power grows with the cube of the speed from cut-in to rated. A table of (speed, power) replaces that:
    it is interpolated, is zero outside its ends, and its highest power is the rating.
    """
    if power_curve:
        speeds, powers = np.array(power_curve, dtype=np.float64).T
        return np.interp(speed_m_per_s, speeds, powers / powers.max(), left=0, right=0)
    share = (speed_m_per_s**3 - cut_in_m_per_s**3) / (rated_m_per_s**3 - cut_in_m_per_s**3)
    return np.where(speed_m_per_s > cut_out_m_per_s, 0, np.clip(share, 0, 1))
