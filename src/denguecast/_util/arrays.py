"""The package's name for an array of numbers."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
