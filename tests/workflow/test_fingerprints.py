"""A file counts as changed if its content is, whatever its dates."""

import os
import shutil

import pytest

from traitwise import code_digest
from traitwise.errors import InputError
from traitwise.io import fingerprints
from traitwise.io.fingerprints import Fingerprints


@pytest.fixture(params=["small", "large"])
def file(request, tmp_path, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(fingerprints, "LARGE_BYTES", 1000)
        monkeypatch.setattr(fingerprints, "_BLOCK_BYTES", 300)
    (tmp_path / "input").write_bytes(bytes(range(250)) * 10)
    return tmp_path / "input"


def run(file):
    """What a run and its job do; returns the identity."""
    known = Fingerprints(file.parent / "records")
    identity = known.identify(str(file))
    known.confirm(str(file), identity)
    return identity


def edit_in_place(file, place=1234):
    """One bit, under the same size, inode and date."""
    before, content = file.stat(), bytearray(file.read_bytes())
    content[place] ^= 1
    with file.open("r+b") as handle:
        handle.write(content)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def twin(file):
    edit_in_place(other := shutil.copy2(file, file.with_name("other")), place=-1)
    return other


def move_older(file):
    os.utime(other := twin(file), (1e9, 1e9))
    other.replace(file)


def link_elsewhere(file):
    other = twin(file)
    file.unlink()
    file.symlink_to(other)


def copy_over(file):
    shutil.copy(file, file.with_name("copy")).replace(file)


@pytest.mark.parametrize("change", [edit_in_place, move_older, link_elsewhere])
def test_new_content_is_seen(file, change):
    before = run(file)
    change(file)
    assert run(file) != before


@pytest.mark.parametrize("change", [os.utime, copy_over, lambda file: file.chmod(0o400)])
def test_the_same_content_is_recognised(file, change):
    before = run(file)
    change(file)
    assert run(file) == before


def test_a_start_reads_neither_an_untouched_file_nor_a_new_large_one(file, monkeypatch):
    before = run(file)
    monkeypatch.setattr(fingerprints, "_digest", lambda path: pytest.fail("it was read"))
    assert run(file) == before
    monkeypatch.setattr(fingerprints, "LARGE_BYTES", 1000)
    file.write_bytes(bytes(3000))
    assert Fingerprints(file.parent / "records").identify(str(file)) != before


@pytest.mark.parametrize("read_before", [False, True])
def test_a_change_during_a_run_fails_the_job(file, read_before):
    known = Fingerprints(file.parent / "records")
    identity = run(file) if read_before else known.identify(str(file))
    edit_in_place(file)
    with pytest.raises(InputError, match="input: changed during the run"):
        known.confirm(str(file), identity)


def test_a_steps_digest_follows_what_it_imports(tmp_path, monkeypatch):
    (tmp_path / "io").mkdir()
    (tmp_path / "step.py").write_text("def f():\n    from traitwise.io import (\n  a,\n  b)\n")
    (tmp_path / "io/b.py").write_text("import traitwise.deep\n")
    monkeypatch.setattr(code_digest, "_ROOT", tmp_path)

    def after_editing(name):
        (tmp_path / name).write_text(str(len(list(tmp_path.iterdir()))))
        for remembered in (code_digest._digest, code_digest._used):
            remembered.cache_clear()
        return code_digest.code_digest.__wrapped__("step")

    first = after_editing("deep.py")
    assert after_editing("unused.py") == first
    assert after_editing("deep.py") != first
