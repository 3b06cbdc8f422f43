"""Archives, arrays and workbooks: what is taken from them, and what is refused."""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from symsis import InputError, SymsisWarning, load_network, save_network
from symsis.readers.networks.formats import matlab
from tests.readers.networks.saved_graphs import saved, workbook, zipped

pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")

PATH = np.array([[0, 2, 0], [2, 0, 3], [0, 3, 0]])
TABLE = b"a,b,2.0\nb,c,3.0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="contacts", **options):
        (tmp_path / name).write_bytes(content)
        return load_network(tmp_path / name, **options)

    return read


def matrix(contacts):
    return contacts.links().toarray().tolist()


@pytest.mark.parametrize(
    "files",
    [
        {"d/": b"", "d/a.csv": TABLE, "__MACOSX/d/._a.csv": b"\0", "d/.DS_Store": b"\0", "d/ReadMe.txt": b"x y"},
        {"a.csv.gz": gzip.compress(TABLE), "LICENSE": b"x y"},
        {"a.npz": saved(np.savez, PATH)},
        {"a.npy": saved(np.save, PATH), "README": b"x y"},
    ],
)
def test_the_one_data_file_of_a_zip_archive(read, files):
    assert matrix(read(zipped(files))) == PATH.tolist()


def test_the_ending_inside_an_archive_counts(read):
    text = b"a b c\nb d\n"
    for contacts in read(zipped({"a.adjlist": text})), read(lzma.compress(text, preset=0), "a.adjlist.XZ"):
        assert (list(contacts.groups), contacts.degrees().sum()) == ([2], 6)


@pytest.mark.parametrize(("ending", "library"), [(".bz2", bz2), (".xz", lzma)])
def test_what_is_saved_is_compressed_as_its_name_says(tmp_path, ending, library):
    save_network([("a", "b")], tmp_path / f"a.csv{ending}")
    assert library.decompress((tmp_path / f"a.csv{ending}").read_bytes()) == b"source,target\na,b\n"


def test_arrays_of_links(read):
    ends = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    ring = matrix(load_network(ends.tolist()))
    assert matrix(read(saved(np.save, ends))) == matrix(read(saved(np.save, ends.astype(str)))) == ring
    assert matrix(read(saved(np.save, np.column_stack([ends, [0.5] * 4])))) == (np.array(ring) / 2).tolist()
    with pytest.warns(SymsisWarning, match="each column"):
        assert matrix(read(saved(np.save, ends.T))) == ring
    triples = saved(np.save, np.column_stack([ends, [7] * 4]))
    assert list(read(triples, layout="groups").groups) == [3]
    with pytest.raises(InputError, match="--layout"):
        read(triples)


@pytest.mark.parametrize("write", [lambda **arrays: saved(np.savez, **arrays), lambda **a: saved(scipy.io.savemat, a)])
def test_one_of_several_arrays(read, write):
    with pytest.warns(SymsisWarning, match="'home' is read, and not 'xy'"):
        assert matrix(read(write(xy=np.ones((3, 2)), home=PATH))) == PATH.tolist()
    both = write(home=PATH, work=2 * PATH)
    assert matrix(read(both, weight="work")) == (2 * PATH).tolist()
    with pytest.raises(InputError, match="'home', 'work'; pick one with --weight"):
        read(both)
    with pytest.raises(InputError, match="no array 'school' for --weight; it has 'home', 'work'"):
        read(both, weight="school")


def test_matlab_structs_and_logical_matrices(read):
    contacts = read(saved(scipy.io.savemat, {"Problem": {"title": "ward", "id": 7, "A": sparse.csc_array(PATH > 0)}}))
    assert (matrix(contacts), list(contacts.labels)) == ((PATH > 0).tolist(), [1, 2, 3])


@pytest.mark.parametrize(
    "name", ["testmatrix_6.1_SOL2", "testmatrix_7.4_GLNX86", "testsparse_6.1_SOL2", "logical_sparse"]
)
def test_files_that_matlab_itself_wrote(name, monkeypatch):
    """SciPy ships them, in both byte orders. They are not square, so the matrices are compared as they are found."""
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"{name}.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test data")
    monkeypatch.setattr(matlab, "read_named_arrays", lambda arrays, *_: arrays)
    ((variable, found),) = matlab.read_matlab(path.read_bytes(), None, None).items()
    expected = scipy.io.loadmat(path, spmatrix=False)[variable]
    assert np.array_equal(sparse.coo_array(found.astype(float)).toarray(), sparse.coo_array(expected * 1.0).toarray())


