"""Other labs' single-pixel data with default settings. docs/benchmarks.md lists their origins."""

import numpy as np
import scipy.io

import recon
import simcam

from .real_data import ABSENT, FOLDER

SIDE = 33  # of the block imager's blocks
SCENES = ("cameraman", "house")


def block_imager(scene: str) -> simcam.CameraAcquisition:
    """The 8×8 blocks that hold the scene. `numpy.rot90` of the image is upright."""

    def read(name: str, variable: str) -> np.ndarray:
        return scipy.io.loadmat(FOLDER / "spc" / f"{name}.mat")[variable]

    readings = read(f"block_imager/{scene}_cs_meas_0_10", "cs_meas_0_10")
    x, y = (read(f"block_imager/{axis}_blk_ind", f"{axis}_blk_ind").ravel() for axis in "xy")
    matrix = read("Set11_phi/phi_0_10_1089", "phi").reshape(-1, SIDE, SIDE).transpose(0, 2, 1)
    positions = np.column_stack([y.max() - y - 9, x - 23])
    inside = ((positions >= 0) & (positions < 8)).all(axis=1)
    return simcam.from_blocks(
        readings[inside], matrix.reshape(len(matrix), -1), 8 * SIDE, positions=positions[inside]
    )


def seam_ratio(image: np.ndarray) -> float:
    """The median step across the blocks' edges over that three pixels to either side; 1 is seamless."""
    steps = np.hstack([np.abs(np.diff(image, axis=0)), np.abs(np.diff(image, axis=1)).T])
    edges = np.arange(SIDE - 1, len(steps), SIDE)
    return float(np.median(steps[edges]) / np.median(steps[[edges - 3, edges + 3]]))


def blocks_apart(shot: simcam.CameraAcquisition, weight: float) -> np.ndarray:
    """The control, which does have seams: each block reconstructed on its own."""
    tiles = np.zeros((64, SIDE, SIDE))
    for block, readings in zip(shot.patterns.blocks, shot.readings.reshape(64, -1), strict=True):
        alone = simcam.from_blocks(readings[None], shot.patterns.matrix, SIDE, noise=0)
        tiles[block] = recon.reconstruct(alone, weight=weight).image
    return tiles.reshape(8, 8, SIDE, SIDE).swapaxes(1, 2).reshape(shot.shape)


def main() -> None:
    if not FOLDER.is_dir():
        raise SystemExit(ABSENT)
    print("| Block imager | Seams, blocks apart | Seams, default |\n|---|---|---|")
    for scene in SCENES:
        shot = block_imager(scene)
        result = recon.reconstruct(shot)
        apart = blocks_apart(shot, result.weight)
        print(f"| {scene} | {seam_ratio(apart):.2f} | {seam_ratio(result.image):.2f} |")


if __name__ == "__main__":
    main()
