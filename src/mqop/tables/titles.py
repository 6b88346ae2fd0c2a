"""What the titles of a table and the notes around it say, in English, German or French.

A title outranks the notes, which may speak of other things than the table's own values.
"""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, InputWarning, warn

# The patterns apply to the text that `_plain` returns, in which every spelling of ρc is "rhoc".
_GREEK = {"ζ": "zeta", "β": "beta", "α": "alpha", "φ": "phi", "∠": "phi", "θ": "theta", "χ": "chi"}
_SPELLINGS = str.maketrans(
    dict.fromkeys("_*·⋅∙×.{}$\\^-−", " ") | {k: f" {v} " for k, v in _GREEK.items()} | {"ρ": "rho"}
)
# ρ becomes ?, r or p in a file that cannot hold Greek. COMSOL writes acpr.rho*acpr.c.
_AIR = r" ?(0|o|air)?"
_RHO_C = (
    rf"(acpr )?(rho|density|\?){_AIR}[ /x]*(acpr )?(c|speed){_AIR}\b|\bc{_AIR} ?rho{_AIR}\b"
    rf"|((?<=[/\[])|(?<=\by))[ (]*(z ?(0|c|air|ref)|[pr]{_AIR} ?c{_AIR})\b|\bz ?0(?= ?/ ?z)"
)
_PARTS = {
    "real": r"re|real(teil|anteil|part)?|reel(le)?|resist(ance|anz)|conductance|zr",
    "imag": r"im|imag(in\w+|part)?|rea[ck]tan(ce|z)|susceptance|zi",
    "magnitude": r"mag|magn(itude)?|abs|absolute|ampl?(itude)?|mod(ul|ule|ulus)?|\w*betrag",
    "phase": r"pha?|phase(n\w+)?|dephasage|phi|theta|arg(ument)?|ang(le)?|winkel",
}
_SYMBOLS = (["r", "x"], ["z'", "z''"], ["z r", "z i"], ["theta", "chi"])  # real and imaginary
_DEGREES = r"(\b(deg(ree?s?)?|grad)\b|°)(?! ?([cf]|celsius)\b)|180 ?/ ?pi|rad2deg"
_RADIANS = r"\b(rad(ians?|iant)?\b(?!/s)|bogenma)"
_PASCAL = r"pa ?s[ /)]*m|n ?s ?/ ?m ?3|kg[ /(]*(m ?2[ /]*s|s[ /]*m ?2)|rayl"
_PER_PASCAL = r"m[ /(]+(pa[ /1]*s|s[ /)1]*pa)|m ?3[ /(]+n ?s|m ?2 ?s ?/ ?kg|1 ?/ ?rayl"
_NOT_SI = r"\b(([km]pa|kn) ?s ?/ ?m(?! ?2)|[km]rayl|cgs|[mcμ]m/[ (]*(pa|s[ /)]*pa))"
_NOT_NORMALIZED = r"\b(not|non|nicht|un|de) ?norm(ali[sz]|iert)"
_NORMALIZED = (
    r"(/|\b(over|per|by|in|to|units?( of)?|multiples of|von|durch|auf|en|par|sur|hz|y))"
    r"[ ,;:=(]*rhoc|(?<!\w)[(\[] ?rhoc ?[)\]]|rhoc ?(/ ?z|y)\b|y ?/ ?y ?0|\b[zy] ?(norm|rel)\b"
    r"|\bnorm(ali[sz]|iert)\w*\b(?! freq|:? ?(no|false|off)\b"
    r"| (to|by|for|at|auf|a|par) (?!.*(rhoc|z ?0|impedan|\bair|luft)))"
    r"|(relative?|reduced|bezogene) (\w+ )?(imped|admit)|(impedan|admittan)\w+ (ratio|redui|relat)"
    r"|anzverhaltnis|dimensions?l[eo]s|non ?dimension|adimension|sans dimension"
)
_RATIO = r"\b(zeta|beta|chi)\b(?! (?!real|imag|magn|phase|rhoc)[a-z]{4})"  # and not "Beta foam"
_IMPEDANCE = r"(?<!tube d.)impedan(?!ce tube|zrohr|zmessrohr)|\bzeta\b"
_ADMITTANCE = (
    rf"admittan|susceptance|conductance|(?=beta){_RATIO}|(\b1|rhoc\)?) ?/ ?z\b|\by[ )(]*rhoc"
    rf"|rhoc y\b|y ?/ ?y ?0|{_PER_PASCAL}"
)
_COEFFICIENT = r"absor[pb]|alpha|refle[ckx]"
_OTHER = rf"{_COEFFICIENT}|veloci|speed|densit|pressure|schnelle|geschwind|dichte|vitesse"
# A setting, such as "94 dB", "ρc = 413 Pa·s/m", "Angle [deg]: 0" or "version 2 beta".
_SETTING = (
    rf"(?<![\w/])\d[\d ]*(db|k?hz|{_DEGREES}|{_RADIANS}|[,;]?({_PASCAL})|{_NOT_SI}|beta)"
    rf"|([(\[][^()\[\]]*[)\]] ?[:=]|({_PASCAL})[)\]]?[ ,;]|[zb]eta ?=) ?\d(?![\d ]*/)"
    r"|\bv\d[\d ]*beta"
)
_LARGE = 100.0  # few impedances are above this many ρc, and few are below as many Pa·s/m
_FORMS = (("an impedance in Pa·s/m", "Z/ρc"), ("an admittance in m/(Pa·s)", "Y·ρc"))


