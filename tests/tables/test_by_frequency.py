import subprocess
import sys

import pytest

import mqop
from mqop.tables.by_frequency import read_by_frequency

ALPHA = {125: 0.1, 500: 0.25, 1000: 0.5}
FORMS = {
    "plain": "frequency,alpha\n125,0.1\n500,0.25\n1000,0.5\n",
    "german": "Teppich 8 mm;\n;\nFrequenz [Hz];Absorptionsgrad\n125;0,1\n500;0,25\n1000;0,5\n",
    "swapped": "Alpha\tNote\tf (Hz)\n0.5\tlast\t1000\n0.1\t\t125\n0.25\t\t500\n",
    "per cent": "f,alpha\n125,10%\n500,25 %\n1000,50%\n",
    "units": "frequency (kHz),absorption (%)\n0.125,10\n0.5,25\n1,50\n",
    "row of units": "Frequency,alpha\nkHz,-\n0.125,0.1\n0.5,0.25\n1,0.5\n",
    "bands": "band,alpha\n125 Hz,0.1\n500 Hz,0.25\n1 kHz,0.5\n",
    "spaces": "# frequency [Hz] alpha\n125  0.1\n500  0.25\n1000 0.5\n",
    "thousands": "Frequenz;Alpha\n125;0,1\n500;0,25\n1.000;0,5\n",
    "no header": "125,0.1\n500,0.25\n1000,0.5\n",
    "other names": "周波数,吸音率\n125,0.1\n500,0.25\n1000,0.5\n",
    "title with numbers": "Run 2, 125 to 1000 Hz, by frequency\nf,a\n125,0.1\n500,0.25\n1000,0.5\n",
    "across": "Absorption by frequency band\nMaterial;125;500;1k;2k\nCarpet;0,1;0,25;0,5;\n",
    "across, named axis": "frequency,125,500,1000\nalpha,0.1,0.25,0.5\n",
}


def read(folder, text, name=None, encoding="utf-8"):
    (folder / "table.csv").write_text(text, encoding)
    return read_by_frequency(folder / "table.csv", name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, form, encoding):
    assert read(tmp_path, FORMS[form], None, encoding) == pytest.approx(ALPHA)


@pytest.mark.parametrize(
    "text",
    [
        "frequency,real,imag\n50,900,-2500\n63,850,-2000\n",
        "Im(Z);Re(Z);Freq\n-2500;900;50\n-2000;850;63\n",
        "f [Hz],Z_re [Pa·s/m],Z_im [Pa·s/m],alpha\n50,900,-2500,0.1\n63,850,-2000,0.2\n",
        "frequency,z\n50,900-2500i\n63,(850 - 2e3j)\n",
    ],
)
def test_complex_values(tmp_path, text):
    assert read(tmp_path, text) == {50: 900 - 2500j, 63: 850 - 2000j}


@pytest.mark.parametrize(
    "text",
    [
        "f,glass,Carpet\n125,0.3,0.1\n500,0.2,0.25\n1000,0.1,0.5\n",
        "no,material,125,500,1000,NRC\n1,glass,0.3,0.2,0.1,0.2\n2,Carpet,0.1,0.25,0.5,0.3\n",
    ],
)
def test_one_material_among_several(tmp_path, text):
    assert read(tmp_path, text, "carpet") == ALPHA
    with pytest.raises(mqop.InputError, match=r"one set of values.*'glass', 'Carpet'"):
        read(tmp_path, text)
    with pytest.raises(mqop.InputError, match="Did you mean 'Carpet'"):
        read(tmp_path, text, "carpt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("frequency,alpha\n", "no table"),
        ("frequency,alpha\n125,0,1\n", "line 2.*decimal commas"),
        ("frequency,alpha\n125,0.1\n250,\n", "line 3: alpha is blank"),
        ("frequency,alpha\n125,0.1\n125,0.2\n", "125 Hz has two values"),
        ("frequency,real,phase\n125,900,-20\n", "'real' and 'imag'"),
        ("frequency,imag\n125,900\n", "'real' and 'imag'"),
        ("frequency,v (mm/s)\n125,1\n", "not in SI units"),
        ("frequency\tz\n125\t900.5\n250\t1,000\n", "ambiguous"),
        ("frequency,alpha\nn/a,0.1\n250,0.2\n", "line 2: frequency is 'n/a'"),
        ("frequency,alpha\n#DIV/0!,0.1\n250,0.2\n", "line 2: frequency is '#DIV/0!'"),
        ("#DIV/0!,0.1\n250,0.2\n", "no table"),
        ("material,125,250,500\ncarpet,0,1,0,2,0,3\n", "decimal commas"),
    ],
)
def test_a_faulty_table_names_its_fault(tmp_path, text, message):
    with pytest.raises(mqop.InputError, match=message):
        read(tmp_path, text)


def test_a_condition_takes_the_path_of_a_table(tmp_path):
    (tmp_path / "v.csv").write_text("frequency,g\n100,1\n200,3\n")
    box = mqop.box((0, 0, 0), (1, 1, 1))
    for path in (tmp_path / "v.csv", str(tmp_path / "v.csv")):
        problem = mqop.Helmholtz(box, frequency=125, boundary=mqop.Neumann(path))
        assert problem.coefficients(*box.closest(box.bounds))[2].tolist() == [1.5, 1.5]


def test_a_path_is_read_before_anything_has_imported_the_reader(tmp_path):
    (tmp_path / "z.csv").write_text("frequency,z\n100,400\n200,600\n")
    program = "import mqop; print(mqop.Impedance('z.csv').quantities['z'].number(frequency=150))"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"500.0"], done.stderr
