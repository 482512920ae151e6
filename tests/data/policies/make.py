"""Writes the policies files in this folder. Those that can be read hold the same three agents, with m = k = 2."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import scipy.io
import xarray as xr

HERE = Path(__file__).parent
K = np.arange(12).reshape(3, 2, 2) / 16
L = -K / 2
b = np.arange(6).reshape(3, 2) / 4
NAMED = xr.Dataset(
    {"K": (("agent", "action", "state"), K), "L": (("agent", "action", "seen"), L), "b": (("agent", "action"), b)}
)


@contextmanager
def hdf5(name: str, **options: int) -> Iterator[h5py.File]:
    with h5py.File(HERE / name, "w", **options) as file:
        yield file


def write_netcdf() -> None:
    NAMED.transpose("state", "seen", "action", "agent").to_netcdf(HERE / "reversed.nc", engine="netcdf4")
    renamed = NAMED.rename(agent="i", action="push", state="s", seen="m").transpose("i", "s", "m", "push")
    renamed.to_netcdf(HERE / "renamed.nc", engine="h5netcdf", group="policy")
    encoding = {
        "K": {"dtype": "i2", "scale_factor": 1 / 64, "add_offset": 1.0, "_FillValue": -999},
        "b": {"dtype": "i1", "_Unsigned": "true", "scale_factor": 1 / 128, "_FillValue": -1},
    }
    NAMED.to_netcdf(HERE / "packed.nc", engine="netcdf4", encoding=encoding)
    holed = NAMED.assign(K=NAMED.K.where(NAMED.K != K[2, 0, 1]))
    holed.to_netcdf(HERE / "missing.nc", engine="netcdf4", encoding=encoding)
    NAMED.to_netcdf(HERE / "classic.nc", engine="scipy")
    with netCDF4.Dataset(HERE / "unwritten.nc", "w") as file:
        for name, length in NAMED.K.sizes.items():
            file.createDimension(name, length)
        file.createVariable("K", "f8", NAMED.K.dims)[:] = K
        file.createVariable("b", "f4", NAMED.b.dims)[:2] = b[:2]


def write_hdf5() -> None:
    with hdf5("labelled.h5", userblock_size=8192) as file:
        file.update(K=K.swapaxes(1, 2), L=L, b=b)
        file["K"].dims[1].label = "States"
    with hdf5("scales.h5") as file:
        file.update(K=K.swapaxes(1, 2), L=L.swapaxes(1, 2), b=b, agent=range(3), action=range(2), state=range(2))
        for name, axes in (("K", "agent state action"), ("L", "agent state action"), ("b", "agent action")):
            for axis, scale in zip(file[name].dims, axes.split(), strict=True):
                file[scale].make_scale()
                axis.attach_scale(file[scale])
    with hdf5("linked.h5") as file:
        file.update({"last/K": K, "last/gain": L, "last/b": b, "last/L": h5py.SoftLink("/last/gain")})
    with hdf5("external.h5") as file:
        file.update(K=K, b=b, L=h5py.ExternalLink("linked.h5", "/last/gain"))
    with hdf5("dangling.h5") as file:
        file.update(K=K, b=b, L=h5py.SoftLink("/gone"))
    with hdf5("two-groups.h5") as file:
        file.update({"first/K": K, "first/b": b, "last/K": K, "last/b": b})
    with hdf5("apart.h5") as file:
        file.update({"policy/K": K, "policy/b": b, "L": L})


if __name__ == "__main__":
    write_netcdf()
    write_hdf5()
    # For m = 1, as MATLAB and Octave save it.
    scipy.io.savemat(HERE / "one-state.mat", {"K": K[..., 0], "L": L[..., 0], "b": b})
