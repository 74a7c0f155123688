"""An adaptive scan, which looks closer where it finds detail, beside a fixed one with as many frames."""

import matplotlib.pyplot as plt
import numpy as np

import recon
import scenes
import simcam

SIDE, DETAIL = 64, 0.03  # a square is split if its halves differ by about twice this


def haar_patterns(squares, side):
    """Three signed patterns for each square: top against bottom, left against right, and the diagonals."""
    step, flat = np.repeat([1, -1], side // 2), np.ones(side)
    patterns = np.zeros((len(squares), 3, SIDE, SIDE), np.int8)
    for three, (row, col) in zip(patterns, squares, strict=True):
        three[:, row : row + side, col : col + side] = [
            np.outer(step, flat),
            np.outer(flat, step),
            np.outer(step, step),
        ]
    return patterns.reshape(-1, SIDE, SIDE)


def adaptive_scan(scene):
    """Return the run, and the side of the finest square that was shown at each pixel."""
    rounds = [simcam.SinglePixelCamera(np.ones((1, SIDE, SIDE))).acquire(scene)]
    squares, side, finest = [(0, 0)], SIDE, np.full((SIDE, SIDE), SIDE)
    while side > 1 and squares:
        patterns = haar_patterns(squares, side)
        rounds.append(run := simcam.SinglePixelCamera(patterns).acquire(scene, noise_seed=side))
        finest[patterns.any(axis=0)] = side
        pairs = run.readings[run.roles == 0].reshape(-1, 3, 2) / run.gain
        details = np.abs(pairs[..., 0] - pairs[..., 1]).max(axis=1) / side**2
        # Large squares are always split, and a small one must show more to be worth twelve patterns.
        kept = [
            square
            for square, detail in zip(squares, details, strict=True)
            if side > 8 or detail > DETAIL * 8 / side
        ]
        side //= 2
        squares = [
            (row + down, col + across) for row, col in kept for down in (0, side) for across in (0, side)
        ]
    return simcam.join(rounds), finest


scene = scenes.load("camera", SIDE)
run, finest = adaptive_scan(scene)
fixed = simcam.SinglePixelCamera(ratio=run.ratio).acquire(scene)

figure, row = plt.subplots(1, 3, figsize=(8.4, 3.1), layout="constrained")
row[0].imshow(np.log2(finest), cmap="gray_r")
row[0].set(title="White got the finest patterns", xticks=[], yticks=[])
for axes, name, shot in zip(row[1:], ("Fixed", "Adaptive"), (fixed, run), strict=True):
    result = recon.reconstruct(shot)
    title = f"{name}, {len(shot.patterns)} pairs: {recon.psnr(result, scene):.1f} dB"
    print(title)
    axes.imshow(result, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("adaptive.png", dpi=90)
