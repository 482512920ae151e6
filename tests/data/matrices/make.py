"""Writes the binary files in this folder, which the tests read and the fuzzer starts from."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse

HERE = Path(__file__).parent
A = np.array([[0.75, 0.25, 3.0], [-0.125, 6.0, 0.0]])
CUBE = np.arange(24).reshape(2, 3, 4)
COMPLEX = np.array([[1 + 2j]])
# Small once compressed, and too large for a scenario once unpacked.
HUGE = np.zeros((1000, 1000), np.uint8)


def write_mat() -> None:
    common = {"A": A, "S": scipy.sparse.csc_matrix(A), "z": COMPLEX, "text": "abc", "half": 0.5}
    scipy.io.savemat(HERE / "v4.mat", common, format="4")
    common |= {"single": A.astype(np.float32), "cube": CUBE, "record": {"A": A}}
    scipy.io.savemat(HERE / "v5.mat", common)
    scipy.io.savemat(HERE / "v7.mat", common | {"huge": HUGE}, do_compression=True)


def write_mat_73() -> None:
    """SciPy cannot write this version, so it is laid out as MATLAB does."""
    with h5py.File(HERE / "v73.mat", "w", userblock_size=512) as file:
        text = np.array([[97, 98, 99]], np.uint16)
        variables = {"A": A, "z": COMPLEX, "half": np.array([[0.5]]), "cube": CUBE * 1.0, "text": text}
        for name, value in variables.items():
            file[name] = value.T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "text" else "double")
        sparse, group = scipy.sparse.csc_matrix(A), file.create_group("S")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group.update(data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
        file.create_group("record").attrs["MATLAB_class"] = np.bytes_("struct")
    with open(HERE / "v73.mat", "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_numpy() -> None:
    arrays = {"A": A, "single": np.asfortranarray(A, ">f4"), "cube": np.asfortranarray(CUBE, "i2")}
    arrays |= {"z": COMPLEX, "half": np.array(0.5, "f2"), "flags": np.array([True, False])}
    np.savez(HERE / "stored.npz", **arrays)
    np.savez_compressed(HERE / "deflated.npz", **arrays, huge=HUGE)
    scipy.sparse.save_npz(HERE / "sparse.npz", scipy.sparse.csr_array(A))
    with h5py.File(HERE / "arrays.h5", "w") as file:
        file.update(arrays)
        file.create_dataset("packed", data=A, compression="gzip", shuffle=True, chunks=(1, 2))
        file.create_dataset("huge", shape=HUGE.shape, dtype="u1", chunks=True)


if __name__ == "__main__":
    write_mat()
    write_mat_73()
    write_numpy()