def test_a_sheet_as_people_lay_it_out(read):
    pytest.importorskip("openpyxl")
    rows = [
        (),
        (None, "Contacts of ward 3"),
        (None, "From", "To", "Weight"),
        (None, "#a", "b, c", 2),
        (None, "b, c", "d", 3),
    ]
    with pytest.warns(SymsisWarning, match="the sheet 'Edges' is read, and not 'Nodes';"):
        contacts = read(workbook(Empty=[], Nodes=[("id", "age"), ("a", 7)], Edges=rows))
    assert (matrix(contacts), list(contacts.labels)) == (PATH.tolist(), ["#a", "b, c", "d"])
    for title, notes in ("Read me", [("Author", "us"), ("Year", 2020)]), ("First", [("Who met whom",), ("in May",)]):
        with pytest.warns(SymsisWarning, match="the sheet 'Second' is read"):
            assert matrix(read(workbook(**{title: notes, "Second": rows}))) == PATH.tolist()
    square = [(None, *"abc"), *((name, *(int(x) or None for x in row)) for name, row in zip("abc", PATH, strict=True))]
    assert matrix(read(workbook(Sheet=square))) == PATH.tolist()
    assert matrix(read(workbook(Sheet=[("a;b;2,0",), ("b;c;3,0",)]))) == PATH.tolist()
    with pytest.raises(InputError, match="line 4: the weight is negative"):
        read(workbook(Sheet=[(), ("source", "target", "weight"), (1, 2, 1), (2, 3, -1)]))
    with pytest.raises(InputError, match="#REF! is a spreadsheet's error"):
        read(workbook(Sheet=[(1, 2), ("#REF!", 3)]))


@pytest.mark.slow
@pytest.mark.parametrize("row", ['<row r="9999999999"/>', '<row><c r="ZZZ1"><v>1</v></c></row>' * 2000], ids=len)
def test_a_small_workbook_that_stands_for_a_vast_sheet(read, row):
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(io.BytesIO(workbook(Sheet=[(1, 2)]))) as book:
        files = {
            name: book.read(name).replace(b"</sheetData>", f"{row}</sheetData>".encode()) for name in book.namelist()
        }
    with pytest.raises(InputError, match="limit of 1,048,576 rows or 20,000,000 cells"):
        read(zipped(files))


def test_a_workbook_names_the_extra_that_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="needs the extra 'xlsx'"):
        read(zipped({"xl/workbook.xml": b""}))


class Toucher:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(read, tmp_path):
    objects = np.array([Toucher(tmp_path / "touched")])
    parts = {"format": b"csr", "shape": (1, 1), "indices": [0], "indptr": [0, 1]}
    for data in pickle.dumps(objects), saved(np.save, objects), saved(np.savez, objects):
        with pytest.raises(InputError, match="pickle"):
            read(data)
    with pytest.raises(InputError):
        read(saved(np.savez, data=objects, **parts))
    assert not (tmp_path / "touched").exists()
    pickle.loads(pickle.dumps(objects))
    assert (tmp_path / "touched").exists()


def declaring(size, archive):
    """Change the unpacked size that a zip archive declares for its first file."""
    at = archive.index(b"PK\1\2") + 24
    return archive[:at] + struct.pack("<I", size) + archive[at + 4 :]


def csr(**changes):
    parts = {"format": b"csr", "shape": (2, 2), "data": [1], "indices": [1], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


REFUSED = {
    "2 files ('a.csv', 'b.csv')": zipped({"a.csv": TABLE, "b.csv": TABLE}),
    "no data file": zipped({"README": TABLE}),
    "no workbook": zipped({"[Content_Types].xml": b"", "word/document.xml": b""}),
    "other than deflate": zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2),
    "zip archive is damaged (File": zipped({"a.csv": TABLE})[:-30],
    "zip archive is damaged (Bad CRC": declaring(8, zipped({"a.csv": TABLE * 1000})),
    "limit of 1,024 MiB": declaring(2**31, zipped({"a.csv": TABLE})),
    "bzip2 file is damaged": bz2.compress(TABLE)[:-5],
    "xz file is damaged": lzma.compress(TABLE, preset=0)[:-5],
    "tar archive": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "does not fit the shape": saved(np.save, PATH).replace(b"(3, 3), }    ", b"(99999,9999)}"),
    "holds no contacts": saved(np.save, np.zeros((2, 2, 2))),
    "not whole numbers": saved(np.save, np.full((5, 2), 0.5)),
    "row 0, column 1: the weight is negative": saved(np.save, -PATH),
    "sparse matrix is damaged": csr(indices=[7]),
    "out of order": csr(indptr=[0, 10**6, 0]),
    "limit of 20,000,000": csr(shape=(10**12, 10**12)),
    "format 7.3": b"MATLAB 7.3".ljust(124) + b"\0\2IM",
    "format 4": saved(scipy.io.savemat, {"A": PATH}, format="4"),
    "cut short": saved(scipy.io.savemat, {"A": PATH})[:-8],
    "no real matrix": saved(scipy.io.savemat, {"A": "text", "B": 1j * PATH}),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(read, fault):
    with pytest.raises(InputError, match=r"a\.mat") as refusal:
        read(REFUSED[fault], "a.mat")
    assert fault in str(refusal.value)
