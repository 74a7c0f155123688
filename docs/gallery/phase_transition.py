"""Find how sparse a signal must be for so many measurements to recover it exactly."""

import matplotlib.pyplot as plt
import numpy as np

from recon import sparse

n, rng, trials = 100, np.random.default_rng(0), []
for m in range(10, n, 10):
    for k in np.unique(np.linspace(1, m, 12).astype(int)):
        signal = rng.permutation(np.pad(rng.normal(size=k), (0, n - k)))
        matrix = sparse.ensemble("gaussian", m, n, seed=len(trials))
        found = sparse.basis_pursuit(matrix, matrix @ signal, solver="highs")
        trials.append((m / n, k / m, np.allclose(found, signal, atol=1e-6)))
agree = np.mean([recovered == (rho < sparse.donoho_tanner(delta)) for delta, rho, recovered in trials])
print(f"Theory predicts {agree:.0%} of the outcomes")

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
for outcome, marker, label in [(True, "o", "Recovered"), (False, "x", "Not recovered")]:
    axes.plot(*np.transpose([trial[:2] for trial in trials if trial[2] == outcome]), marker, label=label)
deltas = np.linspace(0.01, 1)
axes.plot(deltas, [sparse.donoho_tanner(delta) for delta in deltas], "k", label="Donoho–Tanner curve")
axes.set(xlabel="Measurements over length, m/n", ylabel="Non-zeros over measurements, k/m")
figure.legend(loc="outside upper center", ncols=3)
figure.savefig("phase_transition.png", dpi=80)
