import os

from hbe_sim.restoration.cluster import dask_client


def test_our_own_workers_leave_the_callers_environment_as_it_was(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with dask_client(None) as client:
        assert client.submit(os.getenv, "MKL_NUM_THREADS").result() == "1"
        assert os.environ == before
    assert os.environ == before
