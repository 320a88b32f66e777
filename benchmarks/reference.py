"""Results to compare with: compliance in N·mm, and iterations where they are known.

`PUBLISHED` is from Ben-Yelun et al., arXiv:2309.12012. The rest is from a separate NumPy and SciPy
implementation of docs/method.md with a direct solver. Each row follows the order of `CASES`.
"""

CASES = ("tube", "elbow", "chair", "torsion")
METHODS = ("isotropic-direct", "isotropic-complementary", "direct", "complementary")

# The paper gives one row for both isotropic methods.
_PUBLISHED_ISOTROPIC = ((2.23, 21), (23.2, 15), (4.40, 20), (3.81, 23))
PUBLISHED = {
    "isotropic-direct": _PUBLISHED_ISOTROPIC,
    "isotropic-complementary": _PUBLISHED_ISOTROPIC,
    "direct": ((2.03, 14), (22.4, 12), (3.75, 16), (3.11, 23)),
    "complementary": ((0.897, 28), (22.8, 14), (1.87, 30), (2.87, 23)),
}

FIRST_SOLVE = (4.85575, 58.0780, 8.46638, 7.40564)
SECOND_SOLVE = {
    "isotropic-direct": (4.43696, 45.9641, 7.26960, 6.82749),
    "direct": (4.37147, 44.6887, 7.10867, 6.60074),
    "complementary": (3.87544, 41.2886, 5.95008, 6.26004),
}
INDEPENDENT = {
    "isotropic-direct": ((2.300, 21), (24.41, 15), (4.266, 24), (3.780, 26)),
    "isotropic-complementary": ((2.232, 21), (24.23, 14), (4.230, 23), (3.673, 26)),
    "direct": ((2.270, 20), (24.32, 13), (4.246, 21), (3.244, 22)),
    "complementary": ((1.243, 27), (24.26, 14), (2.494, 30), (3.000, 22)),
    "complementary, margin 0.001": ((0.941, 34), (24.19, 12), (2.297, 31), (2.952, 22)),
    "complementary, rule sum": ((2.202, 19), (24.59, 11), (4.044, 23), (3.270, 20)),
    "complementary, rule major": ((2.228, 20), (25.22, 11), (4.183, 22), (3.291, 20)),
}

SURFACE_START = {1: (3.96199, 42.8338, 3.66380, 6.12491), 2: (4.46184, 55.6913, 4.13764, 7.15560)}
"""By the order of the displacement."""
SURFACE_INDEPENDENT = {
    "isotropic-direct": (1.977, 18.13, 2.043, 3.165),
    "direct": (1.958, 18.04, 2.024, 2.705),
    "complementary": (1.104, 18.02, 1.160, 2.643),
    "complementary, rule major": (1.877, 18.60, 1.951, 2.696),
}
SURFACE_VERIFIED = {
    "isotropic-direct": (2.189, 23.25, 2.282, 3.698),
    "direct": (2.190, 23.44, 2.281, 3.183),
    "complementary": (1.939, 24.18, 2.047, 3.200),
    "complementary, rule major": (2.131, 24.37, 2.217, 3.173),
}
SURFACE_COMPLEMENTARY_COST = {
    "material_use": (0.60, 0.44, 0.54, 0.49),
    "solid_needed": (2.77, 1.12, 2.68, 1.56),
    "unrealizable_volume": (0.50, 0.15, 0.32, 0.20),
}

BUDGETED = {
    ("simp", 0.5): ((2.109, 2.353), (17.36, 22.52), (2.135, 2.418), (3.296, 3.942)),
    ("optimality", 0.5): ((1.606, 1.866), (17.21, 22.61), (1.487, 1.737), (2.468, 2.924)),
    ("optimality", 0.25): ((1.763, 2.169), (17.84, 23.77), (1.662, 2.016), (2.947, 3.768)),
}
"""By method and budget: the compliance and the verified one of the surface cases."""
SIMP_INDEPENDENT = (2.401, 23.44, 3.997, 3.906)
SIMP_PUBLISHED = (2.43, 23.7, 3.53, 6.29)  # by OptiStruct, on another mesh

SENSITIVE = ("complementary", "complementary, margin 0.001")
"""Rows in which the repair acts on many cells, so that small differences grow."""


def overrides(row: str) -> dict[str, str]:
    """Return what turns a shipped case into the one of a row."""
    method, _, variant = row.partition(", ")
    key, _, value = variant.partition(" ")
    return {"optimizer.method": method} | ({f"material.poisson.{key}": value} if key else {})


def budgeted(method: str, budget: float) -> dict[str, object]:
    """Return what gives a shipped case a budgeted method, with its own default tolerance."""
    return {"optimizer": {"method": method, "budget": budget}, "material.poisson.rule": "major"}


def tolerances(row: str) -> tuple[float, int]:
    """Return how far the final compliance (relative) and the iterations may be from a row's."""
    return (0.05, 6) if row in SENSITIVE else (0.02, 3)
