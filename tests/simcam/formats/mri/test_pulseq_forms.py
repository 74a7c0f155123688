"""What Pulseq's specification allows beyond a plain sequence that was run once."""

from pathlib import Path

import numpy as np
import pypulseq as pp
import pytest

import simcam

pytestmark = pytest.mark.usefixtures("shell")
SIDE, WIDE = 8, 0.2
READOUTS = np.random.default_rng(0).normal(size=(2, 40, SIDE, 2)) @ [1, 1j]


def lines(before=lambda line: (), phases=None):
    sequence, read = pp.Sequence(), pp.make_trapezoid("x", flat_area=SIDE / WIDE, flat_time=1.6e-3)
    for line in range(SIDE):
        if events := before(line):
            sequence.add_block(*events)
        sequence.add_block(pp.make_block_pulse(0.2, duration=1e-3, use="excitation"))
        areas = -(read.area + 1 / WIDE) / 2, (line - SIDE // 2) / WIDE
        sequence.add_block(
            *(pp.make_trapezoid(a, area=b, duration=2e-3) for a, b in zip("xy", areas, strict=True))
        )
        sequence.add_block(
            read, pp.make_adc(SIDE, duration=1.6e-3, delay=read.rise_time, phase_modulation=phases)
        )
    return written(sequence)


def written(sequence):
    sequence.set_definition("FOV", [WIDE, WIDE, 0.005])
    sequence.write("a.seq", create_signature=False, remove_duplicates=False, check_timing=False)
    return Path("a.seq").read_text()


def load(text, readouts):
    Path("a.seq").write_text(text)
    np.save("a.npy", readouts)
    return simcam.load("a.npy", sequence="a.seq")


def assert_holds(scan, readouts):
    np.testing.assert_allclose(scan.kspace(), readouts.swapaxes(1, 2), atol=1e-5)


def test_a_phase_for_each_sample_is_undone():
    phases = np.linspace(0, 2, SIDE) ** 2
    assert_holds(load(lines(phases=phases), READOUTS[:, :SIDE] * np.exp(1j * phases)), READOUTS[:, :SIDE])


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(("label", "notes"), [("OFF", 0), ("NEWER", 1)])
def test_a_label_that_pypulseq_lacks_is_passed_over(label, notes, ending):
    text = lines(lambda _: [pp.make_label("REV", "SET", 1)]).replace(" REV\n", f" {label}\n")
    assert_holds(scan := load(text.replace("\n", ending), READOUTS[:, :SIDE]), READOUTS[:, :SIDE])
    assert sum(label in note for note in scan.notes) == notes


def test_a_soft_delay_may_have_any_numbers():
    text = lines(lambda _: [pp.make_soft_delay("TR", numID=0, offset=-2.0, default_duration=0.01)])
    assert "-2000000 1 TR" in text
    assert_holds(load(text.replace("-2000000 1 TR", "-2e+06 0.5 TR"), READOUTS[:, :SIDE]), READOUTS[:, :SIDE])


def test_each_run_of_a_sequence_is_a_frame():
    scan = load(lines(), READOUTS[:, : 3 * SIDE])
    assert scan.axes == {"time": 3} and "3 runs" in scan.notes[0]
    for run in range(3):
        assert_holds(scan.part(run), READOUTS[:, run * SIDE : (run + 1) * SIDE])


def test_readouts_that_are_played_once_belong_to_the_first_run_or_the_last():
    text = lines(lambda line: [pp.make_label("ONCE", "SET", {0: 1, SIDE - 1: 2}.get(line, 0))])
    first, last = map(load(text, READOUTS[:, : 2 * SIDE - 2]).part, range(2))
    np.testing.assert_allclose(first.kspace()[..., :-1], READOUTS[:, : SIDE - 1].swapaxes(1, 2), atol=1e-5)
    np.testing.assert_allclose(
        last.kspace()[..., 1:], READOUTS[:, SIDE - 1 : 2 * SIDE - 2].swapaxes(1, 2), atol=1e-5
    )


def test_a_gradient_at_half_steps_begins_and_ends_where_it_says():
    sequence, times, turn = pp.Sequence(), np.arange(1, 200) * 5e-6, np.pi / 1e-3
    for sign in 1, -1:
        sequence.add_block(pp.make_delay(0.1))
        sequence.add_block(pp.make_block_pulse(0.2, duration=1e-3, use="excitation"))
        waves = {"x": sign * 2e4 * np.sin(turn * times), "y": 2e4 * np.sin(2 * turn * times)}
        gradients = (
            pp.make_arbitrary_grad(*each, first=0, last=0, oversampling=True) for each in waves.items()
        )
        sequence.add_block(*gradients, pp.make_adc(SIDE, dwell=1e-4))
    sampled = (np.arange(SIDE) + 0.5) * 1e-4
    x, y = (2e4 * WIDE * (1 - np.cos(n * turn * sampled)) / (n * turn) for n in (1, 2))
    scan = load(written(sequence), READOUTS[:, :2])
    np.testing.assert_allclose(scan.trajectory, np.c_[np.r_[x, -x], np.r_[y, y]], atol=2e-3)
