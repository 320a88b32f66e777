"""Draw fields of a result side by side, with ParaView.

    xvfb-run pvpython docs/images/draw.py DIR PICTURE.png FIELD... [--cut]

Moduli are shown in GPa. `--cut` takes away the corner that faces the camera.
"""

import argparse
from pathlib import Path

from paraview import simple

PANEL = (520, 600)


def draw_panel(source: object, field: str) -> object:
    view = simple.CreateRenderView(ViewSize=PANEL, UseColorPaletteForBackground=0)
    view.Background = [1, 1, 1]
    view.OrientationAxesLabelColor = [0, 0, 0]
    name = f"{field} (GPa)"
    scaled = simple.Calculator(
        Input=source, AttributeType="Cell Data", ResultArrayName=name, Function=f"{field}/1000"
    )
    shown = simple.Show(scaled, view)
    shown.Ambient, shown.Diffuse = 0.35, 0.75
    simple.ColorBy(shown, ("CELLS", name))
    colours = simple.GetColorTransferFunction(name)
    colours.ApplyPreset("Viridis (matplotlib)")
    colours.RescaleTransferFunction(0, scaled.CellData[name].GetRange()[1])
    bar = simple.GetScalarBar(colours, view)
    bar.Title, bar.ComponentTitle = name, ""
    bar.Orientation, bar.WindowLocation, bar.Position = "Horizontal", "Any Location", [0.2, 0.87]
    bar.ScalarBarLength, bar.RangeLabelFormat = 0.6, "%.0f"
    bar.TitleColor = bar.LabelColor = [0, 0, 0]
    bar.TitleFontSize, bar.LabelFontSize = 20, 16
    view.CameraFocalPoint, view.CameraPosition = [0, 0, 0], [1, -1.3, 0.9]
    view.CameraViewUp = [0, 0, 1]
    view.ResetCamera()
    view.GetActiveCamera().Zoom(0.95)
    return view


def without_a_corner(source: object) -> object:
    bounds = source.GetDataInformation().GetBounds()
    low, high = bounds[::2], bounds[1::2]
    size = [b - a for a, b in zip(low, high, strict=True)]
    clip = simple.Clip(Input=source, ClipType="Box", Invert=0)
    # A little more than an eighth, so that nodes in the middle planes count as inside it.
    shifts = (0.499, -0.499, 0.499)
    clip.ClipType.Position = [a + s * d for a, s, d in zip(low, shifts, size, strict=True)]
    clip.ClipType.Length = size
    return clip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture")
    parser.add_argument("fields", nargs="+")
    parser.add_argument("--cut", action="store_true")
    arguments = parser.parse_args()
    source = simple.Xdmf3ReaderS(FileName=[str(arguments.folder.resolve() / "design.xdmf")])
    source.UpdatePipeline()
    source = without_a_corner(source) if arguments.cut else source
    layout, cell, count = simple.CreateLayout(), 0, len(arguments.fields)
    for number, field in enumerate(arguments.fields):
        if number < count - 1:
            cell = layout.SplitHorizontal(cell, 1 / (count - number))
        layout.AssignView(cell, draw_panel(source, field))
        cell += 1
    layout.SetSize(PANEL[0] * count, PANEL[1])
    simple.SaveScreenshot(arguments.picture, layout, SeparatorWidth=0, CompressionLevel=9)


if __name__ == "__main__":
    main()
