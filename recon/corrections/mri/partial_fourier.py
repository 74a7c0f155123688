"""Whether a side of k-space that was never measured is filled."""

from typing import Any

from ...model.mri.partial_fourier import find_missing_side
from ...model.mri.terms import Terms
from ..correction import NOTHING, Correction, Estimate


class PartialFourier(Correction[Terms]):
    name = "partial_fourier"

    def checked(self, data: Terms, value: Any) -> None:
        raise self.refusal("only on (True) or off (False), since the mask shows which side is missing", value)

    def estimate(self, data: Terms) -> Estimate:
        return self.found(True) if find_missing_side(data.kspace, data.kspace.strongest) else NOTHING

    def apply(self, data: Terms, value: bool) -> Terms:
        return data._replace(partial_fourier=True)

    def describe(self, data: Terms, value: bool) -> str:
        return (
            "one side of k-space is missing (partial Fourier), and was filled if the phase is smooth enough"
        )
