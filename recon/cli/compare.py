"""`recon compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simcam.cli.common import Force
from simcam.cli.simulate import split_label

from .options import Peak


def compare(
    images: Annotated[list[str], Argument(metavar="[LABEL=]IMAGE...", help="The images, in order.")],
    output: Annotated[Path, Option("--output", "-o", help="The figure to write: .pdf, .png or .svg.")],
    reference: Annotated[
        str | None, Option(help="An acquisition with ground truth, an image, a video or a scene's name.")
    ] = None,
    detail: Annotated[
        str | None,
        Option(metavar="ROW,COL,SIDE", help="The detail's centre and size. [default: the finest structure]"),
    ] = None,
    peak: Peak = None,
    axis: Annotated[int | None, Option(help="The axis of a stack's frames, slices or channels.")] = None,
    force: Force = False,
) -> None:
    """Draw images side by side, each above an enlarged detail.

    Example: recon compare Ours=a.h5 Mine=b.npy --reference shot.h5 -o figure.pdf
    """
    import recon
    from scenes.errors import InputError
    from simcam.formats.atomic import check_not_input, check_output
    from simcam.formats.settings import parse_value

    from ..evaluation.inputs import distinct, told_apart
    from ..output.image_files import read_reference, read_stored
    from ..output.paper_figure import save_figure

    given, paths = zip(*map(split_label, images), strict=True)
    check_not_input(check_output(output, overwrite=force), reference, *paths)
    short = [label or Path(path).name for label, path in zip(given, paths, strict=True)]
    labels = told_apart(short, [label or path for label, path in zip(given, paths, strict=True)])
    stored = dict(zip(distinct("the list of images", labels), map(read_stored, paths), strict=True))
    first = stored[labels[0]]
    shown = {label: each.like(first) for label, each in stored.items()}
    target = None if reference is None else read_reference(reference, first.image.shape)
    truth = None if target is None else target.like(first)
    axes = (axis, target.axis if target else None, *(each.axis for each in stored.values()))
    axis = next((each for each in axes if each is not None), None)
    place = None if detail is None else tuple(parse_value(word) for word in detail.split(","))
    if place is not None and len(place) != 3:
        raise InputError(f"cannot read the detail {detail!r}; write it as ROW,COL,SIDE, such as 40,64,24")
    save_figure(recon.compare(shown, truth, detail=place, peak=peak, axis=axis), output, overwrite=force)
    print(f"Wrote {output}")
