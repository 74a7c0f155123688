"""A camera's model in PyTorch's own operations."""

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.linalg import hadamard
from torch import Tensor

from simcam.spc.convolution import mirrored
from simcam.spc.patterns import (
    BinaryPatterns,
    BlockHadamardPatterns,
    BlockPatterns,
    FourierPatterns,
    GreyPatterns,
    HadamardPatterns,
    LevelPatterns,
    Patterns,
    SignedPatterns,
)
from simcam.spc.patterns.blocks import block_grid

from ..model.camera.conditioning import PatternModel
from .linear_map import ImageAxes, LinearMap
from .torch_steps import Chain, OnTheCpu, Picked, Step, Transposed, Unrecorded, Weighted

LARGEST_FACTOR = 32  # products with such small Hadamard matrices are quicker than butterflies
MOST_UNPACKED = 2**24  # values; a larger matrix stays as bits or bytes


def camera_step(model: PatternModel) -> Step:
    """From (batch, pixels) to (batch, values), as `model.operator()` is."""
    steps, count = [_displayed(model.patterns, model.signed)], len(model.patterns)
    if model.optics.blur is not None:
        steps.insert(0, Blurred(model.optics.blur, model.image_shape[1:]))
    if model.optics.beam is not None:
        steps.insert(0, Weighted(np.broadcast_to(model.optics.beam, model.image_shape).ravel()))
    weights = np.ones(count) if model.weights is None else model.weights
    if model.weights is not None:
        steps.append(Weighted(weights))
    if model.kept is not None:
        steps.append(Centred(weights, model.groups, model.kept))
    if model.centred:
        steps.append(Centred(weights, None, 0.0))
    if model.whitening is not None:
        steps.append(Matrix(model.whitening))
    return Chain(*steps)


def _displayed(patterns: Patterns, signed: bool) -> Step:
    inner: Step
    if isinstance(patterns, BlockHadamardPatterns):
        size, transform = patterns.block * patterns.n_blocks, Hadamard(patterns.block, patterns.n_blocks)
        placed, picked = Transposed(Picked(patterns.columns, size)), Picked(patterns.rows, size)
        if signed or patterns.block == 1:
            return Chain(placed, transform, picked)
        # A 0/1 row is the mean of its ±1 row and the block's first row.
        both = Picked(np.r_[patterns.rows, patterns.rows % patterns.n_blocks], size)
        mean = Transposed(Picked(np.tile(np.arange(len(patterns)), 2), len(patterns)))
        return Chain(placed, transform, both, mean, Weighted(np.array(0.5)))
    if isinstance(patterns, SignedPatterns):
        return Matrix(patterns.values if signed else patterns.values.clip(min=0))
    if isinstance(patterns, GreyPatterns | BlockPatterns):
        inner = _blocks(patterns) if isinstance(patterns, BlockPatterns) else Matrix(patterns.values)
        return Affine(inner, 2.0, -1.0) if signed else inner
    if isinstance(patterns, HadamardPatterns):
        placed = Transposed(Picked(patterns.columns, patterns.size))
        inner = Chain(placed, Hadamard(patterns.size), Picked(patterns.rows, patterns.size))
    elif isinstance(patterns, FourierPatterns):
        inner = Fringes(patterns)
    else:
        assert isinstance(patterns, BinaryPatterns | LevelPatterns)
        inner = packed = Packed(patterns)
        if len(patterns) * patterns.n_pixels <= MOST_UNPACKED:
            inner = Matrix(packed.unpacked(slice(None), torch.ones(0)).numpy())
    return inner if signed else Affine(inner, 0.5, 0.5)


def _blocks(patterns: BlockPatterns) -> Step:
    (side, (down, across)), (rows, cols) = block_grid(patterns.matrix, patterns.shape), patterns.shape
    places = np.arange(down * side * across * side).reshape(down * side, across * side)
    by_block = places.reshape(down, side, across, side).swapaxes(1, 2).reshape(-1, side**2)[patterns.blocks]
    padded = Transposed(Picked(places[:rows, :cols].ravel(), places.size))
    return Chain(padded, Picked(by_block.ravel(), places.size), Matrix(patterns.matrix))