@dataclass(frozen=True)
class Meaning:
    """What a table says of its values. The default is an impedance in Pa·s/m, or nothing."""

    is_admittance: bool = False
    is_normalized: bool = False  # by ρc
    is_coefficient: bool = False  # of absorption or reflection
    is_certain: bool = False  # whether an admittance or Z/ρc can be nothing else, such as a speed
    doubt: str = ""  # what to tell a user who gives it as an impedance


def _plain(text: str) -> str:
    text = re.sub(r"\bim(?= (?!Imp|Adm)[A-Z][a-zäöü]{2})", "", text[:1000])  # German: "in the"
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[ZY])(?=[A-Z][a-z])", " ", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<!\w)\|([^\s|][^|,;]{0,12})(?<! )\|(?!\w)", r" abs(\1) ", text.lower())
    text = re.sub(_RHO_C, " rhoc ", " ".join(text.translate(_SPELLINGS).split()))
    return " ".join(text.split())


def _remarks(notes: list[str]) -> list[str]:
    """Return the notes without their settings, and the nearest to the numbers first."""
    return [re.sub(_SETTING, " ", _plain(note)) for note in reversed(notes)]


def _has(text: str, *patterns: str) -> bool:
    return any(re.search(pattern, text) for pattern in patterns)


def _place(part: str, text: str) -> int | None:
    """Return where a text names a part, such as "imag"."""
    text = re.sub(r"\bim\b", "  ", text) if "imag" in text else text
    match = re.search(rf"\b[zy]?({_PARTS[part]})[zy]?\b(?! (of|d.) ?incid)", text)
    return match and match.start()


def names(part: str, title: str) -> bool:
    """Whether a title names this part. A unit of angle names a phase."""
    [text] = _remarks([title])
    return _place(part, text) is not None or (part == "phase" and _has(text, _DEGREES, _RADIANS))


def pair_among(titles: list[str]) -> tuple[list[str], bool] | None:
    """Return the titles of two parts, and whether these are magnitude and phase."""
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
    lines = [line for line in _remarks(notes) if not _has(line, "[ck]alibr(?!ated)|mismatch")]
    whole = " ".join(lines[::-1])
    parts = [part for part in _PARTS if _place(part, whole) is not None]
    pairs = [pair for pair in ({"real", "imag"}, {"magnitude", "phase"}) if pair <= set(parts)]
    if len(pairs) != 1:
        return None
    for text in (*lines, whole):
        places = {part: place for part in pairs[0] if (place := _place(part, text)) is not None}
        if len(places) == 2:
            break
    axis = re.search(r"(\b(vs|versus|against|over|of|by|each|uber|der|la) )?\b(freq|f\b)", text)
    title = "frequency [kHz]" if "khz" in whole else "frequency"
    places[title] = axis.start() if axis and not axis[1] and text in lines else -1
    return sorted(places, key=places.__getitem__)


