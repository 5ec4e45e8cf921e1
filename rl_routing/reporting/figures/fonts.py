"""Fonts for a user's text in any script, from those that the machine has."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

FAMILY = "DejaVu Sans"  # comes with Matplotlib
MOST_QUOTED = 12


@dataclass(frozen=True)
class Fonts:
    """The font families to draw with, and a warning if they cannot show all the text."""

    families: tuple[str, ...] = (FAMILY,)
    caution: str | None = None


def _installed() -> Iterator[tuple[str, FT2Font]]:
    """The installed fonts, plain faces first. Matplotlib's cached list misses recent ones."""
    found = []
    for path in font_manager.findSystemFonts():
        with suppress(OSError, RuntimeError):  # damaged, or only bitmaps
            face = font_manager.ttfFontProperty(FT2Font(path))
            weight = font_manager.weight_dict.get(str(face.weight)) or int(face.weight)
            found.append((face.style != "normal", abs(weight - 400), "Sans" not in face.name, path))
    return ((path, FT2Font(path)) for *_, path in sorted(found))


def _lacking(font: FT2Font, characters: Iterable[str]) -> list[str]:
    return [character for character in characters if not font.get_char_index(ord(character))]


@lru_cache(maxsize=16)
def _fonts_for(characters: str) -> Fonts:
    families = [FAMILY]
    missing = _lacking(FT2Font(font_manager.findfont(FAMILY)), characters)
    for path, font in _installed() if missing else ():
        # A "last resort" font has a box for every character.
        if "Last" not in font.family_name and (left := _lacking(font, missing)) != missing:
            font_manager.fontManager.addfont(path)
            families.append(font.family_name)
            missing = left
    cautions = []
    if missing:
        cautions.append(
            f"No font on this machine has {' '.join(missing[:MOST_QUOTED])}, so figures show boxes "
            "there. Install a font for that script, such as one of the Noto family."
        )
    is_right_to_left = any(unicodedata.bidirectional(c) in ("R", "AL") for c in characters)
    if is_right_to_left and matplotlib.__version_info__[:2] < (3, 11):
        cautions.append("Matplotlib before 3.11 draws right-to-left text backwards. Upgrade it.")
    return Fonts(families=tuple(families), caution=" ".join(cautions) or None)


def fonts_for(texts: Iterable[str]) -> Fonts:
    """The fonts for the texts: ours, and installed ones for the characters that it lacks."""
    return _fonts_for("".join(sorted(filter(str.isprintable, set("".join(texts))))))
