"""The names of stored fields, for those who write them and those who read them."""

FORMAT_VERSION = 1
"""Of a result folder. It stands in summary.json and in design.h5."""

PART_SURFACE, PART_MESH, PART_VIEW = PART_FILES = "part.stl", "part.h5", "part.xdmf"

H_VARIABLES = ("H1", "H2", "H3", "H12", "H13", "H23")
POISSON_RATIOS = ("nu12", "nu13", "nu23")
AXES = ("axis_1", "axis_2", "axis_3")


def of_load_case(name: str, index: int) -> str:
    """Return 'force' for the first load case, 'force_2' for the second, and so on."""
    return f"{name}_{index + 1}" if index else name
