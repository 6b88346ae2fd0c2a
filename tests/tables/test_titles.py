"""Tables are read as their titles and notes name them."""

import numpy as np
import pytest

from mqop import InputError, InputWarning
from mqop.tables.by_frequency import read_by_frequency

F, Z = np.array([100, 200, 400]), np.array([900 - 2500j, 850 - 1200j, 1100 + 300j])
COLUMNS = {"f": F, "k": F / 1e3, "r": Z.real, "i": Z.imag, "m": abs(Z), "p": np.angle(Z)}
COLUMNS |= {"d": np.angle(Z, deg=True), "a": np.array([0.2, 0.5, 0.7])}
COLUMNS |= {"R": Z.real / 413, "I": Z.imag / 413, "M": abs(Z) / 413, "y": 1 / abs(Z)}


def read(folder, head, order, row, name=None):
    """Read a table whose rows are laid out as `row`, which has a decimal comma if it has a ;."""
    rows = [row.format(*cells) for cells in zip(*map(COLUMNS.get, order), strict=True)]
    body = "\n".join(rows).replace(".", "," if ";" in row else ".")
    (folder / "z.txt").write_text(f"{head}\n{body}\n", "utf-8")
    return read_by_frequency(folder / "z.txt", name)


def is_z(table):
    return table == pytest.approx(dict(zip(F, Z, strict=True)))


@pytest.mark.parametrize("row", ["{},{},{}", "{};{};{}", "{}\t{}\t{}", "{}  {}  {}"])
@pytest.mark.parametrize(
    ("head", "order"),
    [
        ("frequency,magnitude,phase", "fmd"),
        ("Phase (rad);Frequenz (Hz);Betrag (Pa·s/m)", "pfm"),
        ("Module [Pa.s/m]\tDéphasage [°]\tFréquence [Hz]", "mdf"),
        ("# f |Z| arg(Z)/rad", "fmp"),
        ("f [kHz], Z_abs, Z_phase_deg\n=====", "kmd"),
        ("Frequency (Hz)   Phase (deg)   Magnitude (Pa s/m)\n------ ------ ------", "fdm"),
        ("f,mag,phase\nHz,rayl,rad", "fmp"),
        ("# f mag phase\n# Hz rayl rad", "fmp"),
        ("Frequency_Hz,AbsZ,AngleRad", "fmp"),
        ("* REW V5.20 beta 7\n* Level: -12.0 dBFS\n* Freq(Hz) Z(Ohms) Phase(degrees)", "fmd"),
        ("% Model: a.mph\n% freq (Hz)    abs(acpr.Z) (Pa*s/m)    arg(acpr.Z) (rad)", "fmp"),
        ("% freq (Hz),abs(Z) (Pa*s/m),arg(Z)*180/pi (rad)", "fmd"),
        ("# Columns: phase in degrees, magnitude, frequency", "dmf"),
        ("# Impedance as magnitude and phase (radians), at 20 °C and 94 dB", "fmp"),
        ("# frequency, magnitude and phase", "fmd"),
        ("# Magnitude and phase versus frequency", "fmd"),
        ("# Magnitude and phase, frequency in kHz", "kmd"),
        ("# Betrag und Phase in Grad, gemessen im Rohr", "fmd"),
        ("# module et argument (en radians) de l'impédance", "fmp"),
        ("# column 1: phase (rad)\n# column 2: frequency\n# column 3: |Z|", "pfm"),
        ("# f Im(Z) Re(Z)\n-----", "fir"),
        ("f X R\n-----", "fir"),
        ("# Messung im Rohr: Real- und Imaginärteil", "fri"),
        ("# real and imaginary parts, frequency in Hz", "fri"),
        (
            "# After amplitude and phase calibration\nFréquence;Partie réelle;Partie imaginaire",
            "fri",
        ),
    ],
)
def test_parts_are_read_as_named_whatever_separates_the_rows(tmp_path, head, order, row):
    assert is_z(read(tmp_path, head, order, row))


@pytest.mark.parametrize("size", ["Magnitude", "|Z|", r"\|Z\|"])
def test_a_markdown_table(tmp_path, size):
    head = f"# Liner\n\n| Phase (°) | **f** | {size} | α |\n|:--|--:|---|---|"
    assert is_z(read(tmp_path, head, "dfma", "| {} | {} | {} | {} |"))


def test_a_right_angle_has_no_real_part(tmp_path):
    assert read(tmp_path, "f,|Z|,phase", "fa", "{},{},90")[100] == 0.2j


def test_a_name_picks_both_of_its_parts(tmp_path):
    head = "f,Re(R),Im(R),Z [rayl],Z phase [deg]"
    assert is_z(read(tmp_path, head, "fRImd", "{},{},{},{},{}", "Z"))


@pytest.mark.parametrize(
    ("head", "order", "message"),
    [
        ("", "fri", "read as frequency, real, imag. Name them"),
        ("f a b\n-----", "fri", "read as frequency, real, imag"),
        ("# real and imaginary parts, from magnitude and phase", "fri", "no header"),
        ("f,magnitude,phase", "fmp", "unit of its phase, which is read in radians"),
    ],
)
def test_a_guess_is_warned_of(tmp_path, head, order, message):
    with pytest.warns(InputWarning, match=message):
        assert is_z(read(tmp_path, head, order, "{},{},{}"))


