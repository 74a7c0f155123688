"""One level of the periodized 2-D wavelet transform, as PyWavelets computes it, and its transpose.

Both directions and both axes come down to `_mix`, a 2×2 multiply-add over contiguous rows, which
vectorises where a strided filter would not. `taps[k]` is the k-th 2×2 block of the polyphase matrix.
Rows pass through `lines`, a scratch array of (4, cols + 2·len(taps)), so no image-sized temporary is needed.
"""

import numpy as np

from simcam.runtime.jit import kernel


@kernel
def _mix(block: np.ndarray, a: np.ndarray, b: np.ndarray, u: np.ndarray, v: np.ndarray, n: int) -> None:
    ua, ub, va, vb = block[0, 0], block[0, 1], block[1, 0], block[1, 1]
    for i in range(n):
        x, y = a[i], b[i]
        u[i] += ua * x + ub * y
        v[i] += va * x + vb * y


@kernel
def _clear(row: np.ndarray) -> None:
    for i in range(row.size):
        row[i] = 0


@kernel
def analyse(image: np.ndarray, taps: np.ndarray, bands: np.ndarray, lines: np.ndarray) -> None:
    """Split `image` into `bands[2·down + across]`, where 0 is the low-pass filter and 1 the high-pass."""
    rows, cols = image.shape
    half, lead = cols // 2, len(taps) - 1
    even, odd = lines[2], lines[3]
    for row in range(rows // 2):
        _clear(lines[0])
        _clear(lines[1])
        for k in range(len(taps)):
            top = 2 * (row + k) - lead
            _mix(taps[k], image[top % rows], image[(top + 1) % rows], lines[0], lines[1], cols)
        for down in range(2):
            line = lines[down]
            # The wrapped ends are apart from the middle, which needs no modulo and so vectorises.
            head = min((lead + 1) // 2, half + lead)
            body = max(0, (cols - lead % 2) // 2)
            source, even_body, odd_body = line[lead % 2 :], even[head:], odd[head:]
            for i in range(body):
                even_body[i], odd_body[i] = source[2 * i], source[2 * i + 1]
            for start, stop in ((0, head), (head + body, half + lead)):
                for i in range(start, stop):
                    even[i], odd[i] = line[(2 * i - lead) % cols], line[(2 * i + 1 - lead) % cols]
            low, high = bands[2 * down, row], bands[2 * down + 1, row]
            _clear(low)
            _clear(high)
            for k in range(len(taps)):
                _mix(taps[k], even[k:], odd[k:], low, high, half)


@kernel
def synthesise(bands: np.ndarray, taps: np.ndarray, image: np.ndarray, lines: np.ndarray) -> None:
    """Apply the transpose of `analyse`, which for an orthogonal wavelet is its inverse."""
    rows, cols = image.shape
    half, lead = cols // 2, len(taps) - 1
    even, odd = lines[2], lines[3]
    _clear(image.reshape(-1))
    for row in range(rows // 2):
        for down in range(2):
            _clear(even)
            _clear(odd)
            for k in range(len(taps)):
                _mix(taps[k].T, bands[2 * down, row], bands[2 * down + 1, row], even[k:], odd[k:], half)
            line = lines[down]
            line[0] = line[cols - 1] = 0
            head = min((lead + 1) // 2, half + lead)
            body = max(0, (cols - lead % 2) // 2)
            target, even_body, odd_body = line[lead % 2 :], even[head:], odd[head:]
            for i in range(body):
                target[2 * i], target[2 * i + 1] = even_body[i], odd_body[i]
            for start, stop in ((0, head), (head + body, half + lead)):
                for i in range(start, stop):
                    line[(2 * i - lead) % cols] += even[i]
                    line[(2 * i + 1 - lead) % cols] += odd[i]
        for k in range(len(taps)):
            top = 2 * (row + k) - lead
            _mix(taps[k].T, lines[0], lines[1], image[top % rows], image[(top + 1) % rows], cols)
