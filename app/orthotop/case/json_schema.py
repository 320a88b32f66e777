"""The JSON Schema of the case file, for completion in editors.

    python -m orthotop.case.json_schema > docs/case.schema.json

It knows the plain spellings only, and can't tell whether entries agree with each other.
"""

import json
from typing import Any

from orthotop.case.schema import Case

_HELP = {
    "Case.mesh": "A box, or a mesh, deck or CAD file.",
    "Case.supports": "What holds the part. Default: the supports of the deck in mesh.file.",
    "Case.loads": "The loads of a single load case. Default: the steps of the deck in mesh.file.",
    "Case.load_cases": "Instead of loads: several load cases, added up with their weights.",
    "Case.masses": "What the part carries. It weighs and vibrates, and isn't in the part's mass.",
    "Case.keep": "Cells whose moduli don't change.",
    "Case.part": "What the part must be like.",
    "PartRules.min_thickness": "In mm. Default: up to two cells for a member, 0.8 for a wall.",
    "PartRules.symmetry": "Planes in which the design mirrors itself.",
    "PartRules.overhang": "For solid: it is built along a direction, and needs no supports.",
    "PartRules.draw": "For solid: every line along this direction meets the part in one piece.",
    "Overhang.angle": "In degrees from the build plate: no face that looks down is flatter.",
    "PartRules.stress_radius": "Stress within this of a singular edge is left out, in mm. Default: "
    "2% of the cube root of the design space's volume.",
    "PartRules.pitch": "The spacing of walls, in mm. It makes a part of a design of moduli too.",
    "PartRules.skin": "For walls: the thickness of a closed outer shell, in mm. Default: none.",
    "PartRules.drain": "For walls: the diameter of holes that let powder or resin out, in mm.",
    "Mesh.file": "Relative to this file: a CAD file, a mesh or a deck.",
    "Mesh.dialect": "The program that an .inp deck is written for. Default: guessed.",
    "Mesh.unit": "Of the file's coordinates. Default: mm, or what a STEP file declares.",
    "Mesh.size": "The target cell size for a CAD file, in mm.",
    "Mesh.cells": "For a CAD file: tetrahedra, or the cubes of a grid. Default: tetrahedra.",
    "Mesh.order": "Of the displacement: 1 or 2. Default: that of the cells.",
    "BoxMesh.size": "The far corner, in mm: one length or three.",
    "BoxMesh.divisions": "Bricks along each axis: one number or three.",
    "BoxMesh.cells": "One hexahedron a brick, or five tetrahedra. Default: tetrahedra.",
    "Material.E": "Young moduli in MPa, or with a unit: each one value or three. "
    "In place of start, min and max, the solid's alone.",
    "Material.nu": "Short for poisson.nu.",
    "Material.density": "Of the solid, with its unit: 7.85 g/cm3.",
    "Material.strength": "The von Mises stress that the solid may reach, in MPa.",
    "Material.G": "Shear moduli G12, G13, G23. Default: sqrt(E_i E_j) / (2 (1 + nu)).",
    "Material.axes": "The material axes. Default: x, y, z.",
    "Poisson.nu": "The Poisson ratio. Rule 'fixed' also takes three: nu12, nu13, nu23.",
    "Poisson.kappa": "nu_ij + nu_ji under rule 'sum'. Default: 2 nu.",
    "Poisson.margin": "The least chi under rule 'fixed'. Default: 0.05.",
    "Shape.group": "The name or number of a physical group, a set or a CAD face, or a list.",
    "Shape.all": "The intersection of these regions. A plain list is their union.",
    "Support.displacement": "Only the components named are held. Default: all three, at 0.",
    "Support.name": "What the reactions call it.",
    "Support.slide": "On a surface: hold only the normal, as a plane of symmetry or a pin does.",
    "Support.pivot": "A ball joint: the region's mean place is held, and it may turn.",
    "Support.link": "A rod end: only the region's mean move along this direction is held.",
    "PointMass.mass": "With its unit: 2 kg.",
    "PointMass.at": "Its centre of gravity. Default: the region's centroid.",
    "PointMass.spread": "uniform (default) stiffens nothing; under rigid, the region is one body.",
    "LoadCase.supports": "In place of the case's, for this load case.",
    "Keep.thickness": "With a surface: the cells within this distance of it are kept.",
    "Keep.material": "Another solid than the design's, such as that of a bush.",
    "Load.at": "Where the force acts. Default: the region's centroid.",
    "Load.spread": "uniform (default), bearing on a cylinder, or rigid: the region is one body.",
    "Load.acceleration": "A force of density times this on every cell: [0, 0, -9.81 m/s2].",
    "Load.rotation": "The centrifugal force on every cell.",
    "Load.force": "The total, in N: a vector, or a size and a direction.",
    "Load.moment": "The total about the region's centroid, in N·mm.",
    "Load.pressure": "On a surface, against its outward normal, in MPa.",
    "Load.tangential": "On nodes: equal forces that turn about an axis through their centroid.",
    "Optimizer.k": "Larger means smaller steps: one value or six.",
    "Optimizer.tolerance": "A relative change of the compliance up to this is small. "
    "Default: 0.01, or 0.001 within a budget.",
    "Optimizer.patience": "The run stops after this many small changes in a row.",
    "Optimizer.max_iterations": "0 analyses the starting material and stops.",
    "Optimizer.budget": "The largest material_use: a share such as 0.25 or 25%, or a mass: 400 g.",
    "Optimizer.limits": "What the part must meet. Without a budget, it is the lightest that does.",
    "LoadCase.limits": "In place of those of optimizer.limits that limit the same thing.",
    "Limits.safety_factor": "The least material.strength over the part's peak stress.",
    "Limits.displacement": "In mm: a length, or its max with a region and a direction, or a list.",
    "DisplacementLimit.name": "What the verdict and the report call this limit.",
    "DisplacementLimit.direction": "Only the component along this counts, either way.",
    "Optimizer.penalty": "For simp: the exponent of the density, from 1 to 6. Default: 1.",
    "Optimizer.filter_radius": "The design's length scale, in mm. Default: no filter.",
}


def json_schema() -> dict[str, Any]:
    schema = _without_titles(Case.model_json_schema())
    for key, text in _HELP.items():
        section, name = key.split(".")
        holder = schema if section == "Case" else schema["$defs"][section]
        holder["properties"][name]["description"] = text
    for name in ("E", "G"):
        entry = schema["$defs"]["Material"]["properties"][name]
        sections = entry.pop("anyOf", None) or [{"$ref": entry.pop("$ref")}]
        entry["anyOf"] = [*sections, schema["$defs"]["YoungModuli"]["properties"]["max"]]
    about = "A bare number is in mm, N or MPa. Any quantity may carry a unit: 200 GPa, 10 kN."
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "orthotop case", **schema, "description": about}


def _without_titles(node: Any) -> Any:
    """Drop the names and the docstrings of our classes, which mean nothing to users."""
    if isinstance(node, dict):
        return {k: _without_titles(v) for k, v in node.items() if k not in ("title", "description")}
    return [_without_titles(item) for item in node] if isinstance(node, list) else node


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))
