import pickle

import numpy as np

from geosim_core.demo import deposit, warm_up
from geosim_core.demo.tour import demo_steps
from geosim_core.engine.simulator import realization_rng
from geosim_core.operations.modelling.method import Estimation, Simulation
from geosim_core.workflow.operation import Context
from geosim_core.workflow.registry import operations
from geosim_core.workflow.runner import run_step


def test_the_deposit_is_skewed_folded_and_sampled_from_its_truth():
    samples = deposit.composites()
    grade, (rock, true_grade) = samples.variables[deposit.GRADE].values, deposit.geology(samples.xyz)
    assert np.corrcoef(grade, true_grade)[0, 1] > 0.98
    assert grade.mean() > 1.5 * np.median(grade)
    assert set(rock) == set(range(5))
    assert np.ptp(deposit.ore_horizon().vertices[:, 2]) > 90


def test_the_tour_has_every_simulation_method():
    toured = {step.op for step in demo_steps()[1]}
    assert {key for key, operation in operations().items() if isinstance(operation, Simulation)} <= toured
    assert any(isinstance(operations()[key], Estimation) for key in toured)


def test_the_tour_runs_and_every_method_can_be_resumed_or_sent_to_a_cluster(project):
    for step in warm_up.miniature_tour():
        entry = run_step(project, step).entry
        if isinstance(step.operation, Simulation):
            stored = project.load(entry).realizations[1]
            # Prepared afresh, as on resuming, and pickled, as for a worker.
            plan = step.operation.run(step.parameters(), Context(project))
            again = pickle.loads(pickle.dumps(plan.simulator)).draw(1, realization_rng(plan.seed, 1))
            np.testing.assert_array_equal(again, stored, err_msg=step.name)


def test_compiling_ahead_happens_once(tmp_path, monkeypatch):
    monkeypatch.setattr(warm_up, "kernel_cache", lambda: tmp_path)
    monkeypatch.setattr(warm_up, "miniature_tour", lambda: demo_steps()[0][-1:])
    lines = []
    for _ in range(2):
        warm_up.warm_up(lines.append)
    assert lines == ["Compiling the methods, once: 1 of 1"]
    assert not (tmp_path / "scratch").exists()
