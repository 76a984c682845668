"""The header of a part of a FITS image. Its world coordinates keep their meaning, or are dropped."""

import importlib
import itertools
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from .slices import Selection
from .stored import Frame

# Cards that describe the stored numbers, or that point to other extensions.
_STALE = re.compile(
    r"BLANK|BSCALE|BZERO|DATAM(IN|AX)|CHECKSUM|DATASUM|EXT(END|NAME|VER)|INHERIT|NEXTEND|(CPDIS|CPERR|D2IM|DP\d).*"
)
_WORLD = re.compile(
    r"(C(TYPE|RPIX|RVAL|DELT|UNIT|ROTA|NAME|RDER|SYER|D|NPIX)|P[CVS]|PROJP|PPO|AMD(RE)?[XY]|WAT)\d[\d_]*[A-Z]?"
    r"|[AB]P?_(\d+_\d+|ORDER|DMAX)|PLT(RA|DEC|SCALE).*|[XY]PIXELSZ|(WCS(AXES|NAME|DIM)|(LONG?|LAT)POLE)[A-Z]?"
    r"|(CQDIS|CQERR|DQ)\d.*"
)
_LOST = "its world coordinates could not be moved to the slice"


def _versions(header: Any) -> set[str]:
    found = (re.fullmatch(r"(?:CTYPE|CRPIX|CRVAL|CDELT)\d([A-Z]?)", key) for key in header)
    return {"", *(match[1] for match in found if match)}


def _cut_axis(header: Any, j: int, version: str, pixels: range) -> None:
    """Cut one axis in one version of the world coordinates, which is named by a letter or by none."""
    if not any(f"{key}{j}{version}" in header for key in ("CTYPE", "CRPIX", "CRVAL", "CDELT")):
        return
    header[f"CRPIX{j}{version}"] = (
        header.get(f"CRPIX{j}{version}", 0.0) - 1 - pixels.start
    ) / pixels.step + 1
    if pixels.step == 1:
        return
    matrix = [key for key in header if re.fullmatch(rf"(CD|PC)\d_\d{version}", key)]
    scaled = {key for key in matrix if key.endswith(f"_{j}{version}")}
    if not any(key.startswith("CD") for key in matrix):
        scaled.add(f"PC{j}_{j}{version}" if matrix else f"CDELT{j}{version}")
    for key in scaled:
        header[key] = header.get(key, 1.0) * pixels.step


def _cut_distortion(header: Any, ranges: dict[int, range]) -> None:
    across, up = (ranges[j].step if j in ranges else 1 for j in (1, 2))
    for key in header:
        if found := re.fullmatch(r"([AB])P?_(\d)_(\d)", key):  # a coefficient of its polynomial
            header[key] *= across ** int(found[2]) * up ** int(found[3]) / (across if found[1] == "A" else up)


def _cut_header(header: Any, ranges: dict[int, range]) -> None:
    for j, pixels in ranges.items():
        if f"LTM{j}_{j}" in header or f"LTV{j}" in header:  # IRAF's physical pixels
            header[f"LTV{j}"] = (header.get(f"LTV{j}", 0.0) - 1 - pixels.start) / pixels.step + 1
            header[f"LTM{j}_{j}"] = header.get(f"LTM{j}_{j}", 1.0) / pixels.step
        if (pixels.start, pixels.step) != (0, 1):
            for version in _versions(header):
                _cut_axis(header, j, version, pixels)
    _cut_distortion(header, ranges)


def _agree(before: Any, after: Any, ranges: dict[int, range]) -> bool:
    """Tell whether two sets of world coordinates agree at the part's corners and within it.

    An axis without coordinates only counts its pixels.
    """
    axes = [ranges.get(j, range(1)) for j in range(1, before.naxis + 1)]
    corners = itertools.product(*((0, len(axis)) for axis in axes[:3]), *[(0,)] * (len(axes) - 3))
    pixels = np.array([*corners, [len(axis) / 3 for axis in axes]])
    given = pixels * [axis.step for axis in axes] + [axis.start for axis in axes]
    expected = before.all_pix2world(given, 0)
    reach = np.nan_to_num(np.nanmax(expected, axis=0) - np.nanmin(expected, axis=0))
    is_close = np.isclose(after.all_pix2world(pixels, 0), expected, 1e-12, 1e-8 * reach, equal_nan=True)
    return bool(np.all(is_close | np.all(expected == given + 1, axis=0)))


def _is_the_same_world(before: Any, after: Any, version: str, ranges: dict[int, range]) -> bool:
    """Tell whether two headers give the same coordinates, as astropy reads both, which knows more spellings.

    It takes a cube's distortion only with two axes.
    """
    wcs = importlib.import_module("astropy.wcs")
    for count in (None, 2):
        with suppress(Exception):  # wcslib's errors have no common class
            given, moved = (wcs.WCS(header, key=version or " ", naxis=count) for header in (before, after))
            return _agree(given, moved, ranges)
    return False


def _moved(header: Any, part: Selection) -> Any | None:
    """Return the header of a part of the array, or None if its coordinates cannot be kept.

    FITS counts pixels from 1, and the axes in reverse.
    """
    ranges = dict(enumerate(part.ranges[::-1], 1))
    moved = header.copy()
    try:
        _cut_header(moved, ranges)
    except (TypeError, ValueError):  # a card that should hold a number
        return None
    if not any(map(_WORLD.fullmatch, header)):
        return moved
    with warnings.catch_warnings(action="ignore"):  # of spellings that it mends
        agrees = all(_is_the_same_world(header, moved, version, ranges) for version in _versions(header))
    return moved if agrees else None


def _without(header: Any, keys: re.Pattern[str]) -> Any:
    return type(header)([card for card in header.cards if not keys.fullmatch(card.keyword)])


def frame_of(file: Any, hdu: Any, part: Selection) -> Frame:
    header = hdu.header.copy(strip=True)
    if hdu.header.get("INHERIT") is True:
        header.extend(file[0].header, unique=True)
    for card in header.cards:
        card.verify("silentfix+ignore")
    header = _without(header, _STALE)
    moved = header if part.shape == hdu.shape else _moved(header, part)
    header = _without(header, _WORLD) if moved is None else moved
    return Frame(
        channel=0 if len(part.shape) > 2 else None,
        attributes={"units": header["BUNIT"]} if isinstance(header.get("BUNIT"), str) else {},
        header=header.tostring(endcard=False, padding=False),
        header_shape=tuple(map(len, part.ranges))[part.kept.index(True) if any(part.kept) else 0 :],
        lost=_LOST if moved is None else "",
    )
