"""What the titles of a table and the notes around it say, in English, German or French.

A title outranks the notes, which may speak of other things than the table's own values.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, InputWarning, warn

# The patterns below apply to text that has passed through `_plain`.
_SPELLINGS = str.maketrans(
    dict.fromkeys("_*·⋅∙×.{}$\\^-−", " ")
    | {"ρ": "rho", "ζ": " zeta ", "β": " beta ", "α": " alpha ", "φ": " phase ", "∠": " phase "}
)
_AIR = r" ?(?:0|o|air)?"
# ρ becomes ? in a file that cannot hold Greek. COMSOL writes acpr.rho*acpr.c.
_RHO_C = rf"(acpr )?(rho|density|\?|\b[pr]){_AIR}[ /x]*(acpr )?(c|speed){_AIR}\b|\bz ?(0|c|air)\b"
_PARTS = {
    "real": r"re|real(teil|anteil|part)?|reel(le)?|resist(ance|anz)|conductance|wirk\w+|zr",
    "imag": r"im|imag(in\w+|part)?|rea[ck]tan(ce|z)|susceptance|blind\w+|zi",
    "magnitude": r"mag|magn(itude)?|abs|absolute|ampl?(itude)?|mod(ul|ule|ulus)?|\w*betrag",
    "phase": r"pha?|phase(n\w+)?|dephasage|phi|theta|arg(ument)?|ang(le)?|winkel",
}
_PAIRS = (("real", "imag"), ("magnitude", "phase"))
_SYMBOLS = (["r", "x"], ["z'", "z''"], ["z r", "z i"])  # of a real and an imaginary part
_DEGREES = r"(\b(deg(ree?s?)?|grad)\b|°)(?! ?([cf]|celsius)\b)|180 ?/ ?pi|rad2deg"
_RADIANS = r"\b(rad(ians?|iant)?\b(?!/s)|bogenma)"
_PER_PASCAL = r"m ?/[ (]*(pa ?s|s[ /)]*pa)|m ?s 1 ?pa 1|m pa 1 s 1|m ?3 ?/[ (]*n ?s|(1 ?/ ?)rayl"
_PASCAL = r"pa ?s[ /)]*m|n ?s ?/ ?m ?3|kg[ /(]*(m ?2[ /]*s|s[ /]*m ?2)|rayls?"
_NOT_SI = r"\b(([km]pa|kn) ?s ?/ ?m(?! ?2)|[km]rayl|cgs|[mcμ]m/[ (]*(pa|s[ /]*pa))"
_NOT_NORMALIZED = r"\b(not|non|nicht|un|de) ?norm(ali[sz]|iert)"
_NORMALIZED = (
    r"(/|\b(over|per|by|in|units?( of|:)?|multiples of|von|durch|auf|en|par|sur|hz|[zy]))"
    r"[ ,;(]*rhoc|[(\[] ?rhoc ?[)\]]|rhoc ?(/ ?z|y)\b|\) ?rhoc|y ?/ ?y ?0"
    r"|\bnorm(ali[sz]\w*|iert\w*|ee?|ed)?\b(?! (freq|(to|by|for|at|auf|a|par) (?!.*(rhoc|"
    r"impedan|\bair|luft)))|:? ?(no|false|off|iso|din|en|astm)\b)"
    r"|(relative?|reduced|bezogene) (\w+ )?(imped|admit)|(impedan|admittan)\w+ (ratio|redui|relat)"
    r"|anzverhaltnis|dimensionsl|dimensionless|non ?dimension|adimension|sans dimension|\b[zy]norm"
)
_GREEK = r"\b(zeta|beta)\b(?! (?!real|imag|magn|phase|rhoc)[a-z]{4})"
_IMPEDANCE = r"impedan(?!ce tube|zrohr|zmessrohr)(?<!tube d.impedan)|\bzeta\b"
_ADMITTANCE = rf"admittan|(?=beta){_GREEK}|(\b1|rhoc\)?) ?/ ?z\b|\by[ |)(]*rhoc|rhoc y\b|y ?/ ?y ?0"
_COEFFICIENT = r"absor[pb]|alpha|refle[ckx]"
_OTHER = (
    rf"{_COEFFICIENT}|veloci|speed|densit|pressure|schnelle|geschwind|dichte|vitesse|m/s(?!.?pa)"
)
# A setting, such as "94 dB", "ρc = 413 Pa·s/m", "Angle [deg]: 0" or "version 2 beta".
_SETTING = (
    rf"(?<![\w/])\d[\d ,]*(db|k?hz|{_DEGREES}|{_RADIANS}|{_PASCAL}|beta)|\bv\d[\d ]*beta"
    r"|([(\[][^()\[\]]*[)\]] ?[:=;,]|[zb]eta ?=?) ?\d(?![\d ]*/)|.*([ck]alibr|incidence angle).*"
)
_RIVALS = (_IMPEDANCE, "admittan")
_UNITS = (("an impedance in Pa·s/m", "Z/ρc"), ("an admittance in m/(Pa·s)", "Y·ρc"))
_LARGE = 100.0  # few impedances are above this many ρc, and few are below as many Pa·s/m


@dataclass(frozen=True)
class Meaning:
    """What a table says of its values. The default is an impedance in Pa·s/m, or nothing."""

    is_admittance: bool = False
    is_normalized: bool = False  # by ρc
    is_coefficient: bool = False  # of absorption or reflection
    is_certain: bool = False  # whether an admittance or Z/ρc can be nothing else, such as a speed
    doubt: str = ""  # what to tell a user who gives it as an impedance


def _plain(text: str) -> str:
    text = re.sub(r"\bim(?= [A-ZÄÖÜ][a-zäöü]{2})", "", text)  # German for "in the"
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[ZY])(?=[A-Z][a-z])", " ", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<!\w)\|([^\s|][^|,;]{0,12})(?<! )\|(?!\w)", r" abs(\1) ", text.lower())
    text = re.sub(_RHO_C, " rhoc ", " ".join(text.translate(_SPELLINGS).split()))
    return " ".join(text.split())


def _remarks(notes: Iterable[str]) -> list[str]:
    """Return the notes without their settings, and the nearest to the numbers first."""
    return [re.sub(_SETTING, " ", _plain(note[:1000])) for note in notes][::-1]


def _place(part: str, text: str) -> int | None:
    """Return where a text names a part, such as "imag"."""
    text = re.sub(r"\bim\b", "  ", text) if "imag" in text else text
    match = re.search(rf"\b[zy]?({_PARTS[part]})[zy]?\b(?! (of|d.) ?incid)", text)
    return match and match.start()


def names(part: str, title: str) -> bool:
    """Whether a title names this part. A unit of angle names a phase."""
    is_angle = part == "phase" and re.search(f"{_DEGREES}|{_RADIANS}", _plain(title))
    return bool(is_angle) or _place(part, _plain(title)) is not None


def pair_among(titles: list[str]) -> tuple[list[str], bool] | None:
    """Return the titles of the real and imaginary parts, or of the magnitude and the phase, and
    whether they are the latter."""
    real, imag, size, phase = ([t for t in titles if names(part, t)] for part in _PARTS)
    if len(real) == len(imag) == 1 and real != imag:
        return real + imag, False
    if len(titles) == 2 and not (real or imag):
        size = size or [title for title in titles if title not in phase]
        symbols = [re.split(r" ?[(\[/]", _plain(title))[0] for title in titles]
        if symbols in _SYMBOLS or symbols[::-1] in _SYMBOLS:
            return titles[:: 1 if symbols in _SYMBOLS else -1], False
    return (size + phase, True) if len(size) == len(phase) == 1 and size != phase else None


def titles_in_prose(notes: list[str]) -> list[str] | None:
    """Return the titles of three columns, in the order in which sentences name them."""
    lines = _remarks(notes)
    whole = " ".join(lines[::-1])
    pairs = [pair for pair in _PAIRS if all(_place(part, whole) is not None for part in pair)]
    if len(pairs) != 1:
        return None
    for text in (*lines, whole):
        places = {part: place for part in pairs[0] if (place := _place(part, text)) is not None}
        if len(places) == 2:
            break
    axis = re.search(r"(\b(vs|versus|against|over|of|by|each|uber|der|la) )?\b(freq|f\b)", text)
    title = "frequency [kHz]" if "khz" in whole.replace("k hz", "khz") else "frequency"
    places[title] = axis.start() if axis and not axis[1] and text in lines else -1
    return sorted(places, key=places.__getitem__)


def from_polar(columns: list[Array], titles: list[str], notes: list[str], path: object) -> Array:
    """Return complex values from a magnitude and a phase, which have these titles."""
    (size, phase), remarks = columns, " ".join(_remarks(notes))
    units = _plain(titles[0])
    units += "" if re.search(f"{_PASCAL}|{_PER_PASCAL}|rhoc", units) else f" {remarks}"
    level = re.search(r"db|spl|level|pegel|niveau|log", titles[0].lower())
    if level or re.search(rf"\bdb\b|de[cz]ibel|20 ?log|{_NOT_SI}", units) or (size < 0).any():
        raise InputError(
            f"{path}: {titles[0]!r:.60} is in dB, is not in SI units or is negative, and tables "
            "are not converted. Give the magnitude itself, such as in Pa·s/m."
        )
    for text in (_plain(titles[1]), remarks):
        degrees, radians = (bool(re.search(unit, text)) for unit in (_DEGREES, _RADIANS))
        if degrees != radians or "180/pi" in text:
            break
    else:
        largest = np.abs(phase).max()
        degrees = largest > 2 * np.pi
        if largest > 360 or (largest and not degrees) or "unwrap" in remarks + titles[1].lower():
            message = (
                f"{path} does not state the unit of its phase, which is read in "
                f"{'degrees' if degrees else 'radians'}. Name it 'phase (deg)' or 'phase (rad)'."
            )
            warn(message, InputWarning)
    return size * np.exp(1j * (np.radians(phase) if degrees else phase))


def meaning_of(titles: list[str], notes: list[str], values: Array, path: object) -> Meaning:
    """Return what the titles of these values, or else the notes, say that they are."""
    own, remarks, sizes = " , ".join(_remarks(titles)), " , ".join(_remarks(notes)), np.abs(values)
    if re.search(_NOT_SI, own):
        raise InputError(f"{path}: {titles[0]!r:.60} is not in SI units. Give Pa·s/m or m/(Pa·s).")
    both = f"{own} , {remarks}"
    # The scale is stated by the titles, or by the notes, or is implied by a symbol or by "[-]".
    absolute = f"{_PER_PASCAL}|{_PASCAL}|{_NOT_NORMALIZED}"
    scale = own if re.search(f"{absolute}|{_NORMALIZED}|{_GREEK}", own) else remarks
    is_si = bool(re.search(absolute, scale))
    is_ratio = bool(re.search(_NORMALIZED, re.sub(_NOT_NORMALIZED, "", scale)))
    # A lone y is an admittance only if its values are too small for an impedance.
    small = is_ratio or sizes.max() < 1
    y = r"|(\b|re|im|abs|arg)y(\b|re|im)" * bool(small)
    kinds = rf"(?P<y>{_PER_PASCAL}|{_ADMITTANCE}{y})|(?P<z>{_IMPEDANCE}|{_PASCAL}|\bz\b)"
    subject = own if re.search(f"{kinds}|{_COEFFICIENT}", own) else remarks
    named = [match.lastgroup for match in re.finditer(kinds, subject)]
    is_admittance = named[:1] == ["y"] or bool(re.search(_PER_PASCAL, scale))
    is_pure = named and re.search(r"[(\[] ?1? ?[)\]]", own) and "[]" not in "".join(titles)
    is_implied = re.search(_GREEK, scale) or (is_pure and np.median(sizes) < _LARGE)
    is_normalized = not is_si and bool(is_ratio or is_implied)
    is_in_doubt = (
        (is_si and is_ratio)
        or (subject != own and not is_si and all(re.search(k, subject) for k in _RIVALS))
        or (is_normalized and scale != own and sizes.min() > _LARGE)
        or (is_admittance and not (is_si or is_normalized) and np.median(sizes) > 1 / _LARGE)
    )
    unit = _UNITS[is_admittance][is_normalized]
    is_named = re.search(f"{_PER_PASCAL}|{_ADMITTANCE}|{_IMPEDANCE}|\\bz\\b", subject)
    is_other = re.search(_OTHER, own if subject == own else both)
    return Meaning(
        is_admittance,
        is_normalized,
        bool(re.search(_COEFFICIENT, subject) and not named and sizes.max() < 2),
        bool((is_admittance or is_normalized) and is_named and not is_other),
        f"{path} does not say clearly what it holds, and is read as {unit}. Name its columns with "
        "their unit, as in 'Re(Z) [Pa·s/m]', 'Re(Z/ρc)', 'Re(Y) [m/(Pa·s)]' or 'Re(Y·ρc)'."
        * bool(is_in_doubt),
    )