class Matrix(Step):
    """It acts on each run of as many values as one of its rows has."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__(matrix=rows.reshape(len(rows), -1).astype(np.float32, copy=False))

    def forward(self, values: Tensor) -> Tensor:
        matrix = self.constant("matrix", values)
        return (values.unflatten(-1, (-1, matrix.shape[1])) @ matrix.T).flatten(-2)

    def adjoint(self, data: Tensor) -> Tensor:
        matrix = self.constant("matrix", data)
        return (data.unflatten(-1, (-1, len(matrix))) @ matrix).flatten(-2)


class Packed(Unrecorded):
    """The signed matrix of patterns that are stored as bits or bytes.

    A few rows are unpacked at a time. On the CPU, our kernels are quicker, since they unpack nothing.
    """

    def __init__(self, patterns: BinaryPatterns | LevelPatterns) -> None:
        codes = np.arange(256, dtype=np.uint8)[:, None]
        if isinstance(patterns, BinaryPatterns):
            super().__init__(codes=patterns.bits, table=2.0 * np.unpackbits(codes, axis=1) - 1)
        else:
            super().__init__(codes=patterns.levels.reshape(len(patterns), -1), table=codes / 127.5 - 1)
        self.count, self.n_pixels = len(patterns), patterns.n_pixels
        self.kernels = OnTheCpu(LinearMap([PatternModel(patterns, True)], ImageAxes(patterns.shape), 1.0))

    def unpacked(self, rows: slice, like: Tensor) -> Tensor:
        codes, table = self.get_buffer("codes")[rows].to(like.device), self.constant("table", like)
        return torch.nn.functional.embedding(codes.int(), table).flatten(1)[:, : self.n_pixels]

    def product(self, batch: Tensor, adjoint: bool) -> Tensor:
        return self.kernels.product(batch, adjoint) if batch.is_cpu else self.by_rows(batch, adjoint)

    def by_rows(self, batch: Tensor, adjoint: bool) -> Tensor:
        step = max(1, MOST_UNPACKED // self.n_pixels)
        runs = [slice(first, first + step) for first in range(0, self.count, step)]
        if not adjoint:
            return torch.cat([batch @ self.unpacked(rows, batch).T for rows in runs], -1)
        image = batch.new_zeros(len(batch), self.n_pixels)
        for rows in runs:
            image.addmm_(batch[:, rows], self.unpacked(rows, batch))
        return image


class Hadamard(Step):
    """kron(H, I), with Sylvester's matrix of `order` and the identity of `n_blocks`."""

    def __init__(self, order: int, n_blocks: int = 1) -> None:
        super().__init__(matrix=hadamard(LARGEST_FACTOR, float))
        self.order, self.n_blocks = order, n_blocks

    def forward(self, values: Tensor) -> Tensor:
        matrix, done = self.constant("matrix", values), 1
        while done < self.order:
            side, inner = min(LARGEST_FACTOR, self.order // done), done * self.n_blocks
            if inner == 1:
                values = (values.unflatten(-1, (-1, side)) @ matrix[:side, :side]).flatten(-2)
            else:
                values = (matrix[:side, :side] @ values.unflatten(-1, (-1, side, inner))).flatten(-3)
            done *= side
        return values


class Fringes(Step):
    """Products with shifted cosines, by the real FFT."""

    def __init__(self, patterns: FourierPatterns) -> None:
        # The inverse FFT counts twice each column whose mirror image is not stored.
        doubled = 2 * patterns.across.astype(int) % patterns.shape[1] != 0
        turns = np.exp(-1j * patterns.phases)
        super().__init__(turns=turns, turns_back=turns.conj() / (1 + doubled))
        self.shape, self.half = patterns.shape, (patterns.shape[0], patterns.shape[1] // 2 + 1)
        self.picked = Picked(patterns._bins, self.half[0] * self.half[1])

    def forward(self, values: Tensor) -> Tensor:
        spectrum = torch.fft.rfft2(values.unflatten(-1, self.shape)).flatten(-2)
        return (self.picked(spectrum) * self.constant("turns", values)).real

    def adjoint(self, data: Tensor) -> Tensor:
        spectrum = self.picked.adjoint(data * self.constant("turns_back", data)).unflatten(-1, self.half)
        # Two transforms, since a GPU's irfft2 needs the first column to be symmetric already.
        columns = torch.fft.ifft(spectrum, dim=-2, norm="forward")
        return torch.fft.irfft(columns, self.shape[1], norm="forward").flatten(-2)


class Blurred(Step):
    """Convolution of each plane, which is mirrored at its edges."""

    def __init__(self, kernel: np.ndarray, shape: tuple[int, int]) -> None:
        down, across = (mirrored(side, length) for side, length in zip(shape, kernel.shape, strict=True))
        size = [next_fast_len(each.size, real=True) for each in (down, across)]
        super().__init__(spectrum=np.fft.rfft2(kernel[::-1, ::-1], size, (0, 1)))
        self.shape, self.wide, self.size = shape, (down.size, across.size), size
        self.padded = Picked(np.add.outer(down * shape[1], across).ravel(), shape[0] * shape[1])

    def forward(self, values: Tensor) -> Tensor:
        planes = self.padded(values.unflatten(-1, (-1, self.padded.size))).unflatten(-1, self.wide)
        return self._filtered(planes, self.constant("spectrum", values).conj(), self.shape).flatten(-2)

    def adjoint(self, data: Tensor) -> Tensor:
        planes = self._filtered(
            data.unflatten(-1, (-1, *self.shape)), self.constant("spectrum", data), self.wide
        )
        return self.padded.adjoint(planes).flatten(-2)

    def _filtered(self, planes: Tensor, spectrum: Tensor, kept: tuple[int, int]) -> Tensor:
        whole = torch.fft.irfft2(torch.fft.rfft2(planes, self.size) * spectrum, self.size)
        return whole[..., : kept[0], : kept[1]].flatten(-2)


class Affine(Step):
    """The matrix scale·A + shift, entry by entry."""

    def __init__(self, inner: Step, scale: float, shift: float) -> None:
        super().__init__()
        self.inner, self.scale, self.shift = inner, scale, shift

    def forward(self, values: Tensor) -> Tensor:
        return torch.add(self.shift * values.sum(-1, keepdim=True), self.inner(values), alpha=self.scale)

    def adjoint(self, data: Tensor) -> Tensor:
        return torch.add(self.shift * data.sum(-1, keepdim=True), self.inner.adjoint(data), alpha=self.scale)


class Centred(Step):
    """The weighted mean of each of the `groups`, or of all, is scaled by `kept`."""

    def __init__(self, weights: np.ndarray, groups: np.ndarray | None, kept: float) -> None:
        labels = np.zeros(weights.size, int) if groups is None else groups
        lengths = np.sqrt(np.bincount(labels, weights**2))[labels]
        super().__init__(direction=(1 - kept) ** 0.5 * weights / np.where(lengths, lengths, 1))
        self.spread = None if groups is None else Picked(groups, int(groups.max()) + 1)

    def forward(self, values: Tensor) -> Tensor:
        direction = self.constant("direction", values)
        along = values * direction
        amounts = (
            along.sum(-1, keepdim=True) if self.spread is None else self.spread(self.spread.adjoint(along))
        )
        return values - amounts * direction
