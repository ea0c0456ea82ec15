import os

import numpy as np
import pytest

from adaptive import InputError
from adaptive.parallel import cluster
from adaptive.parallel.runner import Runner
from adaptive.parallel.store import BatchStore
from adaptive.parallel.workers import Workers


def test_any_function_runs_in_order_in_other_processes(tmp_path):
    def power(exponent):
        return lambda start, stop: {
            "value": np.arange(start, stop) ** exponent,
            "pid": np.full(stop - start, os.getpid()),
        }

    runner = Runner(25, Workers(jobs=2), BatchStore(tmp_path), batch_size=10)
    keys, batches = zip(*runner.run({"square": power(2), "cube": power(3)}), strict=True)
    assert keys == ("square", "cube") * 3
    assert list(np.concatenate([batch["value"] for batch in batches[1::2]])) == [n**3 for n in range(25)]
    assert os.getpid() not in np.concatenate([batch["pid"] for batch in batches])


def test_a_worker_with_another_engine_refuses_the_batch():
    with pytest.raises(InputError, match="install the same"):
        cluster._run_if_same_engine("0.0.1 (abc)", range, 0, 1)