def from_polar(columns: list[Array], titles: list[str], notes: list[str], path: object) -> Array:
    """Return complex values from a magnitude and a phase, which have these titles."""
    (size, phase), remarks, units = columns, " ".join(_remarks(notes)), _plain(titles[0])
    is_level = _has(units, r"db|\b(spl|level|log)\b|pegel|niveau")
    units += "" if _has(units, _PASCAL, _PER_PASCAL, "rhoc") else f" {remarks}"
    if is_level or _has(units, r"(?<!not )\bdb\b|de[cz]ibel|20 ?log", _NOT_SI) or min(size) < 0:
        raise InputError(
            f"{path}: {titles[0]!r:.60} is in dB, is not in SI units or is negative, and tables "
            "are not converted. Give the magnitude itself, such as in Pa·s/m."
        )
    for text in (_plain(titles[1]), remarks):
        if (degrees := _has(text, _DEGREES)) != _has(text, _RADIANS) or "180/pi" in text:
            break
    else:
        degrees = (largest := np.abs(phase).max()) > 2 * np.pi
        if largest > 360 or (largest and not degrees) or "unwrap" in remarks + titles[1].lower():
            message = (
                f"{path} does not state the unit of its phase, which is read in "
                f"{'degrees' if degrees else 'radians'}. Name it 'phase (deg)' or 'phase (rad)'."
            )
            warn(message, InputWarning)
    # Rounding leaves a phase of 90° with no resistance at all.
    return size * np.exp(1j * (np.radians(phase) if degrees else phase)).round(15)


def meaning_of(titles: list[str], notes: list[str], values: Array, path: object) -> Meaning:
    """Return what the titles of these values, or else the notes, say that they are."""
    own, remarks, sizes = " , ".join(_remarks(titles)), " , ".join(_remarks(notes)), np.abs(values)
    if _has(own, _NOT_SI):
        raise InputError(f"{path}: {titles[0]!r:.60} is not in SI units. Give Pa·s/m or m/(Pa·s).")
    is_small = np.median(sizes) < _LARGE
    remarks = remarks if is_small else remarks.replace("beta", "")

    # The scale. A bare "[-]" or ρc in a title counts only if the values are small enough.
    absolute = _PASCAL, _PER_PASCAL, _NOT_NORMALIZED
    scale = own if _has(own, *absolute, _NORMALIZED, _RATIO) else remarks
    is_si, is_stated = _has(scale, *absolute), _has(re.sub(_NOT_NORMALIZED, "", scale), _NORMALIZED)
    is_pure = _has(own, r"rhoc|(\b[zy]\b|imped|admit).*[(\[]( | ?1 ?)[)\]]") and is_small
    is_normalized = not is_si and bool(is_stated or is_pure or _has(scale, _RATIO))

    # The quantity is the first that is named. A lone y counts only if it is no fit impedance.
    y = r"|(\b|re|im|abs|arg)y(\b|re|im)" if is_normalized or sizes.max() < 1 else ""
    kinds = rf"(?P<y>{_ADMITTANCE}{y})|{_IMPEDANCE}|{_PASCAL}|\bz\b"
    subject = own if _has(own, kinds, _COEFFICIENT) else remarks
    first = re.search(kinds, subject)
    is_admittance = bool(first and first["y"]) or _has(scale, _PER_PASCAL)

    is_in_doubt = (
        (is_si and is_stated)
        or (subject != own and not is_si and _has(subject, _IMPEDANCE) and "admittan" in subject)
        or (is_normalized and scale != own and sizes.min() > _LARGE)
        or (is_admittance and not (is_si or is_normalized) and np.median(sizes) > 1 / _LARGE)
    )
    doubt = (
        f"{path} does not say clearly what it holds, and is read as "
        f"{_FORMS[is_admittance][is_normalized]}. Name its columns with their unit, as in "
        "'Re(Z) [Pa·s/m]', 'Re(Z/ρc)', 'Re(Y) [m/(Pa·s)]' or 'Re(Y·ρc)'."
    )
    is_named = _has(f"{subject} {scale}", _ADMITTANCE, _IMPEDANCE, r"\bz\b|rhoc")
    is_other = _has(own if subject == own else f"{own} {remarks}", _OTHER)
    return Meaning(
        is_admittance,
        is_normalized,
        bool(_has(subject, _COEFFICIENT) and not first and sizes.max() < 2),
        (is_admittance or is_normalized) and is_named and not is_other,
        doubt if is_in_doubt else "",
    )
