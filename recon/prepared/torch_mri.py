"""A scanner's model on a grid, in PyTorch's own operations."""

from functools import reduce

import numpy as np
import torch
from torch import Tensor
from torch.fft import fft, fft2

from simcam.mri.acquisition import MAX_COILS
from simcam.mri.fourier import unshifted

from ..model.mri.encoding import FourierModel
from .torch_steps import Picked, Step

CACHED = 2**18  # complex values; a CPU is twice as quick with a few coils at a time


class Cartesian(Step):
    """From (batch, sets · pixels) to (batch, coils · samples), as `model.operator()` is.

    Other `maps` may stand in for the model's, as (batch or 1, sets, coils, rows, cols).
    """

    def __init__(self, model: FourierModel) -> None:
        assert model.mask is not None
        sampling = unshifted(model.mask, np.dtype(np.complex64))
        turns, shares = [sampling.turn], []
        if model.hertz is not None and model.seconds is not None:
            from simcam.mri.off_resonance import separated

            terms = separated(model.hertz, model.seconds, np.complex64)
            turns, shares = [sampling.turn * turn for turn, _ in terms], [share for _, share in terms]
        super().__init__(
            maps=model.maps[None],
            turns=np.array(turns) / model.mask.size**0.5,
            shares=np.array(shares, np.complex64),
        )
        self.grid, self.has_field = model.mask.shape, bool(shares)
        # Of a mask of whole lines, only the sampled columns need the second transform.
        down, across = sampling.places.T
        self.by_lines = bool((model.mask == model.mask[0]).all() and not model.mask.all())
        columns = np.unique(across) if self.by_lines else np.arange(self.grid[1])
        self.columns = Picked(columns, self.grid[1])
        self.picked = Picked(
            down * columns.size + np.searchsorted(columns, across), self.grid[0] * columns.size
        )

    def forward(self, values: Tensor, maps: Tensor | None = None) -> Tensor:
        maps = self.constant("maps", values) if maps is None else maps
        sets, samples = values.unflatten(-1, (-1, 1, *self.grid)), []
        for term, turn in enumerate(self.constant("turns", values)):
            images = sets * self.constant("shares", values)[term] if self.has_field else sets
            groups = maps.split(self._coils_at_once(values), 2)
            samples.append(torch.cat([self._sampled(images, some) for some in groups], 1) * turn)
        return reduce(torch.add, samples).flatten(-2)

    def adjoint(self, data: Tensor, maps: Tensor | None = None) -> Tensor:
        """Aᴴ·y is the conjugate of Aᵀ times that of y, which spares conjugating every map."""
        maps = self.constant("maps", data) if maps is None else maps
        samples, images, count = data.unflatten(-1, (maps.shape[2], -1)), [], self._coils_at_once(data)
        for term, turn in enumerate(self.constant("turns", data)):
            groups = zip((samples.conj() * turn).split(count, 1), maps.split(count, 2), strict=True)
            sets = reduce(torch.add, (self._combined(*group) for group in groups))
            images.append(sets * self.constant("shares", data)[term] if self.has_field else sets)
        return reduce(torch.add, images).flatten(1).conj_physical()

    def _coils_at_once(self, batch: Tensor) -> int:
        return (
            max(1, CACHED // (len(batch) * self.columns.size * self.grid[0])) if batch.is_cpu else MAX_COILS
        )

    def _sampled(self, images: Tensor, maps: Tensor) -> Tensor:
        coils = reduce(torch.add, (maps[:, index] * images[:, index] for index in range(maps.shape[1])))
        kspace = fft(self.columns(fft(coils)), dim=-2) if self.by_lines else fft2(coils)
        return self.picked(kspace.flatten(-2))

    def _combined(self, samples: Tensor, maps: Tensor) -> Tensor:
        kspace = self.picked.adjoint(samples).unflatten(-1, (self.grid[0], -1))
        coils = fft(self.columns.adjoint(fft(kspace, dim=-2))) if self.by_lines else fft2(kspace)
        return reduce(torch.add, (maps * coils[:, None]).unbind(2))
