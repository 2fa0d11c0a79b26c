"""Smaller result files, by bit rounding and lossless compression (Klöwer et al. 2021)."""

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array

# A relative error under 0.05%. The last bits of a draw are noise, and noise does not compress.
_SIGNIFICANT_BITS = 11
_CHUNK_VALUES = 2**17


def rounded(values: Array) -> Array:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2**_SIGNIFICANT_BITS), exponent - _SIGNIFICANT_BITS)


def compress_on_saving(result: xr.DataTree) -> None:
    for group in result.subtree:
        for name, variable in group.data_vars.items():
            if "draw" in variable.dims:
                # Squares have twice the bits but no more distinct values, which are found whole.
                variable.encoding |= {"zlib": True, "shuffle": name != "Rt_human"}
                if variable.dims[2:] == ("date",):
                    chains, draws, dates = variable.shape
                    width = np.clip(_CHUNK_VALUES // (chains * draws), 1, dates)
                    variable.encoding["chunksizes"] = (chains, draws, int(width))
