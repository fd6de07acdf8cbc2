import pytest


@pytest.fixture
def hall(probe, processes, tmp_path):
    from support.hall import Hall

    return Hall(probe, processes, tmp_path)
