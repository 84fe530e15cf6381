"""A run that goes through checkpoints gives the draws of one that does not."""

import signal

import numpy as np
import pytest

import pymc_haulouts as ph
from pymc_haulouts.fitting.chain import Stepper
from pymc_haulouts.fitting.run import Run, Sampling, proceed
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.study import checkpoint, job
from tests.study.herd import assert_same_draws

pytestmark = pytest.mark.usefixtures("hurried")


@pytest.mark.parametrize("blocks", ["gibbs", pytest.param("nuts", marks=pytest.mark.slow)])
def test_every_state_survives(herd, tmp_path, blocks):
    design = Settings.checked(herd.land, cell_size=250, max_sites=8, settle=False).design(herd.read(animal="ann"))
    model = ph.build_model(design)
    sampling, path = Sampling(blocks=blocks, tune=8, draws=16), tmp_path / "checkpoint.npz"
    stepper = Stepper(ph.steps(model, blocks))
    plain, saved = (Run.new(stepper, sampling, np.random.SeedSequence(1)) for _ in range(2))

    def advance(chains, *stretch):
        return [stepper.advance(chain, *stretch) for chain in chains]

    while not plain.finished:
        proceed(plain, sampling, advance, None)
    while not saved.finished:
        proceed(saved, sampling, advance, None)
        checkpoint.save(saved, 1.5, path)
        saved, seconds = checkpoint.load(path, Run.new(stepper, sampling, np.random.SeedSequence(2)))
        assert seconds == 1.5
    np.testing.assert_equal((saved.values, saved.stats), (plain.values, plain.stats))


def test_a_checkpoint_that_cannot_be_used_starts_the_fit_again(tmp_path, monkeypatch):
    fresh, path = Run([], goal=5), tmp_path / "checkpoint.npz"
    assert checkpoint.load(path, fresh)[0] is fresh
    checkpoint.save(Run([], goal=9), 1.0, path)
    assert checkpoint.load(path, fresh)[0].goal == 9
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.pm, "__version__", "0")
        assert checkpoint.load(path, fresh)[0] is fresh
    path.write_bytes(path.read_bytes()[:-30])
    assert checkpoint.load(path, fresh)[0] is fresh


def test_an_interrupt_saves_one_before_it_is_due(herd, reference, tmp_path, monkeypatch):
    def describe(run, sampling):
        if run.draws == 4:
            signal.raise_signal(signal.SIGTERM)
        return 0, ""

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "describe", describe)
        herd.fit(tmp_path, "ann", checkpoint_seconds=1e6)
    assert (tmp_path / ".unfinished/ann/checkpoint.npz").exists()
    with pytest.raises(ph.HauloutsError, match="unfinished run, which --resume"):
        herd.fit(tmp_path, "ann")
    assert_same_draws(herd.fit(tmp_path, "ann", resume=True), reference)
