"""What a store knows of itself: its design, its layout, its targets and its attributes."""

from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import numpy as np

from stsim._numeric import Ints
from stsim.engine.design.axes import Axis
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import MethodRecipe, Recipe, as_scope, scope_lines
from stsim.engine.store.chunks import group_metadata
from stsim.engine.store.files import Commit
from stsim.engine.store.format import FORMAT_VERSION, MANIFEST_COPIES, Layout
from stsim.settings.keys import common_to


@dataclass
class Manifest:
    """`targets` has the replications that make each method complete, at each point of the grid.

    `checksums` has those of the metadata and the coordinates. `mark` is drawn whenever a store is
    built, and each of its blocks carries it, so that no block passes as another store's.
    """

    layout: Layout
    targets: Ints
    attrs: dict[str, Any]
    checksums: dict[str, int] = field(default_factory=dict)
    mark: str | None = None

    @classmethod
    def new(cls, design: Design, replications: int, attrs: dict[str, Any]) -> "Manifest":
        """The manifest of a store in which nothing has been asked for yet."""
        layout = Layout.chosen(design, replications)
        own = {
            "stsim_format": FORMAT_VERSION,
            "study": design.study,
            "study_version": design.study_version,
            "seed": design.seed,
        }
        targets = np.zeros((len(layout.grid), len(design.methods)), np.int64)
        return cls(layout, targets, {"runs": []} | attrs | own, mark=uuid4().hex)

    def commit(self, files: dict[str, bytes]) -> Commit:
        """What writes it, together with the store's attributes and some other files."""
        document = {
            "design": _design_document(self.layout),
            "replications": self.layout.replications,
            "tile": self.layout.tile,
            "length": self.layout.length,
            "targets": self.targets.tolist(),
            "attrs": self.attrs,
            "checksums": self.checksums,
            "mark": self.mark,
        }
        return Commit(MANIFEST_COPIES, document, files | {"zarr.json": group_metadata(self.attrs)})

    @classmethod
    def read(cls, document: dict[str, Any]) -> "Manifest":
        """The manifest that `commit` wrote."""
        design = _read_design(document["design"], document["attrs"])
        layout = Layout(
            design, document["replications"], tuple(document["tile"]), document["length"]
        )
        targets = np.array(document["targets"], np.int64)
        return cls(layout, targets, document["attrs"], document["checksums"], document.get("mark"))


def _design_document(layout: Layout) -> dict[str, Any]:
    design = layout.design
    method_sets: dict[tuple[tuple[str, MethodRecipe], ...], int] = {}  # most cells share theirs
    cells = []
    for cell, settings in design.cells.items():
        recipe = design.recipes[cell]
        methods = method_sets.setdefault(tuple(recipe.methods.items()), len(method_sets))
        cells.append([cell, settings, recipe.settings, recipe.code, methods])
    return {
        "axes": [[axis.name, list(axis.points.items())] for axis in design.axes],
        "cells": cells,
        "method_sets": list(method_sets),
        "outputs": design.outputs,
        "constants": design.constants,
        "announced": design.announced,
        "found": design.found,
        "given": design.given,
        "derived": design.derived,
        "written": design.written,
        "long_names": design.long_names,
        "seeds_by_panel": design.seeds_by_panel,
        "has_earlier_fingerprints": design.has_earlier_fingerprints,
        "inputs": design.inputs,
    }


def _read_design(document: dict[str, Any], attrs: dict[str, Any]) -> Design:
    method_sets = [
        {
            name: MethodRecipe(settings, code, scope and as_scope(scope_lines(scope)))
            for name, (settings, code, scope) in methods
        }
        for methods in document["method_sets"]
    ]
    cells = {}
    recipes = {}
    for labels, settings, data_settings, data_code, methods in document["cells"]:
        cells[tuple(labels)] = settings
        recipes[tuple(labels)] = Recipe(data_settings, data_code, method_sets[methods])
    return Design(
        study=attrs["study"],
        study_version=attrs["study_version"],
        seed=attrs["seed"],
        axes=[Axis(name, dict(points)) for name, points in document["axes"]],
        cells=cells,
        recipes=recipes,
        outputs={name: tuple(dims) for name, dims in document["outputs"].items()},
        announced=document["announced"],
        inputs=document["inputs"],
        constants=tuple(document["constants"]),
        found=document["found"],
        given=document["given"],
        derived=tuple(document["derived"]),
        written=document.get("written"),
        long_names=document.get("long_names", {}),
        seeds_by_panel=document.get("seeds_by_panel", True),
        has_earlier_fingerprints=document.get("has_earlier_fingerprints", True),
    )


def shared_settings(design: Design) -> dict[str, Any]:
    """The grid, and the resolved settings that all cells share."""
    shared = common_to(map(design.settings, design.cells))
    return {"grid": {axis.name: list(axis.points) for axis in design.axes}} | shared
