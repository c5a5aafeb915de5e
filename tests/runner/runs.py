"""Small runs, and the unbroken chains that they must equal."""

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.inference.plan import origin
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.fits import decode_fit
from dpmvs_dist.store.parquet import encode_draws, encode_state
from dpmvs_dist.store.run import RunFolder

ENDLESS = 10**8  # such a run is interrupted once it has shown what the test wants to see


def table(seed=0):
    """Two groups, in two of four columns, with gaps and an ordinal column."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(40, 3))
    values[:20, :2] += 6
    frame = pd.DataFrame(values.round(3), columns=["a", "b", "c"])
    frame.loc[[3, 25], "a"] = np.nan
    return frame.assign(grade=rng.integers(1, 5, len(frame)))


def create(out, **settings):
    chosen = {"seed": 1, "chains": 2, "warmup": 20} | settings
    return RunFolder.create(out, read_dataset(table()), Settings(**chosen))


def create_endless(out, chains):
    return create(out, chains=chains, iterations=ENDLESS, thin=10, checkpoint_every=500)


class Recorder(Listener):
    """Keeps what it is told, and calls `on_progress` with the chains' iterations."""

    def __init__(self, on_progress=None):
        self.notices, self.checks, self._on_progress = [], [], on_progress

    def notice(self, text):
        if not text.startswith("Compiling"):
            self.notices.append(text)

    def progress(self, iterations, target, next_check):
        if self._on_progress:
            self._on_progress(iterations)

    def checked(self, convergence):
        self.checks.append(convergence)


def drive(run, on_progress=None, **options):
    """Run without Ray, and return what the listener heard."""
    recorder = Recorder(on_progress)
    with run.lock():
        run_chains(run, use_ray=False, listener=recorder, **options)
    return recorder


def plant_checkpoint(run, chain, iteration, state):
    """A sound file that holds this state, as if the chain had come so far."""
    draws = encode_draws(chain, next(run.read_draws(chain))[:0])
    run.files.commit(chain, iteration, [draws], encode_state(state, run.files.run_id))


def assert_unbroken(run, draws=None, chains=None):
    """draws/ and the checkpoints hold what each chain gives in one go, with nothing lost or twice."""
    draws = pd.read_parquet(run.folder.path / "draws") if draws is None else draws
    lengths = run.progress().iterations
    assert min(lengths) > 0
    target = run.settings.latent(run.sampled), run.settings.chain_spec(run.sampled)
    for number in chains or range(run.chains):
        length = lengths[number]
        chain = Chain(*target, number, origin=origin(run.fits(), number))
        expected, found = chain.advance(length), draws[draws["chain"] == number]
        assert found["iteration"].tolist() == expected.iteration.tolist()
        for name, values in {"warmup": expected.warmup, **expected.scalars}.items():
            np.testing.assert_array_equal(found[name], values)
        assert [row.tolist() for row in found["gamma"]] == expected.gamma.tolist()
        assert [row.tolist() for row in found["phi"]] == expected.phi.tolist()
        state = run.state(number)
        for name, values in chain.state().items():
            if name != "seconds":
                np.testing.assert_array_equal(state[name], values, err_msg=name)


def stored(run):
    """All that a run holds but for its timings, and for where its draws were cut into files."""
    run = RunFolder.open(run.location)
    held = {name: run.folder.exists(name) and run.read_result(name) for name in ("status.json", "stop.json")}
    held["settings"] = run.settings
    for path in run.folder.path.glob("fits/*.parquet"):
        arrays = decode_fit(path.read_bytes()).arrays()
        held[path.name.partition("_")[0]] = _digests(arrays | {"figures": arrays["figures"][:-1]})
    for chain in range(run.chains):
        draws = Draws.join(list(run.read_draws(chain)))
        held[f"draws {chain}"] = _digests(draws.scalars | {"gamma": draws.gamma, "phi": draws.phi})
        held[f"state {chain}"] = _digests(run.state(chain))
    return held


def _digests(arrays):
    return {name: hash(array.tobytes()) for name, array in arrays.items() if name != "seconds"}
