"""Film moving objects with a single-pixel camera, and let the frames help each other."""

import matplotlib.pyplot as plt

import recon
import scenes
import simcam

video = scenes.load_video("moving-objects", size=64, frames=12)
film = simcam.SinglePixelCamera(ratio=0.15).film(video, seed=0)

results = {"Apart": recon.reconstruct(film, joint=False), "Together": recon.reconstruct(film)}
results["Together"].save("video.gif", overwrite=True)
print(f"PSNR {recon.psnr(results['Together'], video):.1f} dB")

figure, grid = plt.subplots(2, 4, figsize=(8, 4.2), layout="constrained")
for panels, (name, result) in zip(grid, results.items(), strict=True):
    panels[0].set_ylabel(f"{name}: {recon.psnr(result, video):.1f} dB")
    for panel, frame in zip(panels, [1, 4, 7, 10], strict=True):
        panel.imshow(result[frame], cmap="gray", vmin=0, vmax=1)
        panel.set(title=f"Frame {frame}", xticks=[], yticks=[])
figure.savefig("video.png", dpi=72)
