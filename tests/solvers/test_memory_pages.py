"""NumPy's use of huge pages is changed for a block only, and never against the user's setting."""

from numpy._core import multiarray

from solvers.backend.pages import small_pages


def test_small_pages_last_for_the_block_unless_the_user_has_chosen(monkeypatch):
    asks, before = multiarray._get_madvise_hugepage, multiarray._set_madvise_hugepage(True)
    monkeypatch.delenv("NUMPY_MADVISE_HUGEPAGE", raising=False)
    with small_pages():
        assert not asks()
    assert asks()
    monkeypatch.setenv("NUMPY_MADVISE_HUGEPAGE", "1")
    with small_pages():
        assert asks()
    multiarray._set_madvise_hugepage(before)
