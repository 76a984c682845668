"""HDF5 files, and so netCDF-4 and NeXus."""

import importlib
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .conventions import Variable, data_names, on_its_grid, plain_attributes
from .limits import choose
from .slices import Selection
from .source import Source
from .stored import Stored, masked, native

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"


def _require_filters(path: Path, dataset: Any) -> None:
    h5py = import_extra("h5py", "files")
    steps = dataset.id.get_create_plist()
    for code, _, _, name in map(steps.get_filter, range(steps.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}:{dataset.name} is compressed by the filter {code} ({name.decode(errors='replace')}):"
                " run `pip install hdf5plugin`."
            )


def numbers(path: Path, dataset: Any, index: Any) -> np.ndarray:
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names != ("real", "imag"):
        raise InputError(f"{path}:{dataset.name} holds no numbers; its type is {dataset.dtype}.")
    _require_filters(path, dataset)
    values = native(dataset[index])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _in_blocks(places: np.ndarray, start: int, stride: int, count: int, block: int) -> np.ndarray:
    stride, count, block = (
        min(number, 2**62) for number in (max(stride, block), count, block)
    )  # or unlimited
    return (places >= start) & ((places - start) // stride < count) & ((places - start) % stride < block)


def _has_source(dataset: Any, name: str, inner: str) -> bool:
    """Whether the file of that name, beside a virtual dataset, holds the dataset `inner`."""
    h5py = import_extra("h5py", "files")
    home = Path(dataset.file.filename)
    places = (home,) if name == "." else (home.parent / name, Path(name), home.parent / Path(name).name)
    found = next((file for file in places if file.is_file()), None)
    if not found:
        return False
    with h5py.File(found, "r") as file:
        return isinstance(file.get(inner), h5py.Dataset)


def _unmapped(path: Path, dataset: Any, part: Selection) -> np.ndarray:
    """Mark where a virtual dataset has no source. HDF5 gives zeros there, and also where a source is lost."""
    h5py = import_extra("h5py", "files")
    places = [np.array(r) for r in part.ranges]
    gaps = np.ones([len(r) for r in part.ranges], bool)
    for space, name, inner, _ in dataset.virtual_sources():
        if space.get_select_type() == h5py.h5s.SEL_HYPERSLABS and space.is_regular_hyperslab():
            inside = [_in_blocks(*axis) for axis in zip(places, *space.get_regular_hyperslab(), strict=True)]
        else:
            inside = [(p >= a) & (p <= b) for p, a, b in zip(places, *space.get_select_bounds(), strict=True)]
        if not all(map(np.any, inside)):
            continue
        gaps[np.ix_(*inside)] = False
        if not _has_source(dataset, name, inner) and "%b" not in name + inner:
            raise InputError(
                f"{path}:{dataset.name} is a virtual dataset, and its source {name}:{inner} is missing."
            )
    return gaps.reshape(part.shape)


def _group_attributes(group: Any) -> dict[str, Any]:
    """Older NeXus has `signal=1` and the axes on the dataset. They are put where newer files have them."""
    attributes = plain_attributes(group.attrs)
    if attributes.get("NX_class") != "NXdata" or isinstance(attributes.get("signal"), str):
        return attributes
    members = {name: plain_attributes(getattr(group.get(name), "attrs", {})) for name in group}
    signals = [name for name, own in members.items() if list(np.ravel(own.get("signal", 0))) in ([1], ["1"])]
    if len(signals) != 1:
        return attributes
    axes = re.sub(r"[][:,]", " ", str(members[signals[0]].get("axes", "")))
    return {"axes": axes} | attributes | {"signal": signals[0]}


def _nexus_signal(file: Any) -> str | None:
    """The dataset that the file names as the one to show."""
    group = file
    path = ""
    for _ in range(8):
        attributes = _group_attributes(group)
        if isinstance(signal := attributes.get("signal"), str):
            return f"{path}/{signal}"
        names = [
            name for name in group if hasattr(group.get(name), "keys") and "NX_class" in group[name].attrs
        ]
        data = [
            name for name in names if plain_attributes(group[name].attrs)["NX_class"] in ("NXentry", "NXdata")
        ]
        if (name := attributes.get("default", data[0] if len(data) == 1 else None)) not in names:
            return None
        group = group[name]
        path = f"{path}/{name}"
    return None


def _axes(dataset: Any, name: str, around: dict[str, Any]) -> tuple[str, ...]:
    """Return the names of a dataset's axes, by NeXus or by netCDF.

    `around` has the attributes of the group.
    """
    plain = [f"axis_{k}" for k in range(dataset.ndim)]
    named = str(around.get("axes", "")).split()
    if around.get("signal") == name and len(named) == dataset.ndim:
        return tuple(axis if other == "." else other for axis, other in zip(plain, named, strict=True))
    if dataset.ndim == 1 and (dataset.is_scale or name in named):
        return (name,)
    if "DIMENSION_LIST" in dataset.attrs:
        scales = zip(plain, dataset.dims, strict=True)
        return tuple(dim[0].name.rpartition("/")[2] if len(dim) else axis for axis, dim in scales)
    return tuple(plain)


def _nexus_packing(group: Any, name: str, is_signal: bool) -> dict[str, Any]:
    """Return the scale and the offset in the words of netCDF.

    The values of NeXus are (stored + offset) × factor.
    """

    def given(key: str) -> Any:
        options = [f"{name}_{key}", key] if is_signal else [f"{name}_{key}"]
        return next((group[option][()] for option in options if option in group), None)

    factor = given("scaling_factor")
    offset = given("offset")
    if factor is None and offset is None:
        return {}
    factor = 1.0 if factor is None else factor
    return {"scale_factor": factor, "add_offset": (0.0 if offset is None else offset) * factor}


def _length(dataset: Any, axis: int) -> int:
    """An unlimited dimension of netCDF is as long as its longest variable."""
    scales = dataset.dims[axis] if "DIMENSION_LIST" in dataset.attrs else [dataset] * (axis == 0)
    if dataset.maxshape[axis] is not None or not len(scales) or "_Netcdf4Dimid" not in scales[0].attrs:
        return dataset.shape[axis]
    users = scales[0].attrs.get("REFERENCE_LIST", ())
    return max([scales[0].shape[0], *(dataset.file[user].shape[k] for user, k in users)])


def _with_tail(path: Path, dataset: Any, shape: tuple[int, ...], index: Any) -> np.ndarray:
    """What lies beyond the end of the dataset is missing."""
    if shape == dataset.shape:
        return numbers(path, dataset, index)
    parts = [part if isinstance(part, slice) else slice(part, part + 1) for part in index]
    written = numbers(path, dataset, tuple(parts))
    sides = [len(range(side)[part]) for side, part in zip(shape, parts, strict=True)]
    values = np.ma.masked_array(np.zeros(sides, written.dtype), True)
    values[tuple(map(slice, written.shape))] = written
    return values.reshape([side for side, part in zip(sides, index, strict=True) if isinstance(part, slice)])


def _variable(path: Path, group: Any, name: str) -> Variable | None:
    dataset = group.get(name)
    if getattr(dataset, "shape", None) is None:
        return None
    attributes = plain_attributes(dataset.attrs)
    if str(attributes.get("NAME")).startswith(_NO_VARIABLE):
        return None
    around = _group_attributes(group)
    if around.get("NX_class") == "NXdata":
        attributes |= _nexus_packing(group, name, around.get("signal") == name)
    axes = _axes(dataset, name, around)
    shape = tuple(_length(dataset, k) for k in range(dataset.ndim))
    return Variable(axes, shape, dataset.dtype, attributes, partial(_with_tail, path, dataset, shape))


def read_hdf5(source: Source) -> Stored:
    h5py = import_extra("h5py", "files")
    path = source.path
    with h5py.File(path, "r") as file:

        def variable(name: str) -> Variable | None:
            folder, _, leaf = name.rpartition("/")
            return _variable(path, group, leaf) if hasattr(group := file.get(folder or "/"), "keys") else None

        source = source.among(file)
        name = source.part or _nexus_signal(file)
        if name and file.get(name) is None and (link := name in file and file.get(name, getlink=True)):
            raise InputError(
                f"{path}:{name} is a link to {getattr(link, 'filename', link.path)}, which is missing."
            )
        if not (name and variable(name)):
            everything: list[str] = []
            file.visit(everything.append)
            variables = {f"/{key}": found for key in everything if (found := variable(key))}
            name = choose(path, name and f"/{name.lstrip('/')}", variables if name else data_names(variables))
        chosen = variable(name)
        folder = name.rpartition("/")[0]
        assert chosen

        def beside(other: str) -> Variable | None:
            return variable(f"{folder}/{other}") or variable(other)

        is_netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4", ".cdf")
        gaps = _unmapped(path, file[name], source.select(chosen.shape)) if file[name].is_virtual else False
        values, frame = on_its_grid(source, chosen, beside, plain_attributes(file.attrs), is_netcdf)
        return Stored(masked(values, gaps), frame)