@pytest.mark.parametrize(
    ("head", "order"),
    [
        ("f,magnitude (dB),phase (deg)", "fmd"),
        ("f,mag_dB,phase_deg\n-----", "fmd"),
        ("* Freq(Hz) SPL(dB) Phase(degrees)", "fmd"),
        ("# magnitude in dB and phase in degrees", "fmd"),
        ("# magnitude in kPa s/m and phase in degrees", "fmd"),
        ("f,Re(Y) [mm/(Pa s)],Im(Y) [mm/(Pa s)]", "fri"),
        ("f,magnitude,phase", "fdm"),
    ],
)
def test_a_level_or_another_unit_is_refused(tmp_path, head, order):
    with pytest.raises(InputError, match="SI units"):
        read(tmp_path, head, order, "{},{},{}")


NORMALIZED = [
    *("Z/ρc", "Z/?c", "z/z0", "Z/(rho*c)", "Z/rho c", "Z/(ρ₀·c₀)", "Z/rho/c", r"$Z/\rho_0 c_0$"),
    *("Z_over_rhoc", "Z/(acpr.rho*acpr.c)", "zeta", "ζ", "z_norm", "Z [rho c]", "Z in units of ρc"),
    *("Normalised surface impedance", "Impedance ratio", "normierte Impedanz", "Impédance réduite"),
    *("Z normalized by rho c = 413 Pa s/m", "impedance (dimensionless)"),
]
KINDS = dict.fromkeys(NORMALIZED, (False, True))
KINDS |= dict.fromkeys(["Y·ρc", "Y*rho*c", "beta", "β", "rho c/Z", "Y/Y0"], (True, True))
KINDS |= dict.fromkeys(["normalized admittance", "Admittance ratio"], (True, True))
KINDS |= dict.fromkeys(["admittance", "Y [m/(Pa·s)]", "Admittanz in m/s/Pa", "1/Z"], (True, False))
KINDS |= dict.fromkeys(["specific acoustic impedance (rayl)", "Z [N s/m³]", "Z"], (False, False))


@pytest.mark.parametrize("title", KINDS)
@pytest.mark.parametrize(
    ("head", "width", "gap"),
    [
        ("frequency,{}", 2, ","),
        ("frequency\tRe({0})\tIm({0})", 3, "\t"),
        ("# {}\nfrequency,real,imag", 3, ","),
        ("# {}", 2, " "),
        ("# frequency {}", 2, " "),
        ("# {}, as magnitude and phase in degrees", 3, " "),
        ("f;{};phase (deg)\n-----", 3, ","),
    ],
)
def test_what_a_table_holds(tmp_path, title, head, width, gap):
    order = ("fMd" if KINDS[title][1] else "fyd")[:width]
    order = order if "phase" in head else order.replace("d", order[1])
    meaning = read(tmp_path, head.format(title), order, gap.join(["{}"] * width)).meaning
    assert (meaning.is_admittance, meaning.is_normalized) == KINDS[title]
    assert not meaning.doubt and meaning.is_certain == any(KINDS[title])


@pytest.mark.parametrize(
    ("head", "order", "kind"),
    [
        ("f,real,imag\nHz,rho c,rho c", "fRI", (False, True)),
        ("f,real,imag\n# Hz, rho*c, rho*c", "fRI", (False, True)),
        ("f,Re(Z),Im(Z)\nHz,-,-", "fRI", (False, True)),
        ("f,real,imag\nHz,m/(Pa·s),m/(Pa·s)", "fyy", (True, False)),
        ("# rho c = 413 Pa s/m\nf,Re(Z/rho c),Im(Z/rho c)", "fRI", (False, True)),
        ("# Impedance tube, 29 mm\n# admittance\nf,real,imag", "fyy", (True, False)),
        ("f,Re(Y),Im(Y)", "fyy", (True, False)),
        ("f,Re(Z),Im(Z)\nHz,-,-", "fri", (False, False)),
        ("f,Re(Zc),Im(Zc)", "fri", (False, False)),
        ("x,y", "fr", (False, False)),
        ("f,real,imag,admittance", "friy", (False, False)),
        ("# From the normalized admittance\nf,Re(Z) [rayl],Im(Z) [rayl]", "fri", (False, False)),
        *(
            (f"# {note}\nf,real,imag", "fri", (False, False))
            for note in (
                "rho c = 413",
                "Z = rho c (6 - 300j/f)",
                "Z0: 413 rayl",
                "not normalized",
                "Normal incidence, Norm ISO 10534-2",
                "normalized to 20 °C",
                "Version 2.1 beta",
                "damping ratio zeta = 0.02",
                "Impedance of a porous absorber with 10 kPa s/m2",
            )
        ),
    ],
)
def test_units_and_remarks(tmp_path, head, order, kind):
    meaning = read(tmp_path, head, order, ",".join(["{}"] * len(order))).meaning
    assert (meaning.is_admittance, meaning.is_normalized) == kind
    assert not meaning.doubt and not meaning.is_coefficient


@pytest.mark.parametrize(
    "head",
    [
        "# From the normalized impedance\nf,alpha",
        "# Absorption, from Z/ρc\nf,carpet",
        "# Velocity for the admittance test\nf,value",
        "f,Beta foam",
        "f,normalized velocity",
        "f,rho_c",
        "f,Wool 10 krayl/m",
        "# Octave band",
        "# Resolution: 2 Hz",
        "X,Y",
    ],
)
def test_another_quantity_is_not_taken_for_an_impedance(tmp_path, head):
    table = read(tmp_path, head, "fa", "{},{}")
    assert table == {100: 0.2, 200: 0.5, 400: 0.7} and not table.meaning.is_certain


def test_an_angle_of_incidence_is_no_phase(tmp_path):
    table = read(tmp_path, "f,foam,foam 45°", "faa", "{},{},{}", "foam")
    assert table == {100: 0.2, 200: 0.5, 400: 0.7}
