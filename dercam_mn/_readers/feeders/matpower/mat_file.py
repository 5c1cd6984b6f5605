"""The data of a MATPOWER case saved as `.mat`."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np

from dercam_mn._readers.feeders.draft import MAX_FILE_BYTES, refusal

MAX_NESTING = 20
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_SAVE_AGAIN = "In MATLAB or Octave, run: save('case.mat', 'mpc', '-v7')"


def read_mat_fields(data: bytes) -> dict[str, Any]:
    """The numeric fields of the struct that holds a case, or the variables of MATPOWER's first format."""
    from scipy.io import loadmat

    if data[124:128] != b"\x00\x01IM":
        raise refusal("This is not a MAT-file of version 5 to 7.", _SAVE_AGAIN)
    try:
        _Limits().check(memoryview(data)[128:], 0)
        variables = loadmat(io.BytesIO(data))
    except Exception as error:  # scipy has no one error for a damaged file.
        raise refusal(f"The MAT-file cannot be read: {error}.", _SAVE_AGAIN) from None
    cases = {
        name: {field: value[field].item() for field in value.dtype.names}
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and "bus" in (value.dtype.names or ())
    }
    if len(cases) > 1 and "mpc" not in cases:
        raise refusal(f"The file holds several cases: {', '.join(cases)}.", "Save one alone, or call it mpc.")
    fields = cases.get("mpc") or next(iter(cases.values()), variables)
    return {
        name: value.astype(float)
        for name, value in fields.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim == 2
    }


class _Limits:
    """Walks the file's elements before scipy does, which trusts their sizes, types and depth."""

    def __init__(self) -> None:
        self.bytes_left = MAX_FILE_BYTES

    def check(self, data: memoryview, depth: int) -> None:
        if depth > MAX_NESTING:
            raise ValueError(f"it is nested more than {MAX_NESTING} levels deep")
        position, count = 0, 0
        while position + 8 <= len(data):
            kind, size = struct.unpack_from("<II", data, position)
            if kind >> 16:  # A small element holds its size, type and data in these eight bytes.
                kind, size = kind & 0xFFFF, 0
            body = data[position + 8 : position + 8 + size]
            if len(body) < size or kind not in (_MATRIX, _COMPRESSED, *_PLAIN_TYPES):
                raise ValueError("it is damaged or cut short")
            if kind == _COMPRESSED:
                self.check(self._unpacked(body), depth + 1)
            elif kind == _MATRIX:
                self.check(body, depth + 1)
            elif (
                count == 1
                and kind == 5
                and math.prod(np.frombuffer(body[:64], "<u4").tolist()) > MAX_FILE_BYTES
            ):
                raise ValueError(f"a matrix has more than {MAX_FILE_BYTES:,} cells")
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            count += 1

    def _unpacked(self, body: memoryview) -> memoryview:
        unpacked = zlib.decompressobj().decompress(body, self.bytes_left + 1)
        self.bytes_left -= len(unpacked)
        if self.bytes_left < 0:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 10**6} MB")
        return memoryview(unpacked)
