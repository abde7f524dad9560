"""Copies the numeric arrays of a MATLAB file into numpy's .npz format.

scipy's reader trusts the type codes and sizes in the file, so one damaged byte can crash it. This file is
therefore run as a program of its own. It imports nothing of ours, so that it starts quickly.
"""

import math
import subprocess
import sys
import zipfile
from typing import IO

import numpy as np

# numpy's type for each of MATLAB's numeric classes. The others are text, cells, structures and objects.
_TYPES = {"double": "f8", "single": "f4", "logical": "u1"}
_TYPES |= {name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")}


def copy_arrays(matlab: IO[bytes], npz: IO[bytes], most_values: int) -> None:
    """Do the work, in this process. Of an array with more than `most_values`, only the shape is copied."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    with zipfile.ZipFile(npz, "w") as archive:
        for name, shape, kind in whosmat(matlab):
            if kind not in _TYPES or name.startswith("__"):  # MATLAB keeps the insides of objects there.
                continue
            if math.prod(shape) > most_values:
                header = {"descr": "<f8", "fortran_order": False, "shape": tuple(map(int, shape))}
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array_header_1_0(member, header)
            elif isinstance(values := loadmat(matlab, variable_names=[name])[name], np.ndarray):
                if matfile_version(matlab)[0] and not np.iscomplexobj(values):
                    values = values.astype(_TYPES[kind], copy=False)  # Whole numbers are stored in few bytes.
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, values)


def copy_in_a_child(matlab: IO[bytes], npz: IO[bytes], most_values: int) -> None:
    """Run `copy_arrays` on two real files, and raise `CalledProcessError` if it fails or crashes."""
    command = [sys.executable, "-P", __file__, str(most_values)]
    subprocess.run(command, stdin=matlab, stdout=npz, stderr=subprocess.DEVNULL, check=True)


if __name__ == "__main__":
    copy_arrays(sys.stdin.buffer, sys.stdout.buffer, int(sys.argv[1]))
